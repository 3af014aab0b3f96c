"""How many modes of a loop with delays lie in the right half plane.

Its determinant is that of its states times `det(I - E H)`, with H from w to z and E the delays.
Where H is weak, the second factor cannot wind, so only the other frequencies are followed.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, ComplexArray, Mask, logspace
from ...common.errors import Undecidable
from ..cores.clusters import UNDAMPED, Cluster
from ..cores.pencil import Pencil
from .delay_gain import (
    between_delays,
    jumps_return_undamped,
    loudness_test,
)
from .winding import MOST_POINTS, Trail, ZeroOnPath, arc, follow, frequencies, resonance_grid

_LONG = 3000  # radians of the delays' phase


class Count(NamedTuple):
    modes: float
    """Infinite for too many to count."""
    trails: Sequence[Trail] = ()


def modes_to_the_right(loop: Pencil, avoided: Sequence[Cluster] = ()) -> Count:
    """Those in the `avoided` clusters, on the upper half of the axis, are left out.

    Raises `ZeroOnPath` for any other mode on the axis.
    """
    if jumps_return_undamped(loop):
        return Count(np.inf)
    bands = _loud_bands(loop, loudness_test(loop), avoided)

    span = loop.network.longest_loop()
    low, high = max(bands, key=lambda band: band[1] - band[0])
    # So long a band nearly always means modes, and a few short looks are enough to show one.
    samples = low + (high - low) * np.array([0.01, 0.1, 0.3])
    if (high - low) * span > _LONG and any(_modes_in_a_window(loop, w) for w in samples):
        return Count(np.inf)
    if sum(high - low for low, high in bands) * span > 2 * MOST_POINTS:
        raise Undecidable(
            "the loop gain stays near one over thousands of turns of the delays' phase, "
            "so stability cannot be decided"
        )
    trails = [follow(loop, _path(loop, *band, avoided)) for band in bands]
    turn = sum(trail.turn for trail in trails)
    for (_, start), (stop, _) in pairwise([*bands, (np.inf, np.inf)]):
        turn += _quiet_turn(loop, start, stop)
    modes = loop.network.states / 2 - turn / np.pi
    if modes < -0.1 or abs(modes - round(modes)) > 0.1:
        raise Undecidable("the count of poles is inconsistent: the model is ill-conditioned")
    return Count(round(modes), trails)


def _loud_bands(
    loop: Pencil, is_loud: Callable[[Array], Mask], avoided: Sequence[Cluster]
) -> list[tuple[float, float]]:
    """The stretches of the axis that must be followed. The first begins at zero."""
    roots, pace = loop.eigenvalues, 1 / loop.network.longest_loop()
    top = 10.3 * max(loop.fastest, pace)
    while is_loud(top * np.array([1.0, 10.0])).any():
        if (top := 10 * top) > 1e20 * max(loop.fastest, pace):
            raise Undecidable("the gain through the delays stays near one at every frequency")
    sharp = roots[roots.imag > 2 * np.abs(roots.real)]
    omega = np.r_[logspace(0.97 * pace, top, 10), resonance_grid(sharp)]
    omega = np.unique(omega[omega >= 0.97 * pace])

    loud = is_loud(omega)
    cells = np.r_[True, loud[1:] | loud[:-1], False]  # cell k ends at omega[k]
    cells[omega.searchsorted(sharp[np.abs(sharp.real) < UNDAMPED * sharp.imag].imag)] = True
    for centre, radius, _ in avoided:
        first, last = omega.searchsorted([centre.imag - radius, centre.imag + radius])
        cells[first : min(last + 1, len(omega))] = True
    edges = np.r_[0.0, omega][np.flatnonzero(np.diff(np.r_[False, cells]))]
    return list(zip(edges[::2].tolist(), edges[1::2].tolist()))


def _path(loop: Pencil, low: float, high: float, avoided: Sequence[Cluster]) -> ComplexArray:
    """Up the axis, and to the right of the avoided clusters."""
    span, rates = loop.network.longest_loop(), np.abs(loop.eigenvalues)
    start = low or 0.013 * min([1 / span, *rates[rates > 1e-9 * loop.fastest]])
    path = 1j * np.r_[[0.0] * (not low), frequencies(start, high, span)]
    for cluster in avoided:
        centre, radius, _ = cluster
        if low <= centre.imag <= high:
            path = np.r_[path[~cluster.holds(path)], arc(centre, radius, -1 if centre else 0, 1)]
    return np.asarray(path[np.argsort(path.imag, kind="stable")], complex)


def _quiet_turn(loop: Pencil, start: float, stop: float) -> float:
    """The phase gained over frequencies at which every eigenvalue of E H is in the unit disc."""

    def of_delays(omega: float) -> float:
        s = np.array([1j * omega])
        links = np.exp(-s * loop.network.delays)[:, None] * between_delays(loop, s)[0]
        return float(np.angle(1 - np.linalg.eigvals(links)).sum())

    before = 1j * start - loop.eigenvalues
    if stop == np.inf:
        return float(np.angle(1j / before).sum()) - of_delays(start)
    of_states = float(np.angle((1j * stop - loop.eigenvalues) / before).sum())
    return of_states + of_delays(stop) - of_delays(start)


def _modes_in_a_window(loop: Pencil, omega: float) -> bool:
    """Whether any lies to the right of a short stretch of the axis from `omega` up."""
    delays = loop.network.delays
    side = 1j * frequencies(omega, omega + 300 / delays.sum(), delays.sum())
    across = logspace(0.1 / delays.sum(), 40 / delays.min(), 8)
    path = np.r_[side, side[-1] + across, side[0] + across[::-1], side[0]]
    with suppress(ZeroOnPath):
        return follow(loop, path).turn < -np.pi
    return False
