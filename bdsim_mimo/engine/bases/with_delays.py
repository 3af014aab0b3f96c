"""The base of the continuous blocks, which may hold exact delays."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bdsim
import numpy as np
from bdsim.block import ContinuousBlock

from ...common.arrays import Array
from ..bdsim_internals.block_hooks import PortValue
from ..history.fitter import Lines
from ..layout import Layout
from ..linear_form import LinearForm, NoDerivative
from ..run import Run
from .every_block import BaseBlock


class DelayingBlock(BaseBlock, ContinuousBlock):
    """With states, a subclass defines `deriv`. With delays, it calls `record_delays` in `begin`."""

    _lines: list[tuple[int, float]]
    _held_past: Array | None = None
    """What comes out of the delays while the block is held still."""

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
            (len(old.initial), old.direct) == (len(new.initial), new.direct)
            and np.shape(old.blank[0]) == np.shape(new.blank[0])
            and super().fits_compiled(old, new)
        )

    def start(self, simstate: bdsim.SimulationState) -> None:
        super().start(simstate)
        assert self.current_run is not None
        self.current_run.host.solve_without_states()

    def deriv(self, t: float, u: list[PortValue], x: Array) -> Array:
        return np.zeros(0)

    def starting_output(self, inputs: list[PortValue], x: Array) -> list[PortValue]:
        if not (self.block_layout.direct and self.is_shipped):
            return self.block_layout.blank
        with self.held_still(0.0, after_run=False):
            return self.respond(0.0, inputs, self.block_layout.initial)

    def changed(self, name: str) -> None:
        self.reshape_state(self.block_layout.initial, self.block_layout.direct)

    def record_delays(self, run: Run, initial: Array, from_state: Array | None = None) -> None:
        """What enters the delays is `from_state` times the block's state, or else `into_delays`."""
        if len(delays := self.block_layout.delays):
            states = run.host.evaluations.states_of(self)
            lines = Lines(str(self.name), delays, initial, states, from_state, self.into_delays)
            self._lines = run.add_lines(self, lines)

    def into_delays(self, t: float, x: Array) -> Array:
        """What enters the delays, given that the diagram has just been evaluated."""
        raise NotImplementedError

    def past_at_start(self) -> Array:
        return np.zeros(len(self.block_layout.delays))

    def fill_delays(self, t: float, x: Array) -> bool:
        """While held still, let out what enters. True if that changes anything."""
        before, self._held_past = self._held_past, self.into_delays(t, x)
        return before is None or not np.allclose(before, self._held_past, rtol=1e-12, atol=0)

    @contextmanager
    def held_still(self, t: float, after_run: bool) -> Iterator[None]:
        self._held_past = self.past_at_start()
        try:
            yield
        finally:
            self._held_past = None

    def linear_form(self) -> LinearForm | None:
        if len(self.block_layout.delays):
            raise NoDerivative("it holds a delay, and does not say what its linear form is")
        return None

    def keeps_equations_of(self, base: type[DelayingBlock]) -> bool:
        """False for a user's subclass that has changed them, so that the base's form is wrong."""
        names = "output", "respond", "deriv", "into_delays"
        return all(getattr(type(self), name) is getattr(base, name) for name in names)

    def read_delays(self, t: float) -> list[float]:
        """What comes out of the delays."""
        if not len(self.block_layout.delays):
            return []
        if self.current_run is None or self.current_run.recorder is None:
            return self.past_outside_a_run()
        return self.current_run.recorder.history.read(self._lines, t)

    def past_outside_a_run(self) -> list[float]:
        if self._held_past is None:
            raise RuntimeError(
                f"{self.name} holds a delay, whose history exists only during sim.run, so bdsim's "
                "linearize() and functions() cannot describe it. bm.linearize(bd, inputs, "
                "outputs) can, with the delay exact"
            )
        return list(self._held_past.tolist())
