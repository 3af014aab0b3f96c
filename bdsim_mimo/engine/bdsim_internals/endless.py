"""`sim.run(bd, T=inf)`: bdsim lays out some blocks up to the end, and keeps every sample."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import bdsim
from bdsim.block import Block, SinkBlock
from bdsim.blocks.displays import Scope, ScopeXY
from bdsim.blocks.sources import WaveForm

from ...common.recent import KEPT, excess


def allow_an_endless_start(diagram: bdsim.BlockDiagram) -> None:
    """Before any block starts."""
    for block in diagram.blocklist:
        if isinstance(block, Scope | WaveForm):
            vars(block)["start_safe"] = partial(_start, block)


def _start(block: Block, simstate: bdsim.SimulationState) -> None:
    del vars(block)["start_safe"]
    if simstate.tf != math.inf:
        block.start_safe(simstate)
        return
    declare, edges = simstate.declare_event, []
    period = 1 / block._hz if isinstance(block, WaveForm) else 1.0
    simstate.tf = (2 + abs(getattr(block, "phase", 0))) * period
    vars(simstate)["declare_event"] = lambda _, t: edges.append(t)
    try:
        block.start_safe(simstate)
    finally:
        simstate.tf, vars(simstate)["declare_event"] = math.inf, declare

    def announce(edge: float, cycle: int, *_: object) -> None:
        simstate.declare_event(partial(announce, edge, cycle + 1), edge + cycle * period)

    for edge in edges[:2]:  # those of a wave's first cycle
        announce(edge, max(math.floor(-edge / period) + 1, 0))


class EndlessLog:
    """Keeps the latest `kept` samples of the results, the clocks' logs and the scopes."""

    def __init__(self, diagram: bdsim.BlockDiagram, simstate: Any) -> None:
        self._diagram, self._state = diagram, simstate
        self.kept: float = KEPT
        self._has_dropped = False
        sinks = (block for block in diagram.blocklist if isinstance(block, SinkBlock))
        self._acting = [block for block in sinks if not block.isgraphics]

    def after_sample(self, t: float) -> None:
        if self._diagram.nstates:  # bdsim would ask PRINT and STOP 200 times in the whole run
            for block in self._acting:
                block.step(t, block.inport_values)
        if excess(len(self._state.tlist), self.kept):
            self._has_dropped = True
            for samples in self._lists():
                del samples[: -int(self.kept)]

    def warn_of_dropped(self) -> None:
        if self._has_dropped:
            warnings.warn(
                f"an endless run keeps only its latest samples in memory, here from t = "
                f"{self._state.tlist[0]:g}. A DAQ's log has all of them; or give a finite T",
                RuntimeWarning,
                stacklevel=2,
            )

    def _lists(self) -> Iterator[list[object]]:
        state = self._state
        yield from (state.tlist, state.xlist, *state.plist)
        for clock in self._diagram.clocklist:
            yield from clock.getlog(state)
        for block in self._diagram.blocklist:
            if isinstance(block, Scope) and hasattr(block, "tdata"):
                yield from (block.tdata, *block.ydata)
            elif isinstance(block, ScopeXY):
                yield from (block.xdata, block.ydata)
