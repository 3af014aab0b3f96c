"""Peaks and zero crossings of a function of frequency, between the points of a grid."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Array, Positions

Curve: TypeAlias = Callable[[Array], Array]


def top_of(function: Curve, omega: Array, values: Array) -> tuple[float, float]:
    """The highest value, and where it is. `values` are those at `omega`."""
    tops = highest_tops(values)
    low, high = omega[np.maximum(tops - 1, 0)], omega[np.minimum(tops + 1, len(omega) - 1)]
    return max(top_between(function, low, high), (float(values.max()), float(omega[tops[0]])))


def top_between(function: Curve, low: Array, high: Array) -> tuple[float, float]:
    """The same within some brackets."""
    best, rows = (-np.inf, 0.0), np.arange(len(low))
    for _ in range(4):
        points = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, 13)
        found = function(points.ravel()).reshape(points.shape)
        best, k = (
            max(best, (float(found.max()), float(points.flat[found.argmax()]))),
            found.argmax(1),
        )
        low, high = points[rows, np.maximum(k - 1, 0)], points[rows, np.minimum(k + 1, 12)]
    return best


def highest_tops(curve: Array) -> Positions:
    """Up to six local maxima that come within a tenth of the highest."""
    padded = np.concatenate([[-np.inf], curve, [-np.inf]])
    tops = np.flatnonzero((curve >= padded[:-2]) & (curve >= padded[2:]))
    tops = tops[np.argsort(-curve[tops])[:6]]
    rivals: Positions = tops[curve[tops] >= 0.9 * curve[tops[0]]]
    return rivals


def crossings(
    omega: Array,
    values: NDArray[np.floating],
    function: Callable[[Array], NDArray[np.floating]],
    poles: Sequence[float] = (),
) -> Array:
    """Where the sign changes, other than at `poles`. `values` are those at `omega`."""
    where = np.flatnonzero(np.diff(values > 0))  # round settings put a crossing on a grid point
    where = np.setdiff1d(where, omega.searchsorted(poles) - 1)
    low, high, positive = omega[where], omega[where + 1], values[where] > 0
    for _ in range(40 if len(where) else 0):
        middle = (low + high) / 2
        before = (function(middle) > 0) == positive
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return (low + high) / 2
