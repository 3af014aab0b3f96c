"""A network's equations in the Laplace domain, and how far rounding lets them be trusted."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, ComplexArray, RealOrComplex
from ...common.matrix_stacks import inverses
from .network import Network, eigenvalues

_CHUNK_ENTRIES = 2_000_000  # bounds the memory of a batched solve


class Probe(NamedTuple):
    """The determinant of a pencil at some points."""

    log: ComplexArray
    slope: ComplexArray
    """The derivative of `log`. Near k zeros at p, it is `k / (s - p)`."""
    sensitivity: Array
    """Its relative change per relative change of the coefficients; no scaling alters this."""


class Pencil:
    """M(s) in `M [x, w] = N u`. Its determinant has no poles, and the modes as its zeros.

    If `bordered`, M also has the inputs' columns and the outputs' rows, and its determinant has
    the system's zeros. The network should be balanced.
    """

    def __init__(self, network: Network, bordered: bool = False) -> None:
        self.network, self.bordered = network, bordered
        self.size = len(network.matrix) if bordered else network.nodes
        self._links = network.matrix[: self.size, : self.size]
        self._lags = np.zeros(self.size)
        self._lags[network.states : network.nodes] = network.delays
        self._is_state = np.arange(self.size) < network.states

    @cached_property
    def eigenvalues(self) -> ComplexArray:
        """The modes with every delay cut open."""
        return eigenvalues(self.network.A)

    @cached_property
    def fastest(self) -> float:
        return float(np.abs(self.eigenvalues).max(initial=0.0))

    def equations(self, s: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """M and N at each s."""
        through, diagonal = np.exp(-s[:, None] * self._lags)[:, :, None], np.arange(self.size)
        M = through * -self._links
        M[:, diagonal, diagonal] += np.where(self._is_state, s[:, None], self._lags > 0)
        return M, through * self.network.matrix[: self.size, self.size :]

    def response(self, s: ComplexArray) -> ComplexArray:
        """The transfer matrix. Raises `LinAlgError` at a mode."""
        seen, direct = self._outputs()
        parts = [seen @ np.linalg.solve(*self.equations(part)) for part in self.chunks(s)]
        return np.asarray(np.concatenate(parts) + direct, complex)

    def response_with_terms(self, s: ComplexArray) -> tuple[ComplexArray, Array]:
        """The transfer matrix, and its change per relative change of the coefficients."""
        (seen, direct), values, terms = self._outputs(), [], []
        for part in self.chunks(s):
            M, N = self.equations(part)
            inverse = inverses(M)[0]
            inner = inverse @ N
            inner += inverse @ (N - M @ inner)  # makes the error small entry by entry (Skeel)
            sizes = np.abs(inner)
            exposed = np.abs(seen @ inverse) @ (self._term_sizes(part) @ sizes + np.abs(N))
            values.append(seen @ inner + direct)
            terms.append(exposed + np.abs(seen) @ sizes + np.abs(direct))
        return np.concatenate(values), np.concatenate(terms)

    def probe(self, s: ComplexArray) -> Probe:
        with np.errstate(all="ignore"):
            return Probe(*map(np.concatenate, zip(*map(self._probe, self.chunks(s)))))

    def with_delays_cut(self, s: ComplexArray) -> ComplexArray:
        """The rational system from [w, u] to [z, y]; NaN at one of its modes."""
        k, matrix = self.network.states, self.network.matrix

        def values(part: ComplexArray) -> ComplexArray:
            inverse = inverses(part[:, None, None] * np.eye(k) - self.network.A)[0]
            return matrix[k:, :k] @ inverse @ matrix[:k, k:] + matrix[k:, k:]

        return np.concatenate([values(part) for part in self.chunks(s)])

    def chunks(self, points: RealOrComplex) -> list[RealOrComplex]:
        size = max(1, _CHUNK_ENTRIES // max(1, *self.network.matrix.shape) ** 2)
        return [points[k : k + size] for k in range(0, len(points) or 1, size)]

    def _outputs(self) -> tuple[Array, Array]:
        rows = self.network.matrix[self.size :]
        return rows[:, : self.size], rows[:, self.size :]

    def _probe(self, s: ComplexArray) -> Probe:
        inverse, log = inverses(self.equations(s)[0])
        by_row = (inverse.mT * self._links).sum(axis=2)
        slope = (by_row * np.exp(-s[:, None] * self._lags)) @ self._lags
        slope += np.diagonal(inverse, axis1=1, axis2=2) @ self._is_state
        sensitivity = (np.abs(inverse.mT) * self._term_sizes(s)).sum(axis=(1, 2))
        return Probe(log, slope, np.where(np.isfinite(slope), sensitivity, np.inf))

    def _term_sizes(self, s: ComplexArray) -> Array:
        sizes: Array = np.exp(-s.real[:, None] * self._lags)[:, :, None] * np.abs(self._links)
        # Whoever computed the matrix may have left rounding errors of the size of its fast modes.
        # An entry that is exactly zero was not computed.
        residue = 0.1 * self.fastest * (np.diag(self._links) != 0)
        own = np.where(self._is_state, np.abs(s[:, None]) + residue, self._lags > 0)
        sizes[:, range(self.size), range(self.size)] += own
        return sizes
