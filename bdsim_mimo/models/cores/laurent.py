"""A transfer matrix round a cluster of its modes: which of them are poles, and which are hidden."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...common.arrays import Array, ComplexArray
from ...common.matrix_stacks import singular_values
from ...common.scaling import balanced
from .clusters import NEAR_A_ZERO, ON_A_ZERO, Cluster, clusters_at
from .pencil import Pencil

_POINTS = 64
_HIGHEST_ORDER = 24  # of a pole, and of the powers kept beyond it
_LEADING_ZEROS = 4  # a zero of up to this order is made exact


class Expansion:
    """The Laurent series in `(s - centre) / radius`. Leading terms that are rounding are zero."""

    def __init__(self, pencil: Pencil, cluster: Cluster) -> None:
        self.cluster, self._order = cluster, min(cluster.zeros, _HIGHEST_ORDER)
        s = cluster.centre + cluster.circle(_POINTS)
        values, terms = pencil.response_with_terms(s)
        largest, terms = np.abs(values).max(axis=0), terms.mean(axis=0)
        rounding = min(1e-14, 0.01 / pencil.probe(s[:1]).sensitivity[0])
        self._noise = rounding * terms + 1e-11 * np.minimum(terms, 1e3 * largest)

        self._powers = np.arange(-self._order, _HIGHEST_ORDER)
        series = np.fft.fft(values, axis=0)[self._powers] / _POINTS
        begun = np.logical_or.accumulate(np.abs(series) > self._noise, axis=0)
        begun[self._order + _LEADING_ZEROS :] = True
        self._series: ComplexArray = np.where(begun, series, 0)

    @property
    def is_hidden(self) -> bool:
        """Whether no element has a pole here."""
        return not self._series[: self._order].any()

    @cached_property
    def poles(self) -> int:
        """The McMillan degree: poles that elements can share count once."""
        principal = self._series[: self._order][::-1]
        if not (order := int(np.flatnonzero(principal.any(axis=(1, 2))).max(initial=-1)) + 1):
            return 0
        if order == _HIGHEST_ORDER:
            return self.cluster.zeros
        noise, rows, columns = balanced(self._noise)
        padded = np.concatenate([principal[:order], np.zeros_like(principal)]) * rows * columns
        hankel = np.block([list(padded[k : k + order]) for k in range(order)])
        return max(1, int((singular_values(hankel) > noise.max()).sum()))

    def at_centre(self) -> Array:
        """For a real centre. At a pole, infinite with the sign that it has just to the right."""
        value: Array = self._series[self._order].real
        for term in self._series[: self._order][::-1].real:
            value = np.where(term, np.copysign(np.inf, term), value)
        return value

    def __call__(self, s: ComplexArray) -> ComplexArray:
        """Good within a quarter of the radius, where solving the equations loses digits."""
        used = self._series.any(axis=(1, 2))
        offsets = (s[:, None] - self.cluster.centre) / self.cluster.radius
        return np.tensordot(offsets ** self._powers[used], self._series[used], axes=1)


def expansion_at(pencil: Pencil, centre: complex) -> Expansion | None:
    """Round the modes at `centre`; None if there are none.

    Hidden modes are copies, or cancel by design, so some error in their place is forgiven. A pole
    counts only if rounding alone could put it there.
    """
    sensitivity = pencil.probe(np.array([centre], complex)).sensitivity[0]
    if sensitivity < NEAR_A_ZERO:
        return None
    nested = [Expansion(pencil, cluster) for cluster in clusters_at(pencil, centre)]
    if hidden := [expansion for expansion in nested if expansion.is_hidden]:
        return hidden[-1]
    return nested[0] if nested and sensitivity > ON_A_ZERO else None
