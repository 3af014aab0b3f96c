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
    largest: Array = np.abs(np.linalg.eigvals(matrices)).max(axis=-1, initial=0.0)
    return largest


def unitless_size(matrices: ComplexArray) -> Array:
    """The sum of `|m[i, j] m[j, i]|`, which a change of the signals' units leaves alone."""
    size: Array = np.abs(matrices * matrices.mT).sum(axis=(-2, -1))
    return size


def singular_values(matrices: ComplexArray) -> Array:
    return np.asarray(np.linalg.svd(matrices, compute_uv=False), float)


def largest_singular_value(matrices: ComplexArray) -> Array:
    return sizes_above(matrices, 0.0)


def sizes_above(matrices: ComplexArray, floor: float) -> Array:
    """The largest singular values; where those are below `floor`, perhaps just a bound below it."""
    wide = matrices if matrices.shape[-2] <= matrices.shape[-1] else matrices.mT
    if wide.shape[-2] <= 2:
        rows = (wide.real**2 + wide.imag**2) @ np.ones(wide.shape[-1])
        if wide.shape[-2] == 1:
            return np.sqrt(rows[..., 0])
        first, second = rows[..., 0], rows[..., 1]
        cross = np.abs((wide[..., 0, :] * wide[..., 1, :].conj()) @ np.ones(wide.shape[-1]))
        larger: Array = np.sqrt((first + second) / 2 + np.hypot((first - second) / 2, cross))
        return larger
    gram = wide @ wide.conj().mT
    squared = (gram @ gram).reshape(*gram.shape[:-2], gram.shape[-1] ** 2)
    sizes: Array = np.vecdot(squared, squared).real ** (1 / 8)
    near = sizes >= floor
    sizes[near] = np.sqrt(np.linalg.eigvalsh(gram[near])[:, -1])
    return sizes


def peak_sizes(matrices: ComplexArray) -> Array:
    """The largest singular values, exact where they come near the highest along the last axis."""
    bounds = sizes_above(matrices, np.inf)
    if (order := min(matrices.shape[-2:])) > 2:
        near = bounds >= 0.9 * order ** (-1 / 8) * bounds.max(axis=-1, keepdims=True)
        bounds[near] = largest_singular_value(matrices[near])
    return bounds


def perron_bound(matrices: Array) -> Array:
    """A little above the spectral radius of matrices with no negative entry (Collatz's bound)."""
    vector = np.ones((*matrices.shape[:-1], 1))
    for _ in range(6):
        vector = np.sqrt(vector * (matrices @ vector)) + 1e-100
    bound: Array = (matrices @ vector / vector).max(axis=(-2, -1))
    return bound


def inverses(matrices: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The inverses, with NaN for a singular matrix, and the logarithms of the determinants."""
    with np.errstate(all="ignore"):
        sign, size = np.linalg.slogdet(matrices)
        regular = np.isfinite(size)
        found = np.full_like(matrices, np.nan)
        found[regular] = np.linalg.inv(matrices[regular])
        return found, size + 1j * np.angle(sign)
