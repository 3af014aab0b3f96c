"""The base of the continuous blocks, which may hold exact delays."""

from __future__ import annotations

from typing import Any

import numpy as np
from bdsim.block import ContinuousBlock

from ...common.arrays import Array
from ..run import Run
from ..step_recorder import Lines
from .every_block import BaseBlock, Layout


class DelayingBlock(BaseBlock, ContinuousBlock):
    """A subclass defines `deriv`. With delays, it calls `record_delays` in `begin`."""

    _lines: list[tuple[int, float]]

    def __init__(self, **blockargs: Any) -> None:
        if unknown := {"x0", "nstates", "feedthrough"} & set(blockargs):
            raise ValueError(
                f"{min(unknown)} cannot be set: the block starts at its operating point"
            )
        self.refresh()
        super().__init__(
            x0=self.block_layout.initial, feedthrough=self.block_layout.direct, **blockargs
        )
        self.register_parameters()

    def fits_compiled(self, old: Layout, new: Layout) -> bool:
        return (
            super().fits_compiled(old, new)
            and (len(old.initial), old.direct) == (len(new.initial), new.direct)
            and np.shape(old.blank[0]) == np.shape(new.blank[0])
        )

    def changed(self, name: str) -> None:
        self.reshape_state(self.block_layout.initial, self.block_layout.direct)

    def record_delays(self, run: Run, initial: Array, from_state: Array | None = None) -> None:
        """What enters the delays is `from_state` times the block's state, or else `into_delays`."""
        if len(delays := self.block_layout.delays):
            states = self.whole_diagram.xindex[self]
            lines = Lines(str(self.name), delays, initial, states, from_state, self.into_delays)
            self._lines = run.add_lines(lines)

    def into_delays(self, t: float, x: Array) -> Array:
        """What enters the delays, given that the diagram has just been evaluated."""
        raise NotImplementedError

    def read_delays(self, t: float) -> list[float]:
        """What comes out of the delays."""
        if not len(self.block_layout.delays):
            return []
        if self.current_run is None or self.current_run.recorder is None:
            raise RuntimeError(
                f"{self.name} holds a delay, whose history exists only during sim.run, so "
                "linearize() and functions() cannot describe it. Use the exact frequency "
                "response G(s), or G.to_control(pade=n)"
            )
        return self.current_run.recorder.history.read(self._lines, t)
