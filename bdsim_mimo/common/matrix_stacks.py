"""Linear algebra on stacks of small matrices, with fast ways for the usual 2x2."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from .arrays import Array, ComplexArray, RealOrComplex


def matrix_product(factors: Sequence[RealOrComplex]) -> RealOrComplex:
    def times(a: RealOrComplex, b: RealOrComplex) -> RealOrComplex:
        # For many tiny matrices, broadcasting is several times faster than matmul.
        return a[..., :1] * b[:, :1] + a[..., 1:] * b[:, 1:] if b.shape[1] == 2 else a @ b

    return reduce(times, factors)


def spectral_radius(matrices: Array | ComplexArray) -> Array:
    if matrices.shape[-1] == 2:
        (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
        mean, spread = (a + d) / 2, np.sqrt(((a - d) / 2) ** 2 + b * c)
        larger: Array = np.maximum(np.abs(mean + spread), np.abs(mean - spread))
        return larger
    largest: Array = np.abs(np.linalg.eigvals(matrices)).max(axis=-1)
    return largest


def singular_values(matrices: ComplexArray) -> Array:
    return np.asarray(np.linalg.svd(matrices, compute_uv=False), float)


def largest_singular_value(matrices: ComplexArray) -> Array:
    if matrices.shape[1:] != (2, 2):
        return singular_values(matrices)[:, 0]
    return np.sqrt(spectral_radius(matrix_product([matrices, matrices.conj().mT])))
