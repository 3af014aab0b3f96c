"""The checked settings of a rig: safe values, limits, trips, scaling and names."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.checks import (
    Bounds,
    Limits,
    Pair,
    limit_pair,
    one_of,
    positive_number,
    real_vector,
    refuse_pairs_by_channel,
    whole_number,
)
from ...common.recent import KEPT
from ...common.text_files import FilePath
from ..base import Device


class Scale(NamedTuple):
    """`engineering value = gain * raw + offset`, per channel."""

    gain: Array
    offset: Array

    def engineering(self, raw: Array) -> Array:
        return self.gain * raw + self.offset

    def raw(self, values: Array) -> Array:
        return (values - self.offset) / self.gain


class RigSettings:
    """`docs/hardware.md` describes each setting."""

    def __init__(
        self,
        device: Device,
        measurements: int,
        outputs: int,
        *,
        safe: ArrayLike | None,
        limits: Limits | None = None,
        rate_limits: ArrayLike | None = None,
        trips: Limits | None = None,
        measurement_scale: Pair | None = None,
        output_scale: Pair | None = None,
        heartbeat: bool = False,
        realtime: bool = True,
        speedup: float = 1.0,
        on_overrun: str = "warn",
        log: FilePath | None = None,
        measurement_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
        safe_timeout: float = 10.0,
        max_misses: int = 0,
        frozen_after: ArrayLike | None = None,
        keep: float = KEPT,
    ) -> None:
        if not isinstance(device, Device):
            raise TypeError(
                "a device needs open(), read(), write(values) and close(); "
                "to run a model, use bm.devices.SimulatedRig(G)"
            )
        if outputs and safe is None:
            raise ValueError("safe= is required: the output values to leave the rig with")
        if not outputs:
            _refuse_unused(safe=safe, limits=limits, rate_limits=rate_limits)
            _refuse_unused(output_scale=output_scale, heartbeat=heartbeat or None)
        if not measurements:
            _refuse_unused(
                trips=trips, measurement_scale=measurement_scale, frozen_after=frozen_after
            )
        self.device, self.measurements, self.outputs = device, measurements, outputs
        self.safe = real_vector("safe", 0.0 if safe is None else safe, outputs)
        self.limits = limit_pair("limits", limits, outputs)
        self.trips = limit_pair("trips", trips, measurements)
        self.rates = _positive_or_endless("rate_limits", rate_limits, outputs)
        self.frozen_after = _positive_or_endless("frozen_after", frozen_after, measurements)
        self.max_misses = whole_number("max_misses", max_misses, least=0)
        self.keep = np.inf if keep == np.inf else whole_number("keep", keep, least=10)
        self.reading = _scale("measurement_scale", measurement_scale, measurements)
        self.writing = _scale("output_scale", output_scale, outputs)
        if outputs and hasattr(device, "output_limits"):
            self._respect(*map(self.writing.engineering, device.output_limits))
        self.heartbeat, self.realtime, self.log = bool(heartbeat), bool(realtime), log
        self.speedup = positive_number("speedup", speedup)
        if self.speedup != 1 and not realtime:
            raise ValueError("speedup paces a run, so it needs realtime=True")
        self.safe_timeout = positive_number("safe_timeout", safe_timeout)
        self.on_overrun = one_of("on_overrun", on_overrun, ("warn", "stop"))
        self.measurement_names = _names("measurement_names", measurement_names, "y", measurements)
        self.output_names = _names("output_names", output_names, "u", outputs)

    def raw_outputs(self, values: Array, beat: float) -> Array:
        """What the device is given."""
        raw = self.writing.raw(values)
        return np.append(raw, beat) if self.heartbeat else raw

    def _respect(self, one_end: Array, other_end: Array) -> None:
        """Narrow the limits to what the device can put out, so that nothing winds up unseen."""
        low, high = np.minimum(one_end, other_end), np.maximum(one_end, other_end)
        if ((self.safe < low - 1e-9) | (self.safe > high + 1e-9)).any():
            raise ValueError(f"safe is {self.safe}, outside the device's range {low} to {high}")
        self.limits = self.limits.within(Bounds(low, high))


def _refuse_unused(**settings: ArrayLike | Pair | None) -> None:
    for name, value in settings.items():
        if value is not None:
            raise ValueError(f"{name} was given, but there is no channel for it to act on")


def _positive_or_endless(name: str, given: ArrayLike | None, size: int) -> Array:
    values = real_vector(name, np.inf if given is None else given, size, infinite=True)
    if (values <= 0).any():
        raise ValueError(f"{name} must be positive; inf leaves a channel out")
    return values


def _scale(name: str, given: Pair | None, size: int) -> Scale:
    refuse_pairs_by_channel(name, given, "gains", "offsets")
    try:
        gain, offset = (1.0, 0.0) if given is None else given
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a pair (gain, offset); got {given!r}") from None
    gains = real_vector(f"{name} (gain)", gain, size)
    if not gains.all():
        raise ValueError(f"{name} is (gain, offset), and a gain must not be zero")
    return Scale(gains, real_vector(f"{name} (offset)", offset, size))


def _names(name: str, given: Sequence[str] | None, letter: str, size: int) -> list[str]:
    names = [f"{letter}{k + 1}" for k in range(size)] if given is None else list(map(str, given))
    if len(names) != size:
        raise ValueError(f"{name} must hold {size} names; got {given!r}")
    return names
