"""Solves and logs each of bdsim's intervals, in place of its own call of `solve_ivp`."""

from __future__ import annotations

import math
import time
import warnings

import bdsim
import numpy as np

from ...common.arrays import Array
from ..bdsim_internals.crossings import Crossing
from ..bdsim_internals.run_hooks import KICK
from ..run import Run
from ..sampled_neighbours import fed_at_the_start
from .stepper import Step, Stepper

_KEY = "bdsim_mimo_intervals"
_CRAWL_STEPS, _CRAWL = 500, 5e-5  # of the horizon: a pace of ten million steps for the run


def shared_intervals(diagram: bdsim.BlockDiagram, simstate: bdsim.SimulationState) -> Intervals:
    """Those of the run that `simstate` belongs to. The first block to ask sets them up."""
    if _KEY not in vars(simstate):
        vars(simstate)[_KEY] = Intervals(Run(diagram, simstate))
    found: Intervals = vars(simstate)[_KEY]
    return found


class Intervals:
    """Each step is logged as it is accepted, so no block is ever asked about a time gone by."""

    def __init__(self, run: Run) -> None:
        self.run, self._host, self._is_ready = run, run.host, False
        self._is_at_start, self._has_warned = True, False
        self._pace = 0, 0.0
        """The number of steps since a time."""
        self._every_step = run.settings.dt is None and run.settings.t_eval is None
        self._same_time = max(16 * run.slack, min(1e-12, 1e-9 * run.host.horizon))

    def finish_starting(self) -> None:
        """Called once every block has started."""
        if not self._is_ready:
            self._is_ready, run = True, self.run
            run.start_recording()
            self._stepper = Stepper(run)
            logged = run.influence.needed_for_log(self._host.watched)
            self._evaluate_for_log = self._host.evaluations.outputs(logged)
            self._host.hand_over(self)

    def integrate(self, t0: float, t1: float, x: Array) -> tuple[Array, float]:
        started, run = time.perf_counter(), self.run
        run.solver_ran = run.trial = True
        try:
            return self._integrate(t0, t1, x)
        finally:
            run.trial = False
            self._host.count_solver_time(time.perf_counter() - started)

    def conclude(self, t: float, x: Array) -> bool:
        """After an evaluation that counts. True if anything has switched or jumped in it."""
        watchers = self.run.watchers
        for _ in range(len(watchers) + 3):
            if not (unsettled := [watcher for watcher in watchers if watcher.react(t)]):
                break
            self._host.evaluations.whole(t, x)
        else:
            raise ValueError(f"{unsettled[0].name} switches to and fro at the one time t = {t:g}")
        changes = [watcher.commit(t) for watcher in watchers]
        for action in self.run.after_each_instant:
            action()
        if self._is_at_start:
            self._is_at_start = False
            self._host.tick(fed_at_the_start(self._host.diagram), t)
        return any(changes)

    def _integrate(self, t: float, until: float, x: Array) -> tuple[Array, float]:
        if self.run.watchers:  # bdsim's sampled blocks and its events act after the log
            just_after = min(t + 8 * self.run.slack, (t + until) / 2)
            if self._reach(just_after, x) and self._shows(just_after, until, has_switched=True):
                self._host.log(just_after, x)
        self._stepper.begin(t, until, x)
        while t < until and not self._host.stopped:
            step = self._stepper.advance(t, x, until)
            on_grid = self._log_within(t, step, until)
            if self._host.stopped:
                break
            t, x = step.end, step.x
            self._check_pace(t)
            has_switched = self._switch(step)
            if step.crossing is not None:
                return self._cross(step.crossing, x, until)
            if t < until and not self.run.watchers:
                if on_grid is not None or (self._every_step and until - t > self._same_time):
                    self._log(t if on_grid is None else on_grid, x)
                continue
            if self._reach(t, x):
                has_switched = True
                self._stepper.restart()
            if t >= until:
                self._host.ask_stops(t)
                self._pace = 0, t
                if on_grid is not None or self.run.settings.t_eval is None:
                    self._host.log(t, x)
            elif on_grid is not None or self._shows(t, until, has_switched):
                self._host.log(t if on_grid is None else on_grid, x)
        return x, t

    def _check_pace(self, t: float) -> None:
        if math.ulp(t) > 2 * self.run.slack:  # only an endless run gets so far
            raise ValueError(f"at t = {t:g} the time is too coarse to go on: start the run anew")
        count, since = self._pace
        self._pace = (count + 1, since) if count < _CRAWL_STEPS else (0, t)
        if (
            count == _CRAWL_STEPS
            and t - since < _CRAWL * self._host.horizon
            and not self._has_warned
        ):
            self._has_warned = True
            warnings.warn(
                f"the run crawls: its last {count} steps took it only {t - since:.2g} further, to "
                f"t = {t:g}. A SIGN in a loop does that (use RELAY, with a hysteresis), as does "
                'noise that is not drawn on a clock, or a very fast mode (give solver="Radau")',
                RuntimeWarning,
                stacklevel=2,
            )

    def _switch(self, step: Step) -> bool:
        """Let the guards that ended the step take effect. True if that is worth a sample."""
        recorder = self.run.recorder
        if step.cut is None or recorder is None:
            return False
        for watcher, guard in step.cut.switches:
            watcher.move_to(step.x)
            watcher.switch(guard, step.end)
            recorder.note_switch(watcher, step.end)
        kinds = {guard.kind for _, guard in step.cut.switches}
        return kinds != {"motion"}  # what comes to rest with its input shows no corner

    def _shows(self, t: float, until: float, has_switched: bool) -> bool:
        """Whether the end of a step is logged, though it lies on no grid."""
        is_apart = min(until - t, t - self._host.logged_until) > 2 * self.run.slack
        is_wanted = self._every_step or (has_switched and self.run.settings.t_eval is None)
        return is_apart and is_wanted

    def _reach(self, t: float, x: Array) -> bool:
        """An evaluation that counts: clocked blocks act in it, and switching ones switch."""
        for watcher in self.run.watchers:
            watcher.move_to(x)
        self.run.trial = False
        self._host.evaluations.whole(t, x)
        has_changed = self.conclude(t, x)
        self.run.trial = True
        return has_changed

    def _cross(self, crossing: Crossing, x: Array, until: float) -> tuple[Array, float]:
        x = self._host.detectors.dispatch(crossing, x)
        kick = max(KICK, 4 * math.ulp(crossing.time))
        t = until if crossing.time + kick >= until else crossing.time
        self._reach(t, x)
        self._host.log_crossing(t, x)
        return (x, t) if t == until else (x + kick * self._stepper.rates(t, x), t + kick)

    def _log_within(self, start: float, step: Step, until: float) -> float | None:
        """Log the samples inside the step. Returns the time of one at its end, if there is one."""
        recorder, slack = self.run.recorder, self.run.slack
        if self._every_step:
            arrivals = recorder.at(step.end) if recorder else []
            may_jump = step.cut is not None or any(b.passes == 0 for b in arrivals)
            if may_jump and step.end - start > 128 * slack:
                just_before = step.end - 64 * slack  # so that a plot shows no ramp
                self._log(just_before, step.states(just_before))
            return None
        after = max(start, self._host.logged_until) + self._same_time
        times = self._grid(after, step.end + self._same_time)
        last = times.pop() if times and times[-1] >= step.end - self._same_time else None
        for t, x in zip(times, step.states(np.array(times)).T) if times else ():
            self._log(t, x)
            if self._host.stopped:
                break
        # The end of the interval is logged when it has been reached, and only then.
        is_left_to_the_end = last is not None and step.end < until <= last + self._same_time
        return None if is_left_to_the_end else last

    def _grid(self, after: float, until: float) -> list[float]:
        dt, given = self.run.settings.dt, self.run.settings.t_eval
        if given is not None:
            return list(given[(given > after) & (given <= until)].tolist())
        assert dt is not None
        return [
            float(dt) * k for k in range(math.floor(after / dt) + 1, math.floor(until / dt) + 1)
        ]

    def _log(self, t: float, x: Array) -> None:
        self._evaluate_for_log(t, x)
        self._host.log(t, x)
