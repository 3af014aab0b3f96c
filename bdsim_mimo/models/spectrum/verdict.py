"""Whether a system is stable.

Every mode counts, but for those on the imaginary axis that no input and output show: elements
hold copies of an integrator that they share, and a predictor holds one that cancels by design.
"""

from __future__ import annotations

import numpy as np

from ...common.arrays import ComplexArray
from ...common.errors import Undecidable
from ..cores.clusters import UNDAMPED, Cluster, centred
from ..cores.laurent import Expansion, expansion_at
from ..cores.pencil import Pencil
from ..cores.realization import Realization
from .counting import modes_to_the_right
from .delay_gain import delays_cancel, jumps_return_undamped
from .winding import ZeroOnPath

_BLURRED = (
    "a pole lies so near to modes that cancel on the imaginary axis that rounding hides its side: "
    "give the system with each mode once, or pass it through bm.minreal"
)


def is_stable_system(system: Realization) -> bool:
    """Raises `Undecidable` if no trustworthy answer can be had."""
    if system.origin is not None and not system.origin.is_hidden:
        _require_on_axis(system.pencil, system.origin)
        return False
    hidden = [] if system.origin is None else [system.origin.cluster]
    rational, delayed = split_modes(system)
    for root in rational[np.abs(rational.real) < UNDAMPED * rational.imag]:
        if not any(cluster.holds(root) for cluster in hidden):
            if (found := expansion_at(system.pencil, 1j * root.imag)) and not found.is_hidden:
                return False
            hidden += [found.cluster] if found else []
    for cluster in hidden:
        rational = rational[~cluster.holds(rational.real + 1j * np.abs(rational.imag))]
    return bool((rational.real < 0).all()) and all(
        _is_stable_loop(loop, system, hidden) for loop in delayed
    )


def _require_on_axis(pencil: Pencil, modes: Expansion) -> None:
    """Rounding may blur hidden modes so widely that a slow, stable pole seems one of them."""
    cluster = modes.cluster
    if modes.poles < cluster.zeros:
        blur = 1e-15 * pencil.probe(cluster.centre + cluster.circle(1)).sensitivity[0]
        if centred(pencil, cluster).centre.real < -max(blur, 1e-9) * cluster.radius:
            raise Undecidable(_BLURRED)


def split_modes(system: Realization) -> tuple[ComplexArray, list[Pencil]]:
    """The modes that no delay moves, and the loops with delays that hold the others."""
    if not system.has_delay_loop:
        return system.pencil.eigenvalues, []
    rational, delayed = [np.zeros(0, complex)], []
    for loop in map(Pencil, system.pencil.network.loops()):
        if _is_rational(loop):
            rational.append(loop.eigenvalues)
        else:
            delayed.append(loop)
    return np.concatenate(rational), delayed


def _is_rational(loop: Pencil) -> bool:
    if not len(loop.network.delays) or not loop.network.links.any():
        return True
    # If jumps return undamped, the cancellation fails on the least error in a delay.
    return delays_cancel(loop) and not jumps_return_undamped(loop)


def _is_stable_loop(loop: Pencil, system: Realization, hidden: list[Cluster]) -> bool:
    while True:
        try:
            return not modes_to_the_right(loop, hidden).modes
        except ZeroOnPath as error:
            centre = 1j * error.where.imag
        if any(abs(centre - cluster.centre) < 1.1 * cluster.radius for cluster in hidden):
            raise Undecidable(_BLURRED)
        found = expansion_at(system.pencil, centre)
        if found is None or not found.is_hidden:
            return False
        hidden = [*hidden, found.cluster]
