"""The base of the sampled blocks, which act at t = 0 and at each tick with no sample of lag."""

from __future__ import annotations

from typing import Any, TypeAlias

import bdsim
import numpy as np
from bdsim.block import SampledBlock

from ...common.arrays import Array
from ..bdsim_internals.block_hooks import PortValue
from ..bdsim_internals.run_hooks import SAME_EVENT, unsupported
from ..parameter import Parameter
from ..sampled_neighbours import warn_of_holds
from .every_block import BaseBlock

Clock: TypeAlias = bdsim.Clock


class TickingBlock(BaseBlock, SampledBlock):
    """A subclass acts when `is_due`, and then counts the tick in `tick_count`.

    bdsim changes a sampled state after the tick has been evaluated. These blocks keep their own
    state instead, and advance it in the first real evaluation of the tick.
    """

    clock = Parameter[Clock]("never")
    tick_count = 0

    def __init__(self, clock: Clock, **blockargs: Any) -> None:
        if not hasattr(clock, "add_block"):
            raise TypeError(
                f"the first argument is a clock from bd.clock(period), not {clock!r:.60}"
            )
        if not clock.T >= 1e-5 or clock.offset < 0:
            raise ValueError(
                "the clock needs a period of at least 1e-5 and an offset of at least 0"
            )
        self.clock, self.tick_period = clock, float(clock.T)
        self.refresh()
        super().__init__(clock, ndstates=1, feedthrough=self.block_layout.direct, **blockargs)
        self.register_parameters()

    def is_due(self, t: float) -> bool:
        run = self.current_run
        if run is None or run.trial:
            return False
        early_by = min(SAME_EVENT, self.tick_period / 4)
        if self.tick_count and t < self.clock.time(self.tick_count) - early_by:
            return False
        if self.tick_count and self.whole_diagram.nstates and not run.solver_ran:
            raise RuntimeError(unsupported("did not run the solver that guards the ticks"))
        return True

    def start(self, simstate: bdsim.SimulationState) -> None:
        if self.clock not in self.whole_diagram.clocklist:
            raise ValueError(
                f"the clock of {self.name} does not belong to the diagram being run; bdsim does "
                "not tick the clocks of a SUBSYSTEM"
            )
        self.tick_count = 0
        warn_of_holds(self, self.clock)
        super().start(simstate)

    def next(self, t: float, u: list[PortValue], x: Array) -> Array:
        return np.array([float(self.tick_count)])
