"""A system's rightmost poles. A count by the argument principle shows that none was missed."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from ...common.arrays import ComplexArray
from ...common.errors import Undecidable
from ..cores.clusters import UNDAMPED
from ..cores.elements import ElementMatrix
from ..cores.laurent import Expansion, expansion_at
from ..cores.network import reachable
from ..cores.pencil import Pencil
from ..cores.realization import Realization
from .counting import Count, modes_to_the_right
from .delay_gain import between_delays, gain_bound, instant_links, worst_gain
from .newton import Roots, approximate_zeros
from .verdict import split_modes
from .winding import ZeroOnPath

_ROUNDS = 7


def poles_of(core: ElementMatrix | Realization, count: int | None, default: int) -> ComplexArray:
    """Rightmost first. Without `count`: all, or `default` if there are infinitely many."""
    system = core.realization
    rational, loops = split_modes(system)
    has_copies = isinstance(core, ElementMatrix) and core.source is None and core.shape != (1, 1)
    if not loops:
        return _shown(system, rational, has_copies)[:count]
    count, hidden = count or default, system.modes_at_origin
    while True:
        modes = np.concatenate([rational, *(_rightmost(loop, count + hidden) for loop in loops)])
        poles = _shown(system, modes, has_copies)
        if len(modes) - len(poles) <= hidden:
            return poles[:count]
        hidden = len(modes) - len(poles)


def _shown(system: Realization, modes: ComplexArray, has_copies: bool) -> ComplexArray:
    for expansion in _where_modes_may_hide(system, modes, has_copies):
        centre = expansion.cluster.centre
        outside = ~expansion.cluster.holds(modes.real + 1j * np.abs(modes.imag))
        both = [centre, np.conj(centre)] if centre.imag else [centre]
        modes = np.r_[modes[outside], np.array(both * expansion.poles, complex)]
    return _in_order(modes, modes.real) + 0.0


def _where_modes_may_hide(
    system: Realization, modes: ComplexArray, has_copies: bool
) -> list[Expansion]:
    """On the imaginary axis; and, if elements each hold their own copy, at any repeated mode."""
    centres = (1j * modes[np.abs(modes.real) < UNDAMPED * modes.imag].imag).tolist()
    if has_copies:
        repeated = (np.abs(modes[:, None] - modes) <= 1e-6 * np.abs(modes)).sum(axis=0) > 1
        centres += modes[repeated & (modes.imag >= 0)].tolist()
    found = [] if system.origin is None else [system.origin]
    for centre in centres:
        if not any(expansion.cluster.holds(centre) for expansion in found):
            found += filter(None, [expansion_at(system.pencil, centre)])
    return found


def _in_order(modes: ComplexArray, ranks: NDArray[np.floating]) -> ComplexArray:
    """By falling rank; among equals the slower first, and the upper of a pair."""
    by_rank = np.argsort(-ranks, kind="stable")
    modes, ranks = modes[by_rank], ranks[by_rank]
    tier = np.cumsum(np.r_[False, -np.diff(ranks) > 1e-12 * np.abs(modes[1:])])[: len(modes)]
    return modes[np.lexsort((-modes.imag, np.abs(modes.imag), tier))]


def _rightmost(loop: Pencil, count: int) -> ComplexArray:
    roots, chain = Roots(loop), _chain(loop)
    pace = 1 / loop.network.delays.max()
    guesses = np.zeros(0, complex)
    for attempt in range(_ROUNDS):
        if attempt < 3:
            roots.search_from(_likeliest(approximate_zeros(loop, (count + 8) << attempt), count))
        roots.search_from(guesses)
        if len(roots.values) <= count + 1:
            roots.search_from(_along_the_chains(loop, count << attempt))
        # If modes crowd towards the chain from the left, none is the rightmost: take the slowest.
        real, fast = roots.values.real, np.abs(roots.values.imag) > pace
        crowding = fast & (chain - 0.1 * pace < real) & (real < chain)
        found = _in_order(roots.values, np.where(crowding, chain, real))
        if len(found) < count:
            continue
        line = max(_line_after(found, count, pace, attempt), chain + 0.003 * 2**attempt * pace)
        try:
            counted = modes_to_the_right(Pencil(loop.network.shifted(line)))
        except (ZeroOnPath, Undecidable):
            counted = Count(np.inf)
        if counted.modes == (found.real > line).sum():
            return found[: count + 1] if found[count - 1].imag > 0 else found[:count]
        guesses = loop.eigenvalues[loop.eigenvalues.imag >= 0] + 0.01 * pace
        if counted.trails:
            trails = [trail._replace(points=trail.points + line) for trail in counted.trails]
            guesses = np.r_[guesses, roots.closest_approaches(trails, 10 * count << attempt)]
        else:
            guesses = np.r_[guesses, _along_the_chains(loop, 4 * count << attempt)]
    raise Undecidable(
        f"the rightmost {count} poles could not be told from those just behind them: ask for "
        "fewer with count"
    )


def _likeliest(guesses: ComplexArray, count: int) -> ComplexArray:
    rightmost, slowest = np.argsort(-guesses.real), np.argsort(np.abs(guesses))
    return guesses[np.union1d(rightmost[: count + 4], slowest[: count + 4])]


def _line_after(found: ComplexArray, count: int, pace: float, attempt: int) -> float:
    """A real part just left of the first `count` modes, and clear of all that are known."""
    last = found[:count].real.min()
    behind = found.real[found.real < last - 1e-7 * (abs(last) + pace)]
    gap = min(last - behind.max(initial=-np.inf), 0.2 * pace)
    return float(last - gap * 0.5 * 0.83**attempt)


def _chain(loop: Pencil) -> float:
    """The real part that modes of ever higher frequency approach, if jumps circulate."""
    instant, delays = instant_links(loop), loop.network.delays
    if not reachable(instant[0].real).diagonal().any():
        return -np.inf

    def excess(rate: float) -> float:
        return float(np.log(worst_gain(np.exp(-rate * delays)[:, None] * instant) + 1e-300))

    reach = abs(excess(0.0)) / delays.min() + 1 / delays.max()
    reach = min(reach, 600 / delays.max())
    if excess(-reach) < 0 or excess(reach) > 0:
        return -np.inf
    return brentq(excess, -reach, reach, xtol=1e-4 / delays.max())


def _along_the_chains(loop: Pencil, count: int) -> ComplexArray:
    """Points at which the gain through the delays is about one, as it is at each further mode."""
    delays = loop.network.delays
    omega = (0.3 + np.arange(2 * count + 2)) * np.pi / delays.max()
    left, right = (np.full(len(omega), side * 200 / delays.max()) for side in (-1, 1))
    for _ in range(10):
        s = (left + right) / 2 + 1j * omega
        loud = gain_bound(np.exp(-s[:, None] * delays)[:, :, None] * between_delays(loop, s)) > 1
        left, right = np.where(loud, s.real, left), np.where(loud, right, s.real)
    return np.asarray(right + 1j * omega, complex)
