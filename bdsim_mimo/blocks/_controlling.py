"""The continuous and the sampled form of the control law, as blocks."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..engine.run import Run
from ..models.controller import Controller
from ..solver.state_equations import Equations, SampledEquations
from ._base import DelayingBlock, Shared, TickingBlock, period_of, vector
from ._law import Law, Mode

_NOT_GAINS = ("limits", "u0", "bias", "manual", "tt")


class Controlling(Shared):
    """A subclass defines `_controller(parameters)`."""

    _law: Law
    _mode: Mode
    _origin: Any = None
    """The one-loop design whose settings a PID block was given."""

    def _controller(self, parameters: dict[str, Any]) -> Controller:
        raise NotImplementedError

    def _new_law(self, parameters: dict[str, Any]) -> Law:
        bias = "bias" if "bias" in parameters else "u0"
        limits, u0, y0, tt, manual = (parameters[k] for k in ("limits", bias, "y0", "tt", "manual"))
        law = Law(self._controller(parameters), limits, u0, y0, tt, manual, bias)
        design = parameters.get("design")
        if (plant := getattr(getattr(design, "design", design), "plant", None)) is not None:
            gains = plant.dcgain()
            law.plant_gains = gains if np.isfinite(gains).all() else None
        return law

    def _adopt_law(self, law: Law) -> None:
        self._law = law
        self._time_unit = getattr(self._origin, "controller", self._origin or law.K).time_unit
        self._widths, self._blank = (law.n, law.n), [np.zeros(law.m)]

    def _rig_channels(self) -> tuple[Any, slice] | None:
        """The DAQ that this controller drives, if there is one."""
        if self._run is None:
            return None
        return next((found for found in self._destinations() if found[0] in self._run.rigs), None)

    def _take_bounds(self) -> None:
        """The limits, narrowed to those of the rig so that the anti-windup knows of them."""
        self._low, self._high = self._law.low, self._law.high
        if rig := self._rig_channels():
            low, high = (side[rig[1]] for side in rig[0]._output_limits())
            self._low, self._high = np.clip(self._low, low, high), np.clip(self._high, low, high)

    def _take_operating_point(self, y: Array) -> None:
        """At the first evaluation: start at rest where the plant is."""
        law, rig = self._law, self._rig_channels()
        present = rig[0]._present_outputs() if rig else None
        self._found_u0 = np.zeros(law.m) if present is None or not rig else present[rig[1]]
        self._found_y0 = y.copy() if present is not None else np.zeros(law.n)
        self._take_bounds()
        self._mode = Mode(law, self._u0)
        # The derivative acts on changes from a rest in which the set point equalled y.
        self._rest = (law.K.c - 1) * (y if law.y0 is None else law.y0)

    @property
    def _u0(self) -> Array:
        return self._found_u0 if self._law.u0 is None else self._law.u0

    @property
    def _y0(self) -> Array:
        return self._found_y0 if self._law.y0 is None else self._law.y0


class ControllerBlock(Controlling, DelayingBlock):
    """States: the integrals, the derivative filters, then a decoupler's correction and states."""

    _blockclass = "continuous"
    _begun = False

    def _setup(self, parameters: dict[str, Any], blockargs: dict[str, Any]) -> None:
        blockargs.setdefault("inames", ("pv", "sp"))
        self._latest: list[Any] = []
        fixed = ("design", "y0")
        self._create(parameters, blockargs, tuple(name for name in parameters if name not in fixed))

    def _configure(self, **parameters: Any) -> None:
        law = self._new_law(parameters)
        law.K.core.require_filter()
        self._adopt_law(law)
        self._filter_rates = np.where(
            law.derivative, 1 / np.where(law.derivative, law.K.tf, 1), 0.0
        )
        self._equations = None if law.decoupler is None else Equations(law.decoupler)
        self._delays = np.zeros(0) if law.decoupler is None else law.decoupler.delays
        extra = 0 if self._equations is None else law.m + self._equations.states
        self._initial, self._direct = np.zeros(law.m + law.n + extra), True
        self._tracking = law.tracking(1e-3 * (self._run.host.horizon if self._run else 1.0))

    def _begin(self, run: Run) -> None:
        self._configure(**self._parameters_now())
        self._schedule(run, 0.0)
        self._record(run, np.zeros(len(self._delays)), None)

    def _schedule(self, run: Run, now: float) -> None:
        for start, _ in self._law.modes:
            if start > now:
                run.host.at(start, partial(self._transfer, start))

    def _compile_terms(self) -> None:
        """Fold the law into one affine map from [y, r, states] to [v, Ki e, filter rates]."""
        law, K = self._law, self._law.K
        m, n = law.m, law.n
        y, r, integrals, filters = np.split(
            np.eye(3 * n + m, 2 * n + len(self._initial)), [n, 2 * n, 2 * n + m]
        )
        rates = self._filter_rates[:, None] * (K.c[:, None] * r - y - filters)
        v = K.kp @ (K.b[:, None] * r - y) + integrals + K.kd @ rates
        idle = -self._filter_rates * self._rest
        self._bias = self._u0 + self._mode.offset
        level = law.proportional(np.zeros(n), np.zeros(n), self._y0) + K.kd @ idle
        self._matrix = np.vstack([v, K.ki @ (r - y), rates])
        self._constant = np.r_[
            level + (self._bias if self._equations is None else 0), np.zeros(m), idle
        ]
        self._free = not self._mode.any_manual and not np.isfinite([self._low, self._high]).any()

    def _output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        m, n = self._law.m, self._law.n
        if not self._begun:
            self._take_operating_point(vector(inputs[0]) if self._run else np.zeros(n))
            self._compile_terms()
            self._begun = self._run is not None
        terms = self._matrix.dot(np.concatenate((*inputs, x), axis=None)) + self._constant
        known = wanted = terms[:m]
        if self._equations is not None:
            known = np.concatenate((x[2 * m + n :], wanted, self._delayed(t)))
            wanted = self._equations.outputs.dot(known) + x[m + n : 2 * m + n] + self._bias
        u = wanted if self._free else self._mode.limited(wanted, self._low, self._high)
        # bdsim calls deriv next, at the same point.
        self._latest[:] = t, u, wanted, terms[m:], known
        return [u]

    def deriv(self, t: float, inputs: list[Any], x: Array) -> Array:
        if self._run is None:
            self._output(t, inputs, x)
        _, u, wanted, rates, known = self._latest
        if self._equations is not None:
            # The correction is added after the decoupler, where the limits act.
            unwinding = self._tracking.dot(u - wanted)
            return np.concatenate((rates, unwinding, self._equations.rates.dot(known)))
        if self._free:
            return rates
        return rates + np.concatenate((self._tracking.dot(u - wanted), np.zeros(self._law.n)))

    def _sent(self, t: float, x: Array) -> Array:
        assert self._equations is not None
        return self._equations.sent.dot(self._latest[-1])

    def _transfer(self, t: float, retuned: bool = False) -> None:
        """Take up the mode for time `t`, or new gains, without a bump."""
        now, before, wanted_before, *_ = self._latest
        self._take_bounds()
        released = self._mode.switch(self._law.mode_at(t), before)
        self._compile_terms()
        self._output(now, self.inport_values, self._present_state())
        wanted = self._latest[2]
        target = np.where(released, before, wanted_before if retuned else wanted)
        self._mode.offset = self._mode.offset + target - wanted
        self._compile_terms()
        self._output(now, self.inport_values, self._present_state())

    def _leave(self) -> None:
        self._begun = False
        super()._leave()

    def _change(self, name: str, value: Any) -> None:
        old = self._law
        super()._change(name, value)
        if self._run is None or not self._begun:
            return
        law, (y, r) = self._law, map(vector, self.inport_values)
        filters = self._present_state()[law.m : law.m + law.n]
        anew = (law.derivative & ~old.derivative) | (law.K.c != old.K.c)
        self._rest = np.where(anew, law.K.c * r - y - filters, self._rest)
        self._transfer(self._latest[0] + 1e-6, retuned=name not in _NOT_GAINS)
        if name == "manual":
            self._schedule(self._run, self._latest[0] + 1e-6)


