"""One run on a device: scaling, limits, trips, pacing, the log, and the safe end."""

from __future__ import annotations

import atexit
import csv
import gc
import os
import sys
import warnings
from array import array
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import (
    limit_pair,
    one_of,
    positive_number,
    real_vector,
    refuse_pairs_by_channel,
)
from ..common.tables import spreadsheet_text
from ..common.time_units import seconds_per
from ..models.rig_record import RigRecord
from .base import Device, DeviceError, OverrunError, SafeStateError, TripError, failing_as
from .pacing import Pacer
from .termination import exiting_cleanly, uninterrupted

_SAFE_ATTEMPTS = 3


class Wiring:
    """The checked settings of a rig. `docs/hardware.md` describes each."""

    def __init__(
        self,
        device: Device,
        measurements: int,
        outputs: int,
        *,
        safe: ArrayLike | None,
        limits: Any = None,
        rate_limits: ArrayLike | None = None,
        trips: Any = None,
        measurement_scale: Any = None,
        output_scale: Any = None,
        heartbeat: bool = False,
        realtime: bool = True,
        speedup: float = 1.0,
        on_overrun: str = "warn",
        log: str | os.PathLike[str] | None = None,
        measurement_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
    ) -> None:
        if not isinstance(device, Device):
            raise TypeError(
                "a device needs open(), read(), write(values) and close(); "
                "to run a model, use bm.devices.SimulatedRig(G)"
            )
        if outputs and safe is None:
            raise ValueError("safe= is required: the output values to leave the rig with")
        unused = {"safe": safe, "limits": limits, "rate_limits": rate_limits} if not outputs else {}
        unused |= (
            {"output_scale": output_scale, "heartbeat": heartbeat or None} if not outputs else {}
        )
        unused |= (
            {"trips": trips, "measurement_scale": measurement_scale} if not measurements else {}
        )
        if given := [name for name, value in unused.items() if value is not None]:
            raise ValueError(f"{given[0]} was given, but there is no channel for it to act on")
        self.device, self.measurements, self.outputs = device, measurements, outputs
        self.safe = real_vector("safe", 0.0 if safe is None else safe, outputs)
        self.low, self.high = limit_pair("limits", limits, outputs)
        self.trip_low, self.trip_high = limit_pair("trips", trips, measurements)
        rates = np.inf if rate_limits is None else rate_limits
        self.rates = real_vector("rate_limits", rates, outputs, infinite=True)
        if (self.rates <= 0).any():
            raise ValueError("rate_limits must be positive")
        self.reading = _scale("measurement_scale", measurement_scale, measurements)
        self.writing = _scale("output_scale", output_scale, outputs)
        if outputs and hasattr(device, "output_limits"):
            self._respect(
                *(self.writing[0] * end + self.writing[1] for end in device.output_limits)
            )
        self.heartbeat, self.realtime, self.log = bool(heartbeat), bool(realtime), log
        self.speedup = positive_number("speedup", speedup)
        if self.speedup != 1 and not realtime:
            raise ValueError("speedup paces a run, so it needs realtime=True")
        self.on_overrun = one_of("on_overrun", on_overrun, ("warn", "stop"))
        self.measurement_names = _names("measurement_names", measurement_names, "y", measurements)
        self.output_names = _names("output_names", output_names, "u", outputs)

    def _respect(self, *ends: Array) -> None:
        """Narrow the limits to what the device can put out, so that nothing winds up unseen."""
        low, high = np.minimum(*ends), np.maximum(*ends)
        if ((self.safe < low - 1e-9) | (self.safe > high + 1e-9)).any():
            raise ValueError(f"safe is {self.safe}, outside the device's range {low} to {high}")
        self.low, self.high = np.clip(self.low, low, high), np.clip(self.high, low, high)


