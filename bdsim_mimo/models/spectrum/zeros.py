"""A square system's zeros in the right half plane, counted and then found."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...common.arrays import ComplexArray, Mask, logspace
from ...common.errors import Undecidable
from ..cores.clusters import ON_A_ZERO
from ..cores.elements import Element, ElementMatrix
from ..cores.interface import Core
from ..cores.inversion import without_outer_delays
from ..cores.laurent import expansion_at
from ..cores.network import without_residue
from ..cores.pencil import Pencil
from ..cores.realization import Realization
from .newton import Roots
from .winding import ZeroOnPath, arc, follow, frequencies

_EDGES = (1 - np.array([1e-7, 1e-5, 1e-3, 3e-2])).tolist()  # in turn; zeros on the axis stay out
_MOST_SECTORS = 1000
_FURTHEST = 500  # over the delays' span; beyond it, exp(-delay s) underflows


def zeros_to_the_right(core: ElementMatrix | Realization, count: int) -> ComplexArray:
    """The slowest `count`; both of a complex pair, the upper first."""
    if isinstance(core, ElementMatrix) and core.source is None:
        core = _without_common_delays(core)
    elif core.delays.any() and not core.realization.has_delay_loop:
        core = without_outer_delays(core.realization)
    system, span = core.realization, core.delay_span()
    pencil = Pencil(system.pencil.network, bordered=True)
    if (reach := _reach(pencil, core)) is None:
        return np.zeros(0, complex)
    hidden = int((system.eigenvalues.real > 0).sum())  # at most
    zeros = _without_hidden_modes(_slowest(pencil, *reach, span, count + hidden), system)
    zeros = zeros[np.lexsort((-zeros.imag, np.abs(zeros)))]
    return zeros[: count + 1] if len(zeros) > count and zeros[count - 1].imag > 0 else zeros[:count]


def _without_common_delays(core: ElementMatrix) -> ElementMatrix:
    """A delay that a whole row or column shares moves no zero."""
    delays = np.where(core.map(lambda g: g.gain), core.delays, core.delays.max())
    for axis in (0, 1):
        delays = without_residue(delays - delays.min(axis=axis, keepdims=True), delays)
    return ElementMatrix([list(map(Element.with_delay, *row)) for row in zip(core.rows, delays)])


def _reach(pencil: Pencil, core: Core) -> tuple[float, float] | None:
    """The radii between which the determinant stands clear of rounding; None if it never does."""
    span, corners = core.delay_span(), np.abs(core.corners())
    rates = np.r_[corners, [1 / span] if span else [], [] if len(corners) or span else [1.0]]
    top = min(1e8 * rates.max(), _FURTHEST / span if span else np.inf)
    radii = logspace(1.03e-8 * rates.min(), top, 3)
    clear = radii[pencil.probe(radii * np.exp(0.4j)).sensitivity < ON_A_ZERO / 10]
    return (clear[0], clear[-1]) if len(clear) > 1 else None


class _Sector(NamedTuple):
    """Between two radii and two angles, in quarter turns. From zero, it has its mirror too."""

    low: float
    high: float
    start: float
    stop: float

    def holds(self, points: ComplexArray) -> Mask:
        radii, angles = np.abs(points), np.angle(points) / (np.pi / 2)
        within = (self.start or -self.stop) < angles
        return np.asarray(within & (angles < self.stop) & (self.low < radii) & (radii < self.high))

    def border(self, span: float) -> ComplexArray:
        """Anticlockwise; only the upper half if it has its mirror."""

        def ray(angle: float) -> ComplexArray:
            radii = frequencies(self.low, self.high, span if angle > 0.9 else 0.0)[1:-1]
            return np.asarray(radii * np.exp(0.5j * np.pi * angle), complex)

        outer, inner = (arc(0, radius, self.start, self.stop) for radius in (self.high, self.low))
        path = [outer, ray(self.stop)[::-1], inner[::-1]]
        return np.concatenate([*path, ray(self.start), outer[:1]] if self.start else path)

    def halves(self) -> tuple[_Sector, _Sector]:
        """Not quite even, so that round numbers do not fall on the cut."""
        if (length := np.log(self.high / self.low)) > self.stop - self.start:
            radius = self.low * np.exp(0.5173 * length)
            return self._replace(high=radius), self._replace(low=radius)
        angle = self.start + 0.5173 * (self.stop - self.start)
        return self._replace(stop=angle), self._replace(start=angle)


def _slowest(pencil: Pencil, low: float, top: float, span: float, count: int) -> ComplexArray:
    """Ring by ring, until there are `count`."""
    roots, found = Roots(pencil), np.zeros(0, complex)
    while low < top and len(found) < count:
        high = min(top, max(1.5 * low, 20 / span)) if span else top
        for edge in _EDGES:
            with suppress(ZeroOnPath):
                _search(pencil, roots, ring := _Sector(low, high, 0.0, edge), span)
                break
        else:
            raise Undecidable("rounding hides where the zeros lie: the model is ill-conditioned")
        found, low = np.append(found, roots.values[ring.holds(roots.values)]), high
    return found


def _search(pencil: Pencil, roots: Roots, whole: _Sector, span: float) -> None:
    """Halve the sectors whose zeros Newton's method misses, until it has them all."""
    todo = [whole]
    for _ in range(_MOST_SECTORS):
        if not todo:
            return
        sector = todo.pop()
        trail = follow(pencil, sector.border(span))
        expected = round(trail.turn / (np.pi * (1 + bool(sector.start))))
        if (missing := expected - sector.holds(roots.values).sum()) > 0:
            angles = np.pi / 2 * np.array([sector.start, (sector.start + sector.stop) / 2])
            middles = np.sqrt(sector.low * sector.high) * np.exp(1j * angles)
            roots.search_from(np.r_[middles, roots.closest_approaches([trail], missing + 1)])
        if sector.holds(roots.values).sum() < expected:
            todo += sector.halves()
    raise Undecidable("the right-half-plane zeros were counted, but could not all be found")


def _without_hidden_modes(zeros: ComplexArray, system: Realization) -> ComplexArray:
    """A mode that the inputs or the outputs miss is a zero of the pencil, but not of the system."""
    for zero in np.unique(zeros[zeros.imag >= 0]):
        if (modes := expansion_at(system.pencil, zero)) is not None:
            for twin in {zero, zero.conjugate()}:
                hidden = np.flatnonzero(zeros == twin)[: modes.cluster.zeros - modes.poles]
                zeros = np.delete(zeros, hidden)
    return zeros
