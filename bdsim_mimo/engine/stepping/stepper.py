"""One accepted step: tried by an integrator, cut short at a crossing, and recorded."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...common.arrays import Array
from ..bdsim_internals.crossings import Crossing
from ..bdsim_internals.evaluation import Rates
from ..history.recorder import Cut
from ..influence import state_matrix
from ..run import Run
from .held_inputs import HeldInputIntegrator
from .integrator import Dense, Integrator, Recentred, SciPyIntegrator
from .look_ahead import LookAhead

_MOST_EXACT_STEPS = 20  # per tick; a stiffer plant is left to the user's solver


class Step(NamedTuple):
    end: float
    x: Array
    states: Dense
    crossing: Crossing | None
    cut: Cut | None


class Stepper:
    def __init__(self, run: Run) -> None:
        self._run, self._recorder, self._detectors = run, run.recorder, run.host.detectors
        influence = run.influence
        self.rates = run.host.evaluations.rates(influence.needed_for_rates(), influence.stateful)
        self._integrator = _integrator_for(run, self.rates)
        ahead = None if run.settings.dt is None else LookAhead(run, run.settings.dt)
        self._look_ahead = ahead if ahead is not None and ahead.is_needed else None
        self._after_jump = True
        """Whether the next step begins at a possible jump, so that no past step may be reused."""
        self._aim = -math.inf
        """Where a step that was thrown away put a crossing."""
        self._interval = 0.0

    def begin(self, t0: float, t1: float, x: Array) -> None:
        self._after_jump, self._aim, self._interval = True, -math.inf, t1 - t0
        if self._recorder is not None:
            self._recorder.history.end = t0
        if self._detectors:
            self._detectors.begin(t0, t1, x)

    def advance(self, t: float, x: Array, until: float) -> Step:
        recorder = self._recorder
        after_jump = fresh = self._after_jump or bool(recorder and recorder.at(t))
        while (step := self._try(t, x, until, after_jump, fresh)) is None:
            fresh = True
        if recorder is not None and step.end > t:
            if after_jump:
                longest = min(self._run.settings.max_step, self._interval)
                span = min(longest, max(recorder.shortest, step.end - t))
                recorder.inspect_start(t, span, self._integrator.kink_passes)
            recorder.forget(t, max(step.end - t, self._run.host.horizon / 1000))
        self._after_jump = step.cut is not None
        return step

    def restart(self) -> None:
        """A signal has jumped where the last step ended."""
        self._after_jump = True

    def _try(self, t: float, x: Array, until: float, after_jump: bool, fresh: bool) -> Step | None:
        recorder, integrator = self._recorder, self._integrator
        bound = self._aim if self._aim > t else until
        limit = min(self._run.settings.max_step, self._run.host.horizon)
        if self._look_ahead is not None:
            limit = min(limit, self._look_ahead.limit(t))
        if recorder is not None:
            stop = recorder.next_breakpoint(t)
            if stop is not None and stop.time < bound - 4 * self._run.slack:
                bound = stop.time
            limit = recorder.prepare_step(t, limit, after_jump)
        end, x_end, states = integrator.step(t, x, bound, limit, fresh)

        crossing = self._detectors.first(t, end, states) if self._detectors else None
        if crossing is not None:
            if self._aim < t and t + 32 * self._run.slack < crossing.time < end:
                # The step ran over a corner or a jump, which spoils it. Stop a hair short of that.
                self._aim = crossing.time - 1e-12 * (crossing.time - t)
                return None
            end, x_end = crossing.time, states(crossing.time)
        cut, is_short = None, False
        if recorder is not None and end > t:
            recorder.fitter.rtol, recorder.fitter.atol = integrator.rtol, integrator.atol
            if (recorded := recorder.record(t, end, states)) is None:
                return None
            if (cut := recorded.cut) is not None and cut.time < end:
                end, x_end, crossing, is_short = cut.time, states(cut.time), None, True
        elif recorder is not None:
            recorder.history.forecast = None
        if self._detectors and crossing is None:
            self._detectors.accept(end, x_end, is_short)
        return Step(end, x_end, states, crossing, cut)


def _integrator_for(run: Run, rates: Rates) -> Integrator:
    settings, stateful, clocks = run.settings, run.influence.stateful, run.host.diagram.clocklist
    shortest = math.inf if run.recorder is None else run.recorder.safe_step
    make = partial(SciPyIntegrator, settings, slack=run.slack, shortest=shortest)
    if (counters := run.influence.counters).any():
        return Recentred(make, rates, counters)
    general = make(rates)
    if not stateful:
        return HeldInputIntegrator(np.zeros((0, 0)), rates, general.rtol, run.host.horizon)
    matrices = [
        A
        for block in stateful
        if (A := state_matrix(block)) is not None and run.influence.has_steady_inputs(block)
    ]
    if len(matrices) < len(stateful) or not clocks or not isinstance(settings.method, str):
        return general
    exact = HeldInputIntegrator(block_diag(*matrices), rates, general.rtol, run.host.horizon)
    period = min(clock.T for clock in clocks)
    return exact if period <= _MOST_EXACT_STEPS * exact.longest else general