class SampledControllerBlock(Controlling, TickingBlock):
    _blockclass = "sampled"

    def _setup(self, clock: Any, parameters: dict[str, Any], blockargs: dict[str, Any]) -> None:
        self._period = period_of(clock)
        self._configure(**parameters)
        blockargs.setdefault("inames", ("pv", "sp"))
        self._create(clock, True, blockargs)
        fixed = ("design", "y0", "bumpless")
        self._register(parameters, tuple(name for name in parameters if name not in fixed))

    def _configure(self, **parameters: Any) -> None:
        law, T = self._new_law(parameters), self._period
        _warn_if_slow(law.K, parameters.get("design", self._origin), T)
        self._adopt_law(law)
        with np.errstate(divide="ignore"):
            self._memory = np.exp(-T / law.K.tf)
        self._tracking = T * law.tracking(T, T)

    def _begin(self, run: Run) -> None:
        law = self._law
        self._integral, self._correction, self._slope = (
            np.zeros(law.m),
            np.zeros(law.m),
            np.zeros(law.n),
        )
        self._stepper = (
            None if law.decoupler is None else SampledEquations(law.decoupler, self._period)
        )

    def _terms(self, y: Array, r: Array) -> Array:
        return self._law.proportional(y, r, self._y0) + self._law.K.kd @ self._slope

    def _output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        if self._due(t):
            self._held = self._tick(t, vector(inputs[0]), vector(inputs[1]))
            self._ticks += 1
        return [self._held] if self._ticks else self._blank

    def _tick(self, t: float, y: Array, r: Array) -> Array:
        law, T = self._law, self._period
        if not self._ticks:
            self._take_operating_point(y)
            self._held, self._previous = self._u0, self._rest
        # The filtered derivative is exact for a ramp, and sound for any filter time.
        change, self._previous = law.K.c * r - y - self._previous, law.K.c * r - y
        self._slope = self._memory * self._slope + (1 - self._memory) * change / T
        self._last_inputs = y.copy(), r.copy()
        v = self._terms(y, r) + self._integral
        v = v if self._stepper is None else self._stepper.step(v)
        mode = self._mode
        wanted = v + self._correction + self._u0 + mode.offset
        released = np.full(law.m, bool(self.bumpless) and not self._ticks)
        if (setting := law.mode_at(t + min(1e-6, T / 4))) != mode.setting:
            released = mode.switch(setting, self._held)
        if released.any():
            mode.offset = mode.offset + released * (self._held - wanted)
            wanted = np.where(released, self._held, wanted)
        u = self._within_rig_rate(mode.limited(wanted, self._low, self._high))
        self._integral = self._integral + T * law.K.ki @ (r - y)
        self._correction = self._correction + self._tracking @ (u - wanted)
        return u

    def _within_rig_rate(self, u: Array) -> Array:
        if not self._ticks:
            self._rig = self._rig_channels()
        if self._rig is None or self._rig[0]._timer is not self._timer:
            return u
        low, high = (side[self._rig[1]] for side in self._rig[0]._reachable())
        return np.minimum(np.maximum(u, low), high)

    def _change(self, name: str, value: Any) -> None:
        if self._run is None or not self._ticks:
            return super()._change(name, value)
        y, r = self._last_inputs
        before = self._terms(y, r)
        super()._change(name, value)
        self._integral = self._integral + before - self._terms(y, r)
        self._previous = self._law.K.c * r - y
        return self._take_bounds()


def _warn_if_slow(K: Controller, design: Any, period: float) -> None:
    design = getattr(design, "design", design)  # a comparison's row
    if hasattr(design, "robustness"):
        # Holding the output delays it by half a period; this allows 10 degrees at crossover.
        longest = 2 * np.radians(10) / max(design.robustness.crossover, 1e-300)
    else:
        both = (K.kp != 0) & (K.ki != 0)
        longest = np.abs(K.kp[both] / K.ki[both]).min(initial=np.inf) / 4
    if period > longest:
        warnings.warn(
            f"the sample time {period:g} is too long for this controller, which may become "
            f"oscillatory or unstable: use at most {longest:.3g}",
            RuntimeWarning,
            stacklevel=2,
        )
