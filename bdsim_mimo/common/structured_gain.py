"""A bound on the structured singular value, for one complex factor per channel."""

from __future__ import annotations

import numpy as np

from .arrays import Array, ComplexArray
from .matrix_stacks import singular_values

_STEPS = 60
_MOST_GAINED = 0.7  # by the search, on Osborne's balance


def mu_bound(matrices: ComplexArray, level: float | None = None) -> Array:
    """The least largest singular value of `D M / D` over diagonal D; exact up to three channels.

    It is made tight only where that can decide whether it is above `level`; without one, where it
    may be the highest of all.
    """
    if matrices.shape[-1] == 1:
        return np.abs(matrices[:, 0, 0])
    for _ in range(20):  # Osborne's balance comes close, and undoes the units
        squares = np.abs(matrices) ** 2 * (1 - np.eye(matrices.shape[-1])) + 1e-200
        matrices = _scaled(matrices, np.log(squares.sum(1) / squares.sum(2)).clip(-80, 80) / 8)
    sizes = singular_values(matrices)[:, 0]
    if level is None:
        near = np.flatnonzero(sizes > _MOST_GAINED * sizes.max())
    else:
        near = np.flatnonzero((sizes > level) & (_MOST_GAINED * sizes < level))
    matrices, steps = matrices[near], np.ones(len(near))
    slopes = _size_and_slope(matrices)[1]
    for _ in range(_STEPS if len(near) else 0):
        tried = _scaled(matrices, -steps[:, None] * slopes)
        size, slope = _size_and_slope(tried)
        better = size < sizes[near]
        matrices[better], slopes[better] = tried[better], slope[better]
        sizes[near[better]], steps = (
            size[better],
            np.minimum(steps * np.where(better, 1.5, 0.3), 30),
        )
    return sizes


def _scaled(matrices: ComplexArray, logs: Array) -> ComplexArray:
    scaled: ComplexArray = matrices * np.exp(logs[:, :, None] - logs[:, None, :])
    return scaled


def _size_and_slope(matrices: ComplexArray) -> tuple[Array, Array]:
    """The slope is that of log size in log D, smoothed where singular values meet."""
    left, sizes, right = np.linalg.svd(matrices)
    weights = (sizes / (sizes[:, :1] + 1e-300))[:, :, None] ** 500
    slopes = (np.abs(left) ** 2 - np.abs(right.mT) ** 2) @ weights
    return sizes[:, 0], slopes[:, :, 0]
