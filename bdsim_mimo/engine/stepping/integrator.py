"""The user's SciPy solver, kept going across steps whose bounds change."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import integrate

from ...common.arrays import Array, Mask
from ..bdsim_internals.evaluation import Rates
from ..bdsim_internals.run_hooks import SolverSettings, solver_failure

DEFAULT_RTOL = 1e-7  # SciPy's 1e-3 would throw away what the exact delays gain
KINK_PASSES = 4
_ONE_STEP = (integrate.RK23, integrate.RK45, integrate.DOP853, integrate.Radau)


class Dense(Protocol):
    """The states within a step: a vector for one time, and a column for each of several."""

    def __call__(self, t: float | Array, /) -> Array: ...


class Trial(NamedTuple):
    end: float
    x: Array
    states: Dense


class Integrator(Protocol):
    rtol: float
    atol: float
    kink_passes: int
    """A kink is smoother at each pass through a delay. After so many, error control will do."""

    def step(self, t: float, x: Array, bound: float, limit: float, fresh: bool) -> Trial:
        """At most `limit` long, and not beyond `bound`. Unless `fresh`, it continues the last."""


class SciPyIntegrator:
    """`shortest` is the least that a step's `limit` will usually be."""

    def __init__(
        self, settings: SolverSettings, rates: Rates, slack: float, shortest: float
    ) -> None:
        self._method: Any = _solver_class(settings.method)
        self._rates, self._margin, self._shortest = rates, 8 * slack, shortest
        self._max_step, self._is_one_step = settings.max_step, issubclass(self._method, _ONE_STEP)
        default = DEFAULT_RTOL if self._is_one_step else DEFAULT_RTOL / 10
        self._options = {"rtol": default} | settings.options
        self._step_hint: float | None = self._options.pop("first_step", None)
        self.rtol, self.atol = float(np.min(self._options["rtol"])), 0.0
        # A restart costs a multistep solver its order.
        self.kink_passes = KINK_PASSES if self._is_one_step else 1
        self.steps_worth_a_restart = 2 if self._is_one_step else 100
        self._solver: Any = None
        self._signal_size = self._solver_limit = self._earliest = self._latest = 0.0

    def step(self, t: float, x: Array, bound: float, limit: float, fresh: bool) -> Trial:
        # The choice of a first step probes beyond the limit, where there is no history yet.
        self._latest = min(bound - self._margin, t + limit)
        if fresh or not self._adjust(bound, limit):
            self._start(t, x, bound, limit)
        solver = self._solver
        message = solver.step()
        if solver.status == "failed":
            raise solver_failure(t, bound, message)
        self._step_hint = getattr(solver, "h_abs", None)
        return Trial(float(solver.t), solver.y, solver.dense_output())

    def _adjust(self, bound: float, limit: float) -> bool:
        """Whether the running solver can go on within these."""
        solver = self._solver
        if solver.status != "running":
            return False
        if hasattr(solver, "max_step"):
            solver.t_bound, solver.max_step = bound, limit
            return True
        # LSODA cannot be adjusted, and a restart costs it its order.
        return solver.t_bound == bound and self._solver_limit <= limit < 6 * self._solver_limit

    def _start(self, t: float, x: Array, bound: float, limit: float) -> None:
        if issubclass(self._method, integrate.LSODA):  # leave room for the limit to move
            limit = min(limit, max(limit / 2, self._shortest))
        self._solver_limit, self._earliest = limit, t + self._margin
        options = self._options | {"max_step": limit}
        if "atol" not in options:
            options["atol"] = 0.01 * self.rtol * self._size(t, x, bound)
        if self._step_hint and (self._is_one_step or not t):
            options["first_step"] = min(self._step_hint, limit, bound - t)
        self.atol = float(np.min(options["atol"]))
        self._solver = self._method(self._inside, t, x, bound, **options)

    def _size(self, t: float, x: Array, bound: float) -> float:
        """At most 1, and less if every state is tiny, so that small signals keep their accuracy."""
        if self._signal_size < 0.1:
            growth = np.abs(self._inside(t, x)).max() * min(self._max_step, bound - t)
            self._signal_size = max(self._signal_size, np.abs(x).max(), growth)
        return min(max(10 * self._signal_size, 1e-6), 1.0) if self._signal_size else 1.0

    def _inside(self, t: float, x: Array) -> Array:
        # At the ends of its span the solver must see the limits from within, not the jumps.
        return self._rates(max(min(float(t), self._latest), self._earliest), x)


def _solver_class(chosen: str | type) -> type:
    method = getattr(integrate, chosen, None) if isinstance(chosen, str) else chosen
    if not (isinstance(method, type) and issubclass(method, integrate.OdeSolver)):
        raise ValueError(f"unknown solver {chosen!r}; use RK45, RK23, DOP853, Radau, BDF or LSODA")
    return method


class Recentred:
    """Shows an integrator the counters from a recent origin, as its tolerance is relative."""

    def __init__(
        self, make: Callable[[Rates], SciPyIntegrator], rates: Rates, counters: Mask
    ) -> None:
        self._counters, self._origin, self._steps = counters, np.zeros(len(counters)), 0
        self._inner = inner = make(lambda t, x: rates(t, x + self._origin))
        self.rtol, self.atol, self.kink_passes = inner.rtol, inner.atol, inner.kink_passes

    def step(self, t: float, x: Array, bound: float, limit: float, fresh: bool) -> Trial:
        self._steps += 1
        is_far = np.abs(x - self._origin)[self._counters].max() > 1
        if fresh or (is_far and self._steps > self._inner.steps_worth_a_restart):
            self._origin, self._steps, fresh = x * self._counters, 0, True
        origin = self._origin
        end, shifted, states = self._inner.step(t, x - origin, bound, limit, fresh)
        self.atol = self._inner.atol
        return Trial(end, shifted + origin, lambda times: (states(times).T + origin).T)
