"""A square system's zeros in the right half plane, counted and then found."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...common.arrays import ComplexArray, logspace
from ...common.errors import Undecidable
from ..cores.clusters import ON_A_ZERO
from ..cores.elements import Element, ElementMatrix
from ..cores.interface import Core
from ..cores.laurent import expansion_at
from ..cores.network import without_residue
from ..cores.pencil import Pencil
from ..cores.realization import Realization
from .newton import Roots, approximate_zeros
from .winding import Trail, ZeroOnPath, arc, follow, frequencies

_FURTHEST = 500  # over the delays' span; beyond it, exp(-delay s) underflows
_ROUNDS = 5


def zeros_to_the_right(core: ElementMatrix | Realization, count: int) -> ComplexArray:
    """The slowest `count`; both of a complex pair, the upper first."""
    if isinstance(core, ElementMatrix) and core.source is None:
        core = _without_common_delays(core)
    system, span = core.realization, core.delay_span()
    pencil = Pencil(system.pencil.network, bordered=True)
    if (reach := _reach(pencil, core)) is None:
        return np.zeros(0, complex)
    low, top = reach
    roots, high = Roots(pencil), min(top, 30 / span) if span else top
    while len(zeros := _in_sector(pencil, roots, low, max(high, 2 * low), span)) < count:
        if high == top:
            break
        high = min(top, 4 * high)
    zeros = _without_hidden_modes(zeros, system)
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


def _in_sector(pencil: Pencil, roots: Roots, low: float, high: float, span: float) -> ComplexArray:
    trail, edge = _round_the_sector(pencil, low, high, span)
    expected = round(trail.turn / np.pi)

    def inside() -> ComplexArray:
        found = roots.values
        within = (low < np.abs(found)) & (np.abs(found) < high)
        return found[within & (np.abs(np.angle(found)) < edge * np.pi / 2)]

    for attempt in range(_ROUNDS):
        if len(inside()) == expected:
            break
        guesses = approximate_zeros(pencil, 16 << attempt) if attempt < 2 else np.zeros(0)
        guesses = guesses[(guesses.real > -1e-3 * np.abs(guesses)) & (np.abs(guesses) < 2 * high)]
        roots.search_from(guesses[np.abs(guesses) > low / 2] + 0j)
        if len(inside()) < expected:
            rays = np.exp(1j * np.array([[0.0], [0.6], [1.2]]))
            spread = (rays * logspace(low, high, 1 + attempt)).ravel()[: 1000 * attempt]
            roots.search_from(np.r_[roots.closest_approaches([trail], 4 * expected), spread])
    if len(inside()) != expected:
        raise Undecidable(f"there are {expected} right-half-plane zeros, but they were not found")
    return inside()


def _round_the_sector(pencil: Pencil, low: float, high: float, span: float) -> tuple[Trail, float]:
    """The upper half of its border, and its angle in quarter turns: zeros on the axis stay out."""
    for edge in 1 - np.array([1e-7, 1e-5, 1e-3, 3e-2]):
        ray = frequencies(low, high, span)[-2:0:-1] * np.exp(0.5j * np.pi * edge)
        with suppress(ZeroOnPath):
            return follow(pencil, np.r_[arc(0, high, 0, edge), ray, arc(0, low, edge, 0)]), edge
    raise Undecidable("rounding hides where the zeros lie: the model is ill-conditioned")


def _without_hidden_modes(zeros: ComplexArray, system: Realization) -> ComplexArray:
    """A mode that the inputs or the outputs miss is a zero of the pencil, but not of the system."""
    for zero in np.unique(zeros[zeros.imag >= 0]):
        if (modes := expansion_at(system.pencil, zero)) is not None:
            for twin in {zero, zero.conjugate()}:
                hidden = np.flatnonzero(zeros == twin)[: modes.cluster.zeros - modes.poles]
                zeros = np.delete(zeros, hidden)
    return zeros
