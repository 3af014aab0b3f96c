"""The bases of the controller blocks. Each owns a law from `runtime`, and feeds it from bdsim."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from ...common.arrays import Array, flat
from ...runtime.continuous import ContinuousLaw, state_count
from ...runtime.law import Law
from ...runtime.sampled import SampledLaw
from ..bdsim_internals.block_hooks import PortValue
from ..bdsim_internals.run_hooks import SAME_EVENT
from ..layout import Layout
from ..linear_form import LinearForm, NoDerivative, form_of_law
from ..parameter import Parameter
from ..run import Run
from .every_block import BaseBlock
from .with_clock import TickingBlock
from .with_delays import DelayingBlock
from .with_rig import RigBlock, rig_driven_by

_STIFF = 1e5  # time constants in a run
_SHOW_AT_ONCE = ("limits", "u0", "bias", "manual", "tt")  # a change of any other is bumpless


class ControllerBlock(DelayingBlock):
    """A subclass defines `build_law`."""

    inlabels = ("pv", "sp")
    _running_law: ContinuousLaw | None = None
    _latest_law: ContinuousLaw | None = None
    """That of the latest run."""
    _mode_time: float | None = 0.0
    """While held still: when its mode is read; None if its output is not known."""
    _t = 0.0
    """The time of the latest evaluation."""

    def build_law(self) -> Law:
        raise NotImplementedError

    def prepare(self) -> Layout:
        law = self.build_law()
        law.K.core.require_filter()
        self._law = law
        delays = np.zeros(0) if law.dynamics is None else law.dynamics.delays
        return replace(_ports(law), initial=np.zeros(state_count(law)), delays=delays)

    def starting_output(self, inputs: list[PortValue], x: Array) -> list[PortValue]:
        return _starting_output(self, self._law, inputs)

    def begin(self, run: Run) -> None:
        self.refresh()  # scripts have relied on a list that they edit in place being read again
        self._running_law = None
        self._schedule_modes(run, after=0.0)
        self.record_delays(run, np.zeros(len(self.block_layout.delays)))

    def respond(self, t: float, inputs: list[PortValue], x: Array) -> list[PortValue]:
        pv, sp = inputs
        if self._held_past is not None:
            self._running_law = self._running_law or ContinuousLaw(self._law, flat(pv))
        elif self.current_run is None:  # bdsim's linearize() and functions()
            self._running_law = ContinuousLaw(self._law, np.zeros(self._law.shape[1]))
        elif self._running_law is None:
            rig = rig_driven_by(self)
            actuators = rig.actuators() if rig else None
            fastest = 1e-3 * self.current_run.host.horizon
            self._running_law = ContinuousLaw(self._law, flat(pv), actuators, fastest)
            self._latest_law = self._running_law
            self._warn_if_stiff(self._running_law.fastest_rate, self.current_run.host.horizon)
        vars(self)["_t"] = t  # past bdsim's __setattr__, which is slow for this inner loop
        delayed = () if self._law.dynamics is None else self.read_delays(t)
        return [self._running_law.output(pv, sp, x, delayed)]

    def deriv(self, t: float, u: list[PortValue], x: Array) -> Array:
        if self.current_run is None:  # in a run, bdsim has just asked for the output at this point
            self.respond(t, u, x)
        return self._started().rates()

    @contextmanager
    def held_still(self, t: float, after_run: bool) -> Iterator[None]:
        # A bumpless transfer leaves an offset, which is no state: the latest run's law has it.
        last = self._latest_law if after_run else None
        if last is not None and last.last_transfer <= t + SAME_EVENT:
            self._running_law, self._mode_time = last.resumed(self._law, t), t
        else:
            has_switched = any(0 < time <= t for time in self._law.schedule.times)
            is_lost = has_switched or (last is not None and t > 0)
            self._running_law, self._mode_time = None, None if is_lost else 0.0
        with super().held_still(t, after_run):
            yield

    def linear_form(self) -> LinearForm | None:
        if not self.keeps_equations_of(ControllerBlock):
            return super().linear_form()
        if self._mode_time is None:
            raise NoDerivative(
                "it changes mode or settings during a run, and its output then is not known. Run "
                "the diagram to that time, and give state=out.x[-1] and t=out.t[-1]"
            )
        return form_of_law(self._law, self._started().wanted, self._mode_time)

    def into_delays(self, t: float, x: Array) -> Array:
        return self._started().sent()

    def changed(self, name: str) -> None:
        super().changed(name)
        if self.current_run is not None and self._running_law is not None:
            now = self._t + SAME_EVENT
            self._running_law.change(self._law, now, bumpless=name not in _SHOW_AT_ONCE)
            if name == "manual":
                self._schedule_modes(self.current_run, after=now)

    def _warn_if_stiff(self, rate: float, horizon: float) -> None:
        if rate * horizon > _STIFF:
            warnings.warn(
                f"{self.name} has a mode as fast as {rate:.3g}, which takes the default solver "
                'many steps: give sim.run solver="Radau", or use CONTROLLER_S',
                RuntimeWarning,
                stacklevel=2,
            )

    def _schedule_modes(self, run: Run, after: float) -> None:
        for t in self._law.schedule.times:
            if t > after:
                run.host.at(t, partial(self._switch_mode, t))

    def _switch_mode(self, t: float) -> None:
        self._started().switch_mode(t)

    def _started(self) -> ContinuousLaw:
        assert self._running_law is not None
        return self._running_law


class SampledControllerBlock(TickingBlock):
    """A subclass defines `build_law`."""

    inlabels = ("pv", "sp")
    bumpless = Parameter[bool]()
    _running_law: SampledLaw | None = None
    _resting = False

    def build_law(self) -> Law:
        raise NotImplementedError

    def prepare(self) -> Layout:
        self._law = self.build_law()
        return _ports(self._law)

    def starting_output(self, inputs: list[PortValue], x: Array) -> list[PortValue]:
        return (
            self.block_layout.blank if self.bumpless else _starting_output(self, self._law, inputs)
        )

    def begin(self, run: Run) -> None:
        self._running_law, self._rig = None, rig_driven_by(self)

    def respond(self, t: float, inputs: list[PortValue], x: Array) -> list[PortValue]:
        if self.is_due(t):
            inputs = self.settled_inputs(t)
            self._tick(t, flat(inputs[0]), flat(inputs[1]))
        if self._resting:
            return [self._law.limits.clip(self._resting_output())]
        return self.block_layout.blank if self._running_law is None else [self._running_law.held]

    @contextmanager
    def held_still(self, t: float, after_run: bool) -> Iterator[None]:
        self._resting = True
        try:
            yield
        finally:
            self._resting = False

    def continuous_form(self) -> LinearForm:
        """Its states are not the diagram's, so this is at its output for no error."""
        return form_of_law(self._law, self._resting_output(), 0.0)

    def _resting_output(self) -> Array:
        return np.zeros(self._law.shape[0]) if self._law.u0 is None else self._law.u0

    def changed(self, name: str) -> None:
        if self.current_run is not None and self._running_law is not None:
            self._running_law.change(self._law)

    def _tick(self, t: float, y: Array, r: Array) -> None:
        rig = self._rig
        if self._running_law is None:
            actuators = rig.actuators() if rig else None
            self._running_law = SampledLaw(
                self._law, self.tick_period, y, actuators, bool(self.bumpless)
            )
        # Only on the rig's own clock is its next write the one that this tick decides.
        reachable = rig.reachable() if rig and rig.block.clock is self.clock else None
        self._running_law.step(t, y, r, reachable)
        self.tick_count += 1


def _ports(law: Law) -> Layout:
    n, paths = law.shape[1], (law.K.kp != 0) | (law.K.kd != 0)
    if law.dynamics is not None:  # sampling can give it further direct paths
        paths = np.ones(law.shape, bool)
    return Layout(
        (n, n),
        [law.first_output()],
        direct=True,
        direct_paths=np.hstack([paths, paths]),
        time_unit=law.time_unit,
    )


def _starting_output(block: BaseBlock, law: Law, inputs: list[PortValue]) -> list[PortValue]:
    if any(isinstance(other, RigBlock) for other in block.whole_diagram.blocklist):
        return block.block_layout.blank  # no rig has been read yet
    return [law.first_output(flat(inputs[0]), flat(inputs[1]))]