class Session:
    """Call `open`, then `read` and `write` in turn, then `close` whatever has happened."""

    def __init__(self, wiring: Wiring, period: float, time_unit: str | None) -> None:
        if wiring.log is not None and os.path.exists(wiring.log) and os.path.getsize(wiring.log):
            raise FileExistsError(f"the log {wiring.log} exists; move it, or name another")
        self.wiring, self.period, self.time_unit = wiring, period, time_unit or "s"
        seconds_per_unit = seconds_per(self.time_unit)
        self._pacer = Pacer(seconds_per_unit / wiring.speedup)
        self._period_seconds = period * seconds_per_unit / wiring.speedup
        self._exit, self._handlers, self._rows = ExitStack(), ExitStack(), array("d")
        self._pending: list[float] = []
        self._log: Any = None
        self._opened, self._beat, self.overruns = False, 0.0, 0
        self.present: Array | None = None
        """The outputs found on the device at the start, if it can tell."""
        self.last = wiring.safe

    def open(self) -> None:
        wiring, device = self.wiring, self.wiring.device
        if wiring.log is not None:
            stream = self._exit.enter_context(open(wiring.log, "w", 1, "utf-8", newline=""))  # noqa: SIM115
            self._log = csv.writer(stream)
            header = [f"time ({self.time_unit})", *wiring.measurement_names, *wiring.output_names]
            self._log.writerow(map(spreadsheet_text, header))
        self._handlers.enter_context(exiting_cleanly())
        atexit.register(self.close)
        self._exit.callback(atexit.unregister, self.close)
        self._exit.callback(self._release)
        with failing_as("opening the device"):
            device.open()
            if wiring.outputs and hasattr(device, "read_outputs"):
                raw = np.asarray(device.read_outputs(), dtype=float).reshape(-1)
                if len(raw) != wiring.outputs + wiring.heartbeat:
                    raise DeviceError(
                        f"the device has {len(raw)} outputs, but {wiring.outputs} are wired"
                        + " and one more is needed for the heartbeat" * wiring.heartbeat
                    )
                if np.isfinite(raw).all():
                    gain, offset = wiring.writing
                    self.present = self.last = gain * raw[: wiring.outputs] + offset
            if wiring.outputs and hasattr(device, "check"):
                try:
                    device.check(self._raw(wiring.safe))
                except DeviceError as error:
                    raise DeviceError(
                        f"safe={wiring.safe} could never be written: {error}"
                    ) from None
        self._opened = True  # until here the rig is left as it was found
        if wiring.realtime and not gc.get_freeze_count():
            gc.freeze()  # a full collection over the loaded libraries takes several periods
            self._exit.callback(gc.unfreeze)

    def read(self, t: float, idle: Callable[[], None] | None = None) -> Array:
        wiring, device = self.wiring, self.wiring.device
        if wiring.realtime and (late := self._pacer.wait(t, idle)) > self._period_seconds:
            self.overruns += 1
            message = f"the tick at t = {t:g} came {1e3 * late:.1f} ms late, over a whole period"
            if wiring.on_overrun == "stop":
                raise OverrunError(message)
            if self.overruns == 1:
                warnings.warn(message, RuntimeWarning, stacklevel=2)
        with failing_as(f"reading the device at t = {t:g}"):
            if hasattr(device, "advance"):
                device.advance(t)
            raw = np.array(device.read() if wiring.measurements else [], dtype=float).reshape(-1)
        if len(raw) != wiring.measurements:
            raise DeviceError(
                f"the device gave {len(raw)} measurements where {wiring.measurements} were "
                f"expected: pass measurements={len(raw)}"
            )
        values = wiring.reading[0] * raw + wiring.reading[1]
        self._pending = [t, *values.tolist()]
        low, high = wiring.trip_low, wiring.trip_high
        if not (good := np.isfinite(values) & (low <= values) & (values <= high)).all():
            i = int(good.argmin())
            found = f"{wiring.measurement_names[i]} read {values[i]:g} at t = {t:g}"
            if not np.isfinite(values[i]):
                raise DeviceError(found)
            raise TripError(f"trip: {found}, outside its limits {low[i]:g} to {high[i]:g}")
        return values

    def reachable(self) -> tuple[Array, Array]:
        """The range of the next write. Outside the limits, the rate limit wins."""
        wiring, step = self.wiring, self.wiring.rates * self.period
        low, high = self.last - step, self.last + step
        return np.minimum(np.maximum(wiring.low, low), high), np.maximum(
            np.minimum(wiring.high, high), low
        )

    def write(self, values: Array) -> None:
        if self.wiring.outputs:
            if not np.isfinite(values).all():
                raise DeviceError(
                    f"the diagram asked for the outputs {values}, which are not finite"
                )
            low, high = self.reachable()
            values = np.minimum(np.maximum(values, low), high)
            self._beat = 1.0 - self._beat
            with failing_as(f"writing to the device at t = {self._pending[0]:g}"):
                self.wiring.device.write(self._raw(values))
            self.last = values
        self._store(values.tolist())

    def close(self) -> None:
        with self._handlers, uninterrupted():
            self._exit.close()
        if self.overruns > 1 and self._opened:
            ticks = len(self._pacer.lateness)
            message = f"{self.overruns} of {ticks} ticks came more than a period late"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        self._opened = False

    def record(self) -> RigRecord:
        n = self.wiring.measurements
        rows = np.array(self._rows).reshape(-1, 1 + n + self.wiring.outputs)
        lateness = np.array(self._pacer.lateness)
        names = tuple(self.wiring.measurement_names), tuple(self.wiring.output_names)
        t, y, u = rows[:, 0], rows[:, 1 : 1 + n], rows[:, 1 + n :]
        return RigRecord(t, y, u, lateness, self.overruns, *names, self.time_unit)

    def _raw(self, values: Array) -> Array:
        raw = (values - self.wiring.writing[1]) / self.wiring.writing[0]
        return np.append(raw, self._beat) if self.wiring.heartbeat else raw

    def _store(self, outputs: list[float]) -> None:
        row, self._pending = self._pending + outputs, []
        self._rows.extend(row)
        if self._log is not None:
            self._log.writerow(["" if value != value else value for value in row])

    def _release(self) -> None:
        device, failure = self.wiring.device, None
        for _ in range(_SAFE_ATTEMPTS if self._opened and self.wiring.outputs else 0):
            try:
                getattr(device, "write_safe", device.write)(self._raw(self.wiring.safe))
            except Exception as error:
                failure = error
            else:
                failure = None
                break
        closing = None
        try:
            device.close()
        except Exception as error:
            closing = error
        if self._pending:
            with suppress(OSError):
                self._store([np.nan] * self.wiring.outputs)
        if failure is not None:
            message = (
                f"SAFE VALUES NOT CONFIRMED: the outputs may still be live, and not at "
                f"{self.wiring.safe}. Make the rig safe by hand. The cause: {failure}"
            )
            with suppress(OSError):
                print(message, file=sys.stderr, flush=True)  # even if the exception is swallowed
            raise SafeStateError(message) from failure
        if closing is not None and self._opened:
            warnings.warn(f"closing the device failed: {closing}", RuntimeWarning, stacklevel=2)


def _scale(name: str, given: Any, size: int) -> tuple[Array, Array]:
    refuse_pairs_by_channel(name, given, "gains", "offsets")
    try:
        gain, offset = (1.0, 0.0) if given is None else given
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (gain, offset); got {given!r}") from None
    gains = real_vector(f"{name} (gain)", gain, size)
    if not gains.all():
        raise ValueError(f"{name} is (gain, offset), and a gain must not be zero")
    return gains, real_vector(f"{name} (offset)", offset, size)


def _names(name: str, given: Sequence[str] | None, letter: str, size: int) -> list[str]:
    names = [f"{letter}{k + 1}" for k in range(size)] if given is None else list(map(str, given))
    if len(names) != size:
        raise ValueError(f"{name} must hold {size} names; got {given!r}")
    return names
