"""One run on a device: each tick's read and write."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from ...common.arrays import Array, flat
from ...common.checks import Bounds
from ...common.time_units import seconds_per
from ...models.rig_record import RigRecord
from ..base import DeviceError, OverrunError, TripError, failing_as
from .pacing import Allowance, Pacer
from .run_log import RunLog
from .safe_end import SafeEnd
from .settings import RigSettings


class Session:
    """A `Supervisor` opens and ends it. In between, call `read` and `write` in turn."""

    def __init__(
        self, settings: RigSettings, period: float, time_unit: str | None, name: str = "the rig"
    ) -> None:
        self.settings, self._device, self._period = settings, settings.device, period
        self.log, self._name = RunLog(settings, time_unit or "s"), name
        seconds_per_unit = seconds_per(time_unit or "s")
        self._pacer = Pacer(seconds_per_unit / settings.speedup)
        self._period_seconds = period * seconds_per_unit / settings.speedup
        self._allowance = None
        if settings.realtime and np.isfinite(settings.rates).any():
            self._allowance = Allowance(period, self._pacer.now)
        self._in_control = False
        """Until this is set, the rig is left as it was found."""
        self.is_failing = False
        self._t, self._beat, self._overruns = 0.0, 0.0, 0
        self._last_written = settings.safe
        self.present: Array | None = None
        """The outputs found on the device at the start, if it can tell."""

    def open(self) -> None:
        with failing_as("opening the device"):
            self._device.open()
            if self.settings.outputs:
                self._find_present_outputs()
                self._check_safe_values()
        self._in_control = True

    def read(self, t: float, idle: Callable[[], None] | None = None) -> Array:
        """The measurements at model time `t`. Any wait for that time is offered to `idle`."""
        settings, device = self.settings, self._device
        if settings.realtime:
            self._wait(t, idle)
        with failing_as(f"reading the device at t = {t:g}"):
            if hasattr(device, "advance"):
                device.advance(t)
            raw = flat(device.read() if settings.measurements else [])
        if len(raw) != settings.measurements:
            raise DeviceError(
                f"the device gave {len(raw)} measurements where {settings.measurements} were "
                f"expected: pass measurements={len(raw)}"
            )
        self._t, values = t, settings.reading.engineering(raw)
        self.log.add_reading(t, values, self._true_time())
        self._check_trips(values)
        return values

    def reachable(self) -> Bounds:
        """The range of the next write. Outside the limits, the rate limit wins."""
        span = self._period if self._allowance is None else self._allowance.span()
        step = self.settings.rates * span
        return self.settings.limits.within(
            Bounds(self._last_written - step, self._last_written + step)
        )

    def write(self, values: Array) -> None:
        if self.settings.outputs:
            if not np.isfinite(values).all():
                raise DeviceError(
                    f"the diagram asked for the outputs {values}, which are not finite"
                )
            values = self.reachable().clip(values)
            self._beat = 1.0 - self._beat
            spending = self._allowance.spent_on_a_write() if self._allowance else nullcontext()
            with spending, failing_as(f"writing to the device at t = {self._t:g}"):
                self._device.write(self._raw(values))
            self._last_written = values
        self.log.add_outputs(values, self._true_time())

    def safe_end(self) -> SafeEnd:
        settings = self.settings
        safe, raw = settings.safe, self._raw(settings.safe)
        if not self._in_control:
            safe = raw = np.zeros(0)
        return SafeEnd(self._name, self._device, safe, raw, settings.safe_timeout)

    def warn_of_troubles(self) -> None:
        if self._overruns > 1:
            ticks = len(self.log.lateness)
            message = f"{self._overruns} of {ticks} ticks came more than a period late"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def record(self) -> RigRecord:
        return self.log.record(self._overruns)

    def _find_present_outputs(self) -> None:
        settings = self.settings
        if not hasattr(self._device, "read_outputs"):
            return
        raw = flat(self._device.read_outputs())
        if len(raw) != settings.outputs + settings.heartbeat:
            raise DeviceError(
                f"the device has {len(raw)} outputs, but {settings.outputs} are wired"
                + " and one more is needed for the heartbeat" * settings.heartbeat
            )
        if np.isfinite(raw).all():
            self.present = settings.writing.engineering(raw[: settings.outputs])
            self._last_written = self.present

    def _check_safe_values(self) -> None:
        safe = self.settings.safe
        if hasattr(self._device, "check"):
            try:
                self._device.check(self._raw(safe))
            except DeviceError as error:
                raise DeviceError(f"safe={safe} could never be written: {error}") from None

    def _true_time(self) -> float:
        """A simulation follows the diagram's time, whatever the wall clock says."""
        if not self.settings.realtime or hasattr(self._device, "advance"):
            return self._t
        return self._pacer.now()

    def _wait(self, t: float, idle: Callable[[], None] | None) -> None:
        self.log.lateness.append(late := self._pacer.wait(t, idle))
        if late > self._period_seconds:
            self._overruns += 1
            message = f"the tick at t = {t:g} came {1e3 * late:.1f} ms late, over a whole period"
            if self.settings.on_overrun == "stop":
                raise OverrunError(message)
            if self._overruns == 1:
                warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _check_trips(self, values: Array) -> None:
        low, high = self.settings.trips
        good = np.isfinite(values) & (low <= values) & (values <= high)
        if not good.all():
            i = int(good.argmin())
            found = f"{self.settings.measurement_names[i]} read {values[i]:g} at t = {self._t:g}"
            if not np.isfinite(values[i]):
                raise DeviceError(found)
            raise TripError(f"trip: {found}, outside its limits {low[i]:g} to {high[i]:g}")

    def _raw(self, values: Array) -> Array:
        raw = self.settings.writing.raw(values)
        return np.append(raw, self._beat) if self.settings.heartbeat else raw
