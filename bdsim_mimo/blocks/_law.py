"""The control law that every controller block shares, continuous or sampled."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import limit_pair, real_number, real_vector
from ..models.controller import Controller
from ._windup import unwinding


class Law:
    """A controller with its limits, operating point, anti-windup and manual mode."""

    def __init__(
        self, K: Controller, limits: Any, u0: Any, y0: Any, tt: Any, manual: Any, bias_name: str
    ) -> None:
        self.K, (self.m, self.n) = K, K.shape
        self.low, self.high = limit_pair("limits", limits, self.m)
        self.u0 = None if u0 is None else real_vector(bias_name, u0, self.m)
        if self.u0 is not None and ((self.u0 < self.low) | (self.u0 > self.high)).any():
            raise ValueError(
                f"{bias_name} is {self.u0}, outside the limits {self.low} to {self.high}; "
                "their form is (low, high), each one number or one per output"
            )
        self.plant_gains: Array | None = None
        self.y0 = None if y0 is None else real_vector("y0", y0, self.n)
        self.decoupler = None if K.decoupler is None else K.decoupler.realize()
        self.steady = np.eye(self.m) if K.decoupler is None else K.decoupler.dcgain()
        if not np.isfinite(self.steady).all():
            raise ValueError("the decoupler must not integrate")
        self.tt = None if tt is None else real_vector("tt", tt, self.m, infinite=True)
        if self.tt is not None and self.tt.min() <= 0:
            raise ValueError("tt must be positive; inf turns the anti-windup off")
        schedule = manual if isinstance(manual, Mapping) else {0: manual}
        self.modes = sorted(
            (
                (real_number("a time in manual", t), self._mode(value))
                for t, value in schedule.items()
            ),
            key=lambda item: item[0],
        )
        self.derivative = K.kd.any(axis=0)

    def _mode(self, value: Any) -> list[Any]:
        """For each output: None for automatic, "hold", or the value."""
        items = list(value) if np.ndim(value) else [value] * self.m
        if len(items) != self.m:
            raise ValueError(f"manual needs one entry, or {self.m}; got {len(items)}")
        mode = [v if v is None or v == "hold" else real_number("manual", v) for v in items]
        for j, v in enumerate(mode):
            if isinstance(v, float) and not self.low[j] <= v <= self.high[j]:
                raise ValueError(f"the manual value {v:g} lies outside the limits")
        return mode

    def mode_at(self, t: float) -> list[Any]:
        return ([[None] * self.m] + [mode for start, mode in self.modes if start <= t])[-1]

    def proportional(self, y: Array, r: Array, y0: Array) -> Array:
        return self.K.kp @ (self.K.b * (r - y0) - (y - y0))

    def tracking(self, fastest: float, sample_time: float = 0.0) -> Array:
        """W in the back-calculation `d(integral)/dt = Ki e + W (actual u - wanted u)`."""
        kp, ki = self.steady @ self.K.kp, self.steady @ self.K.ki
        shape = unwinding(ki, self.K.ki, self.plant_gains)
        times = self.tt
        if times is None:
            coupled = np.count_nonzero(shape) > np.count_nonzero(np.diag(shape))
            strength = np.linalg.norm(ki, axis=1) * (5 if coupled else 1)
            times = np.linalg.norm(kp, axis=1) / np.where(strength, strength, 1.0)
            times = np.where(times > 0, times, fastest)
        spread = np.abs(np.linalg.eigvals(shape)).max()
        return shape / np.maximum(times, sample_time * spread)


class Mode:
    """Which outputs are in manual, and the offset that keeps every transfer bumpless."""

    def __init__(self, law: Law, u0: Array) -> None:
        self.offset = np.zeros(law.m)
        self.manual, self.values = np.zeros(law.m, bool), np.zeros(law.m)
        self.any_manual = False
        self.setting: list[Any] = []
        self.switch(law.mode_at(0.0), u0)

    def switch(self, setting: list[Any], present: Array) -> Array:
        """Take a new mode, and return which outputs went to automatic."""
        manual = np.array([value is not None for value in setting])
        released = self.manual & ~manual
        self.values = np.array([v if isinstance(v, float) else u for v, u in zip(setting, present)])
        self.manual, self.any_manual, self.setting = manual, bool(manual.any()), setting
        return released

    def limited(self, wanted: Array, low: Array, high: Array) -> Array:
        u = np.where(self.manual, self.values, wanted) if self.any_manual else wanted
        return np.minimum(np.maximum(u, low), high)


def pid_controller(kc: Any, ti: Any, td: Any, tf: Any, b: Any, c: Any) -> Controller:
    """Independent loops from settings in the standard form."""
    size = max(np.size(value) for value in (kc, ti, td, tf, b, c))

    def loops(name: str, value: Any, infinite: bool = False) -> Array:
        return real_vector(name, np.squeeze(value), size, infinite=infinite)

    gain, times = loops("kc", kc), loops("ti", np.inf if ti is None else ti, infinite=True)
    rate = loops("td", 0.0 if td is None else td)
    if times.min() <= 0 or rate.min() < 0:
        raise ValueError("ti must be positive (None for no integral action) and td not negative")
    filters = None if tf is None else loops("tf", tf)
    return Controller(gain, gain / times, gain * rate, filters, b=loops("b", b), c=loops("c", c))
