"""A delay system as one matrix of links between its states, delayed signals, inputs and outputs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from ...common.arrays import Array, ComplexArray, Mask


@dataclass(frozen=True, eq=False)
class Network:
    """The rows of `matrix` are [dx/dt, z, y] and its columns [x, w, u], where w is z, delayed.

    The states and the delayed signals are its nodes: each has a row and a column.
    """

    matrix: Array
    states: int
    delays: Array

    @property
    def nodes(self) -> int:
        return self.states + len(self.delays)

    @property
    def A(self) -> Array:
        return self.matrix[: self.states, : self.states]

    @property
    def links(self) -> Array:
        return self.matrix[: self.nodes, : self.nodes]

    def longest_loop(self) -> float:
        """The most delay on any set of disjoint cycles: how fast the determinant can turn."""
        lags = np.r_[np.zeros(self.states), self.delays]
        weights = np.where(self.links != 0, lags[:, None], np.where(np.eye(self.nodes), 0, -np.inf))
        return float(weights[linear_sum_assignment(weights, maximize=True)].sum())

    def with_matrix(self, matrix: Array) -> Network:
        return Network(matrix, self.states, self.delays)

    def transposed(self) -> Network:
        return self.with_matrix(self.matrix.T)

    def keeping(self, nodes: Mask) -> Network:
        rows, columns = (np.r_[nodes, np.ones(k - self.nodes, bool)] for k in self.matrix.shape)
        states, lines = nodes[: self.states], nodes[self.states :]
        return Network(self.matrix[rows][:, columns], int(states.sum()), self.delays[lines])

    def pruned(self) -> Network:
        """Without the nodes that lie on no path from an input to an output."""
        k, paths = self.nodes, reachable(self.links) | np.eye(self.nodes, dtype=bool)
        driven = paths[:, self.matrix[:k, k:].any(axis=1)].any(axis=1)
        seen = paths[self.matrix[k:, :k].any(axis=0)].any(axis=0)
        return self.keeping(np.asarray(driven & seen))

    def loops(self) -> list[Network]:
        """The sets of nodes that feed back to each other. Together they have all the modes."""
        inside = self.with_matrix(self.links)
        return [inside.keeping(members) for members in cycles(self.links)]

    def in_multiples_of(self, sizes: Array) -> Network:
        """The same system with each node counted in multiples of its size."""
        matrix = self.matrix.copy()
        matrix[:, : self.nodes] *= sizes
        matrix[: self.nodes] /= sizes[:, None]
        return self.with_matrix(matrix)

    def shifted(self, rate: float) -> Network:
        """The same function of `s + rate`: its modes lie that much further left."""
        matrix = self.matrix.copy()
        matrix[range(self.states), range(self.states)] -= rate
        matrix[self.states : self.nodes] *= np.exp(-rate * self.delays)[:, None]
        return self.with_matrix(matrix)


def reachable(links: Array | Mask) -> Mask:
    """Entry [i, j] tells whether a path of one link or more leads from node j to node i."""
    paths = (links != 0).astype(np.float32)
    for _ in range(len(paths).bit_length()):
        paths = np.minimum(paths + paths @ paths, 1)
    return np.asarray(paths, bool)


def cycles(links: Array | Mask) -> list[Mask]:
    """The strongly connected sets of nodes. A node on no cycle is a set by itself."""
    paths = reachable(links)
    together = (paths & paths.T) | np.eye(len(links), dtype=bool)
    return [members for k, members in enumerate(together) if members.argmax() == k]


def eigenvalues(matrix: Array) -> ComplexArray:
    """Cycle by cycle, so that the repeated poles of parts in series stay exact."""
    found = np.diag(matrix).astype(complex)
    for members in cycles(matrix):
        if members.sum() > 1:
            found[members] = np.linalg.eigvals(matrix[members][:, members])
    return found


def without_residue(
    sums: NDArray[np.floating], term_sizes: Array, tolerance: float = 4e-15
) -> Array:
    """Zero where a sum is only what rounding left of its terms."""
    return np.where(np.abs(sums) > tolerance * term_sizes, sums, 0.0)
