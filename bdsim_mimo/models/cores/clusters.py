"""The zeros of a pencil's determinant that rounding cannot tell from a given point.

Rounding scatters a k-fold zero over a radius of eps^(1/k), so no fixed tolerance can find it. But
on a circle round the whole cluster, `s f'(s) / f(s)` is k, and that can be measured.
"""

from __future__ import annotations

from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, ComplexArray, Mask
from .network import Network, cycles
from .pencil import Pencil

NEAR_A_ZERO = 1e10
"""The sensitivity from which a long computation's errors could have put a zero at a point."""
ON_A_ZERO = 1e13
"""The same for the rounding of the coefficients alone."""
MEANINGLESS = 1e15
"""The sensitivity from which the determinant is all rounding."""

UNDAMPED = 1e-3
"""Below this damping ratio, a repeated root may be on the axis, and moved off it by rounding."""
NO_WIDTH = 1e-6
"""Below this one, a root counts as undamped."""

_RAY = np.exp(1.1j)  # off both axes, where zeros gather
_GROWTH = 2.5


class Cluster(NamedTuple):
    centre: complex
    radius: float
    """No other zero lies within about three times this."""
    zeros: int

    def holds(self, points: ComplexArray) -> Mask:
        inside: Mask = np.abs(points - self.centre) < self.radius
        return inside

    def circle(self, count: int) -> ComplexArray:
        """The points' offsets from the centre."""
        return np.asarray(self.radius * np.exp(2j * np.pi * np.arange(count) / count), complex)


def clusters_at(pencil: Pencil, centre: complex) -> list[Cluster]:
    """Each way to draw the line round the zeros at `centre`, the tightest first."""
    network = pencil.network
    if len(network.delays):
        largest = 1 / network.delays.max()
    else:
        largest = max(abs(centre), np.abs(network.A).max(initial=0.0)) or 1.0
    least = 1e-16 * min(largest, max(pencil.fastest, abs(centre)) or largest)
    radii = largest / _GROWTH ** np.arange(np.log(largest / least) // np.log(_GROWTH), -1, -1)
    found = pencil.probe(centre + radii * _RAY)
    readings = np.nan_to_num(radii * _RAY * found.slope)
    counts = np.round(readings.real)
    counts[~((np.abs(readings - counts) < 0.2) & (found.sensitivity < MEANINGLESS))] = 0

    clusters: list[Cluster] = []
    for count, run in groupby(range(len(radii)), counts.__getitem__):
        first, *rest = run
        if clusters and found.sensitivity[first - 2] < NEAR_A_ZERO:
            break  # what lies further out is well apart
        if count > 0:
            radius = radii[rest[-1]] / 2 if rest else radii[first]
            clusters.append(Cluster(centre, float(radius), int(count)))
    return clusters


def centred(pencil: Pencil, cluster: Cluster) -> Cluster:
    """About the mean of its zeros, which rounding does not scatter."""
    offsets = cluster.circle(32)
    moment = np.mean(offsets**2 * pencil.probe(cluster.centre + offsets).slope)
    return cluster._replace(centre=complex(cluster.centre + moment / cluster.zeros))


def snapped_eigenvalues(matrix: Array) -> ComplexArray:
    """Eigenvalues, with those that rounding cannot tell from zero set to it."""
    pencil = Pencil(Network(matrix, len(matrix), np.zeros(0)))
    roots = np.where(np.abs(pencil.eigenvalues) > 1e-13 * pencil.fastest, pencil.eigenvalues, 0)
    for members in cycles(matrix):
        if (size := int(members.sum())) > 1:
            part = Pencil(Network(matrix[members][:, members], size, np.zeros(0)))
            if part.probe(np.zeros(1, complex)).sensitivity[0] > ON_A_ZERO:
                count = sum(cluster.zeros for cluster in clusters_at(part, 0.0)[:1])
                roots[np.flatnonzero(members)[np.argsort(np.abs(roots[members]))[:count]]] = 0
    return roots
