"""What a device is, and how a run on one can fail."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, flat


@runtime_checkable
class Device(Protocol):
    """Any object with these four methods. Each must return or raise within a bounded time.

    A device may also offer:

    - `n_measurements`: how many values `read` returns.
    - `output_limits`: the (low, high) that `write` accepts.
    - `read_outputs()`: the outputs as they are now, for a bumpless start.
    - `check(values)`: raises `DeviceError` if these values could never be written.
    - `write_safe(values)`: a write that recovers from an earlier fault and confirms the result.
    - `reconnects = True`: it restores a lost link by itself, so is never closed and reopened.
    - `has_heartbeat`: set by the run, so that `write_safe` need not read the last output back.
    - `advance(t)` and `time_unit`: for a simulation, the model time before each read.
    """

    def open(self) -> None: ...

    def read(self) -> ArrayLike: ...

    def write(self, values: Array) -> None: ...

    def close(self) -> None: ...


class DeviceError(RuntimeError):
    """A device failed, timed out or gave a value that cannot be trusted."""


class Refusal(DeviceError):
    """Internal: the device has answered that it will not do it, so nothing is left under way."""


class TripError(DeviceError):
    """A measurement left its trip limits, or is frozen or stale."""


class OverrunError(DeviceError):
    """A tick came more than a period late, and `on_overrun` was "stop"."""


class SafeStateError(DeviceError):
    """The safe values could not be confirmed: the outputs may still be live."""


def driver_library(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this driver needs {error.name or module}: run `pip install 'bdsim-mimo[{extra}]'`, "
            f"or `pip install '.[{extra}]'` in a checkout"
        ) from error


@contextmanager
def failing_as(what: str) -> Iterator[None]:
    """Report any library's exception as a `DeviceError` that names the operation."""
    try:
        yield
    except (DeviceError, ImportError):
        raise
    except Exception as error:
        raise DeviceError(f"{what} failed: {type(error).__name__}: {error}") from error


def writable(values: ArrayLike, count: int) -> Array:
    """The libraries would pass NaN on to the hardware, so every driver checks here first."""
    array = flat(values)
    if len(array) != count or not np.isfinite(array).all():
        raise DeviceError(f"the device takes {count} finite output values, not {array}")
    return array
