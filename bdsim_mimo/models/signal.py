"""Input signals for linear simulation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import not_negative, one_of, real_array
from .immutable import Arguments, Immutable


class Signal(Immutable):
    """Samples with one row per time, held (`hold="zoh"`) or joined by lines (`"linear"`).

    The signal is zero before its first time and keeps its last value afterwards.

    >>> ramp = bm.Signal([0, 10], [[0, 0], [1, 0]], hold="linear")
    >>> ramp(5)
    array([0.5, 0. ])
    """

    t: Array
    values: Array
    hold: str

    def __init__(self, t: ArrayLike, values: ArrayLike, hold: str = "zoh") -> None:
        times, samples = not_negative("t", real_array("t", t)), real_array("values", values)
        samples = samples[:, None] if samples.ndim == 1 else samples
        if times.ndim != 1 or samples.ndim != 2 or len(times) != len(samples) or not samples.size:
            raise ValueError(
                f"a signal needs one row of values per time: t has shape {times.shape} "
                f"and values {samples.shape}"
            )
        if (np.diff(times) <= 0).any():
            raise ValueError("the times of a signal must increase")
        self._set(t=times, values=samples, hold=one_of("hold", hold, ("zoh", "linear")))

    def _arguments(self) -> Arguments:
        return {"t": self.t, "values": self.values, "hold": self.hold}

    def __call__(self, t: ArrayLike) -> Array:
        return value_and_slope(self, np.asarray(t, dtype=float))[0]

    def __repr__(self) -> str:
        return f"Signal: {self.values.shape[1]} channels, {len(self.t)} samples, {self.hold} hold"


Steps: TypeAlias = Mapping[float, ArrayLike] | Mapping[int, ArrayLike]
SignalLike: TypeAlias = Signal | Steps | ArrayLike
"""A `Signal`, `{time: values}`, a vector (a step at zero), or one row per time."""


def value_and_slope(signal: Signal, t: Array) -> tuple[Array, Array]:
    slopes = np.zeros_like(signal.values)
    if signal.hold == "linear":
        slopes[:-1] = np.diff(signal.values, axis=0) / np.diff(signal.t)[:, None]
    k = np.searchsorted(signal.t, t, side="right") - 1
    begun, elapsed = np.asarray(k >= 0)[..., None], np.asarray(t - signal.t[k])[..., None]
    return begun * (signal.values[k] + slopes[k] * elapsed), begun * slopes[k]


def as_signal(name: str, value: SignalLike | None, width: int, grid: Array | None) -> Signal:
    """A signal from a vector (a step at zero), `{time: vector}`, or one row per time of `grid`."""
    if value is None:
        signal = Signal([0.0], np.zeros((1, width)))
    elif isinstance(value, Signal):
        signal = value
    elif isinstance(value, Mapping):
        steps = sorted(value.items(), key=lambda step: step[0])
        levels = real_array(name, [np.atleast_1d(level) for _, level in steps])
        signal = Signal([time for time, _ in steps], levels)
    else:
        array = np.atleast_1d(real_array(name, value))
        if array.shape == (width,):
            signal = Signal([0.0], array[None])
        elif grid is not None and len(array) == len(grid) and array.size == len(grid) * width:
            signal = Signal(grid, array)
        else:
            raise ValueError(
                f"{name} has shape {array.shape}; give {width} values for a step, "
                "{time: values} for several steps, or one row per time in t"
            )
    if signal.values.shape[1] != width:
        raise ValueError(f"{name} has {signal.values.shape[1]} channels; it needs {width}")
    return signal


def segments(signals: Sequence[Signal]) -> tuple[Array, Array, Array, Array]:
    """The signals side by side: times from zero, and the values, slopes and jumps at each."""
    times = np.unique(np.concatenate([[0.0], *(signal.t for signal in signals)]))
    pairs = [value_and_slope(signal, times) for signal in signals]
    values, slopes = (np.hstack(part) for part in zip(*pairs))
    jumps = np.stack([values, slopes], axis=-1)
    jumps[1:, :, 0] -= values[:-1] + slopes[:-1] * np.diff(times)[:, None]
    jumps[1:, :, 1] -= slopes[:-1]
    # Along a line, rounding would pass for tiny steps.
    jumps[:, :, 0] *= np.abs(jumps[:, :, 0]) > 1e-14 * np.abs(values).max(axis=0)
    keep = jumps.any(axis=(1, 2)) | (times == 0)
    return times[keep], values[keep], slopes[keep], jumps[keep]
