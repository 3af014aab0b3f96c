"""Zeros of a pencil's determinant, from first guesses by Newton's method."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import eigvals

from ...common.arrays import ComplexArray
from ..cores.clusters import ON_A_ZERO, Cluster, centred, clusters_at
from ..cores.pencil import Pencil
from .winding import Trail

_MOST_STEPS = 50
_MOST_GUESSED_MODES = 700


class Roots:
    """The zeros found so far. Of a complex pair, the upper one stands for both."""

    def __init__(self, pencil: Pencil) -> None:
        self._pencil = pencil
        self._pace = float((1 / pencil.network.delays).min()) if len(pencil.network.delays) else 0.0
        self._clusters: list[Cluster] = []

    @property
    def values(self) -> ComplexArray:
        """Both of each pair, and each as often as it is repeated."""
        upper = np.array([c.centre for c in self._clusters for _ in range(c.zeros)], complex)
        return np.append(upper, upper[upper.imag != 0].conj())

    def search_from(self, guesses: ComplexArray) -> None:
        for root in self._converged(guesses):
            root = complex(root.real, abs(root.imag))
            if all(abs(root - known.centre) > known.radius for known in self._clusters):
                self._clusters += self._identified(root)

    def closest_approaches(self, trails: Sequence[Trail], most: int) -> ComplexArray:
        """The points at which the trails pass nearest to zeros that are still unknown."""
        points = np.concatenate([trail.points for trail in trails])
        pull = np.abs(self._deflated(points, np.concatenate([trail.slopes for trail in trails])))
        tops = np.flatnonzero((pull >= np.r_[0, pull[:-1]]) & (pull >= np.r_[pull[1:], 0]))
        return points[tops[np.argsort(-pull[tops])[:most]]]

    def _deflated(self, s: ComplexArray, slopes: ComplexArray) -> ComplexArray:
        with np.errstate(all="ignore"):
            rest: ComplexArray = slopes - (1 / (s[:, None] - self.values)).sum(axis=1)
        if self._pencil.bordered:  # the stable modes' pull would hide that of the zeros
            modes = self._pencil.eigenvalues
            with np.errstate(all="ignore"):
                rest = rest - (1 / (s[:, None] - modes[modes.real < 0])).sum(axis=1)
        return rest

    def _converged(self, s: ComplexArray) -> Iterator[complex]:
        delays = self._pencil.network.delays
        longest_step = 2 / delays.min() if len(delays) else np.inf
        for _ in range(_MOST_STEPS):
            if not len(s):
                return
            found = self._pencil.probe(s)
            with np.errstate(all="ignore"):
                steps = np.nan_to_num(1 / self._deflated(s, found.slope), posinf=0, neginf=0)
            steps /= np.maximum(np.abs(steps) / longest_step, 1)
            there = found.sensitivity > ON_A_ZERO
            # Beside a repeated zero, the last step may be all rounding.
            yield from np.where(np.abs(steps) < 1e-6 * np.abs(s), s - steps, s)[there].tolist()
            s = (s - steps)[~there]
            if self._pencil.bordered:  # only those to the right are ever wanted
                s = s[s.real > -0.1 * np.abs(s)]

    def _identified(self, root: complex) -> list[Cluster]:
        """Empty if it is no zero, but just a place where rounding swamps the determinant."""
        radius = 1e-6 * abs(root)
        beside = self._pencil.probe(np.array([root + radius]))
        if beside.sensitivity[0] < ON_A_ZERO and abs(radius * beside.slope[0] - 1) < 1e-3:
            clusters = [Cluster(root, radius, 1)]
        else:
            nested = clusters_at(self._pencil, root)
            # Copies of a mode differ in their last digits, and still count as one.
            same = 1e-9 * max(abs(root), 1e-3 * self._pace)
            chosen = [c for c in nested if c.radius > same][:1] or nested[-1:]
            clusters = [centred(self._pencil, cluster) for cluster in chosen]
        return [
            c._replace(centre=complex(c.centre.real)) if abs(c.centre.imag) < c.radius else c
            for c in clusters
            if all(abs(c.centre - k.centre) > max(c.radius, k.radius) for k in self._clusters)
        ]


def approximate_zeros(pencil: Pencil, points: int) -> ComplexArray:
    """The upper half of the zeros when each delay holds its past at so many Chebyshev points."""
    network, size = pencil.network, pencil.size
    x, lines = network.states, len(network.delays)
    points = max(2, min(points, _MOST_GUESSED_MODES // max(lines, 1)))
    nodes = np.cos(np.pi * np.arange(points + 1) / points)
    slopes = chebyshev.chebvander(nodes, points - 1) @ chebyshev.chebder(np.eye(points + 1))
    derivative = (slopes @ np.linalg.inv(chebyshev.chebvander(nodes, points)))[1:]

    # The unknowns are the states, then each line's past from the newest on, then any inputs.
    total = size + lines * (points - 1)
    last = x + lines * points
    places = np.r_[:x, x + points - 1 : last : points, last:total]
    rows = np.zeros((size, total))
    rows[:, places] = network.matrix[:size, :size]
    rates = 2 / network.delays[:, None]
    past = np.kron(rates * rows[x : x + lines], derivative[:, :1])
    past[:, x:last] += np.kron(np.diag(rates[:, 0]), derivative[:, 1:])
    matrix = np.vstack([rows[:x], past, rows[x + lines :]])
    with np.errstate(all="ignore"):
        moving = np.diag(1.0 * (np.arange(total) < last)) if last < total else None
        found: ComplexArray = np.array(eigvals(matrix, moving), np.complex128)
    return found[np.isfinite(found) & (found.imag >= 0)]
