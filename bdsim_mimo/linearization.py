"""A wired diagram as a linear system with exact delays."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from .common.checks import not_negative_number
from .models.delay_system import DelaySystem, labelled
from .models.immutable import Arguments

if TYPE_CHECKING:  # bdsim takes a second or two to load
    from .engine.bdsim_internals.library import BlockDiagram
    from .engine.linearization.assembly import Assembly, Places
    from .engine.linearization.point import State


class Linearization(DelaySystem):
    """The result of `bm.linearize` and `bm.open_loop`.

    `notes` tells of each block that is not linear, and of what was put in its place.
    """

    notes: tuple[str, ...]
    _system: DelaySystem

    def __init__(self, system: DelaySystem, notes: Sequence[str]) -> None:
        self._set(**vars(system))
        self._set(_system=system, notes=tuple(notes))

    def _arguments(self) -> Arguments:
        return {"system": self._system, "notes": self.notes}

    def __repr__(self) -> str:
        return "\n".join([super().__repr__(), *(f"Note: {note}" for note in self.notes)])


def linearize(
    bd: BlockDiagram,
    inputs: Places,
    outputs: Places,
    *,
    state: State | None = None,
    t: float = 0.0,
    hold_as_delay: bool = False,
) -> Linearization:
    """The diagram from signals added at `inputs` to the signals at `outputs`, for small changes.

    Each is a list of blocks, their names or their output ports; a vector wire counts as its
    entries. A signal that is in both lists is measured after the addition. Delays stay exact, and
    only the blocks on a path from an input to an output count.

    >>> bd = bm.simulator(graphics=False).blockdiagram()
    >>> valve, square, tank = bd.CONSTANT(3.0), bd.POW(2), bd.FOPDT(1, 5, 2)
    >>> for wire in (valve, square), (square, tank), (tank, bd.NULL()):
    ...     _ = bd.connect(*wire)
    >>> bm.linearize(bd, [valve], [tank]).dcgain()
    array([[6.]])

    A nonlinear block is linearised at the start of a run. For another point, give `state`: a row
    of a run's `x`, or a mapping from blocks to their states, with the sources at time `t`. The
    delays then hold what enters them.

    A block with no derivative there is refused by name: a relay, a limit that is just reached, a
    clocked block. With `hold_as_delay`, the sampled controllers and `ZOH` count as continuous with
    a delay of half a period. A block that passes nothing there draws a warning.
    """
    from .engine.linearization.assembly import assemble

    if outputs is None:
        raise TypeError("outputs must list blocks or their output ports")
    return _result(assemble(bd, inputs, outputs, state, _checked_time(t), hold_as_delay))


def open_loop(
    bd: BlockDiagram,
    at: Places,
    *,
    state: State | None = None,
    t: float = 0.0,
    hold_as_delay: bool = False,
) -> Linearization:
    """The loop transfer L, with the wires cut at the output of `at` and every other loop closed.

    It is signed for negative feedback, so that the closed loop is `bm.feedback(L)`. A vector wire,
    or a list of places, gives a matrix. The other arguments are as for `bm.linearize`.

    >>> bd = bm.simulator(graphics=False).blockdiagram()
    >>> pid, tank = bd.PROCESSPID(2.5, ti=5), bd.FOPDT(1, 5, 2)
    >>> for wire in (bd.CONSTANT(1.0), pid.sp), (tank, pid.pv), (pid, tank):
    ...     _ = bd.connect(*wire)
    >>> bm.margins(bm.open_loop(bd, pid), 1).gain.round(4)
    array([1.5708])
    """
    from .engine.linearization.assembly import assemble

    found = assemble(bd, at, None, state, _checked_time(t), hold_as_delay)
    if not found.system.network.matrix.any():
        cause = "; ".join(found.open_ends) or "no path leads back to it"
        raise ValueError(
            f"there is no loop through {', '.join(found.labels['inputs'] or ())}: {cause}"
        )
    return _result(found)


def _checked_time(t: float) -> float:
    return not_negative_number("t", t)


def _result(found: Assembly) -> Linearization:
    for note in found.open_ends:
        warnings.warn(f"{note}, so no signal passes there", RuntimeWarning, stacklevel=3)
    return Linearization(labelled(found.system, found.labels), found.notes)
