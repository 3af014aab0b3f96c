"""A rational function from its roots, which stay accurate where its coefficients do not."""

from __future__ import annotations

from functools import reduce

import numpy as np

from ...common.arrays import Array, ComplexArray


def values_from_roots(zeros: ComplexArray, poles: ComplexArray, s: ComplexArray) -> ComplexArray:
    """The product of `1 - s/z` over that of `1 - s/p`, with `s` for a root at the origin."""

    def log_product(roots: ComplexArray) -> ComplexArray:
        factors = np.where(roots, 1 - s[:, None] / np.where(roots, roots, 1), s[:, None])
        total: ComplexArray = np.log(factors).sum(axis=1)
        return total

    with np.errstate(divide="ignore"):
        values: ComplexArray = np.exp(log_product(zeros) - log_product(poles))
    return values


def polynomial_of(roots: ComplexArray) -> Array:
    """The product of `1 - s/r`, with `s` for a root at the origin."""
    factors = (np.array([-1 / root, 1] if root else [1, 0]) for root in roots)
    return np.asarray(reduce(np.convolve, factors, np.ones(1)).real, float)


def sections(zeros: ComplexArray, poles: ComplexArray) -> list[tuple[Array, Array]]:
    """Proper factors (num, den) of first and second order. Zeros join the poles nearest in size."""
    # Integrators lead, so that elements with one input hold exact copies of them.
    ordered = sorted(poles.tolist(), key=bool)
    groups = [[p, p.conjugate()] if p.imag else [p] for p in ordered if p.imag >= 0]
    tops: list[list[complex]] = [[] for _ in groups]

    def nearest(zero: complex, places: list[int]) -> list[int]:
        size = np.log(abs(zero) + 1e-300)
        return sorted(places, key=lambda k: abs(np.log(abs(groups[k][0]) + 1e-300) - size))

    for zero in zeros[zeros.imag > 0].tolist():
        free = nearest(zero, [k for k, group in enumerate(groups) if group and not tops[k]])
        single = [k for k in free if len(groups[k]) == 1]
        if len(single) > 1 and free[0] == single[0]:
            place = single[0]
            groups[place], groups[single[1]] = groups[place] + groups[single[1]], []
        else:
            place = next(k for k in free if len(groups[k]) == 2)
        tops[place] = [zero, zero.conjugate()]
    for zero in zeros[zeros.imag == 0].tolist():
        room = [k for k, group in enumerate(groups) if len(tops[k]) < len(group)]
        tops[nearest(zero, room)[0]].append(zero)
    return [
        (polynomial_of(np.array(top)), polynomial_of(np.array(group)))
        for top, group in zip(tops, groups)
        if group
    ]
