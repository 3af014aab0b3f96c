"""A SciPy solver that steps with the user's chosen one, and records the delays' history."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import bdsim
import numpy as np
from scipy import integrate

from ..common.arrays import Array
from .bdsim_internals.run_hooks import Host
from .run import Run

_RUN = "bdsim_mimo_run"
DEFAULT_RTOL = 1e-7  # SciPy's 1e-3 would throw away what the exact delays gain
_ONE_STEP = (integrate.RK23, integrate.RK45, integrate.DOP853, integrate.Radau)


def shared_run(diagram: bdsim.BlockDiagram, simstate: bdsim.SimulationState) -> Run:
    """The run that `simstate` belongs to. The first block to ask sets it up."""
    if _RUN not in vars(simstate):
        run = vars(simstate)[_RUN] = Run(Host(diagram, simstate))
        run.host.replace_solver(partial(_recording, run))
    found: Run = vars(simstate)[_RUN]
    return found


def _recording(run: Run, chosen: str | type) -> type:
    method = getattr(integrate, chosen, None) if isinstance(chosen, str) else chosen
    if not (isinstance(method, type) and issubclass(method, integrate.OdeSolver)):
        raise ValueError(f"unknown solver {chosen!r}; use RK45, RK23, DOP853, Radau, BDF or LSODA")
    return type(f"Recording{method.__name__}", (RecordingSolver,), {"run": run, "method": method})


class RecordingSolver(integrate.OdeSolver):
    """bdsim makes one per interval. It restarts the inner solver wherever a jump arrives."""

    run: Run
    method: Any
    t: float
    y: Array
    _inner_max_step: float
    _dense: integrate.DenseOutput | None

    def __init__(
        self,
        fun: Callable[[float, Array], Array],
        t0: float,
        y0: Array,
        t_bound: float,
        vectorized: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(fun, t0, y0, t_bound, vectorized)
        self.run.solver_ran = True
        self._rates, self._interval_start = fun, t0
        self._max_step = options.pop("max_step", np.inf)
        if (first := options.pop("first_step", None)) and not self.run.step_hint:
            self.run.step_hint = first
        multistep = not issubclass(self.method, _ONE_STEP)
        self._options = {"rtol": DEFAULT_RTOL / 10 if multistep else DEFAULT_RTOL} | options
        self._inner: Any = None
        self._restarting = True
        """Whether the next step begins at a possible jump, so that no past step may be reused."""
        self._after_jump: float | None = None
        if self.run.recorder is not None:
            self.run.recorder.restart(t0, self.run.host.logged_until)

    def _step_impl(self) -> tuple[bool, str | None]:
        if self._after_jump is not None:
            self.t, self._after_jump = self._after_jump, None
            return True, None
        with self.run.trying():
            return self._advance()

    def _advance(self) -> tuple[bool, str | None]:
        recorder, slack, t = self.run.recorder, self.run.slack, self.t
        while True:
            bound, limit = self.t_bound, self._max_step
            if recorder is not None:
                stop = recorder.next_breakpoint(t)
                if stop is not None and stop.time < bound - 4 * slack:
                    bound = stop.time
                self._restarting = self._restarting or (
                    self._inner is not None and bool(recorder.at(t))
                )
                limit = recorder.prepare_step(t, limit, self._restarting)
            self._prepare(bound, limit)
            message = self._inner.step()
            if self._inner.status == "failed":
                return False, message
            self._dense = None
            end = self._inner.t
            if recorder is None or recorder.record(t, end, self._dense_output_impl(), self._rates):
                break
            self._inner = None
        if recorder is not None and self._restarting:
            span = min(
                self._max_step, self.t_bound - self._interval_start, max(recorder.shortest, end - t)
            )
            recorder.inspect_start(t, span)
        self.run.step_hint = getattr(self._inner, "h_abs", None)
        self.t, self.y, self._restarting = end, self._inner.y, False
        shown = self.run.host.logs_every_step and end - t > 32 * slack
        if shown and recorder is not None and any(b.passes == 0 for b in recorder.at(end)):
            # Log both sides, so that a plot shows a jump and not a ramp.
            self.t, self._after_jump = end - 16 * slack, end
        return True, None

    def _prepare(self, bound: float, limit: float) -> None:
        """Make the inner solver end at `bound` in steps within `limit`."""
        inner, margin = self._inner, 8 * self.run.slack
        # The choice of a first step probes beyond the limit, where there is no history yet.
        self._latest = min(bound - margin, self.t + limit)
        if inner is not None and not self._restarting and inner.status == "running":
            if hasattr(inner, "max_step"):
                inner.t_bound, inner.max_step = bound, limit
                return
            # LSODA cannot be adjusted, and a restart costs it its order.
            if inner.t_bound == bound and self._inner_max_step <= limit < 6 * self._inner_max_step:
                return
        if issubclass(self.method, integrate.LSODA):  # leave room for the limit to move
            shortest = self.run.recorder.shortest if self.run.recorder else np.inf
            limit = min(limit, max(limit / 2, shortest))
        self._inner_max_step = limit
        self._earliest = self.t + margin
        options = self._options | {"max_step": limit}
        if "atol" not in options:
            options["atol"] = 0.01 * np.min(options["rtol"]) * self._signal_size(bound)
        if self.run.step_hint and (issubclass(self.method, _ONE_STEP) or not self.t):
            options["first_step"] = min(self.run.step_hint, limit, bound - self.t)
        if (recorder := self.run.recorder) is not None:
            recorder.rtol, recorder.atol = np.min(options["rtol"]), np.min(options["atol"])
        self._inner = self.method(self._inside, self.t, self.y, bound, **options)

    def _signal_size(self, bound: float) -> float:
        """At most 1, and less if every state is tiny, so that small signals keep their accuracy."""
        if self.run.signal_size < 0.1:
            growth = np.abs(self._inside(self.t, self.y)).max() * min(
                self._max_step, bound - self.t
            )
            self.run.signal_size = max(self.run.signal_size, np.abs(self.y).max(), growth)
        return float(np.clip(10 * self.run.signal_size, 1e-6, 1.0)) if self.run.signal_size else 1.0

    def _inside(self, t: float, y: Array) -> Array:
        # At the ends of its span the solver must see the limits from within, not the jumps.
        return self._rates(min(max(t, self._earliest), max(self._latest, self._earliest)), y)

    def _dense_output_impl(self) -> integrate.DenseOutput:
        if self._dense is None:
            with self.run.trying():  # DOP853 evaluates the diagram for it
                self._dense = self._inner.dense_output()
        return self._dense
