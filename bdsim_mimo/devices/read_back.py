"""The safe write of a device whose outputs can be read back, as a PLC's can."""

from __future__ import annotations

import time
import warnings
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import not_negative_number, positive_number
from .base import DeviceError, Refusal

_SHORTEST_POLL, _LONGEST_WATCH = 0.01, 10.0  # seconds


class ReadBackDevice(ABC):
    reconnects = True
    has_heartbeat = False

    def __init__(self, timeout: float, scan_time: float) -> None:
        self._timeout = positive_number("timeout", timeout)
        self._scan_time = not_negative_number("scan_time", scan_time)
        self._lost_at: float | None = None
        """When a write was sent that went unanswered, and could yet overwrite the safe values."""
        self._watch = max(min(5 * self._timeout, _LONGEST_WATCH), 2 * self._timeout)

    @abstractmethod
    def read_outputs(self) -> Array: ...

    @abstractmethod
    def _as_stored(self, values: ArrayLike) -> Array:
        """Rounded as the device will hold them. Raises `DeviceError` if one does not fit."""

    @abstractmethod
    def _store(self, values: Array, insisting: bool) -> None:
        """If `insisting`, every output is tried, whatever becomes of the others."""

    def check(self, values: ArrayLike) -> None:
        self._as_stored(values)

    def write(self, values: ArrayLike) -> None:
        stored = self._as_stored(values)
        before, self._lost_at = self._lost_at, time.monotonic()
        try:
            self._store(stored, insisting=False)
        except Refusal:
            self._lost_at = before
            raise
        is_overwritten = before is None or self._lost_at > before + self._watch
        self._lost_at = None if is_overwritten else before

    def write_safe(self, values: ArrayLike) -> None:
        """Write, let a scan pass, and read back for up to `timeout`.

        After a write that went unanswered, watch for it to land, and undo it.
        """
        stored = self._as_stored(values)
        self._store_and_confirm(stored)
        if self._lost_at is None:
            return
        until = max(self._lost_at + self._watch, time.monotonic() + self._timeout)
        while (left := until - time.monotonic()) > 0:
            time.sleep(min(left, self._timeout / 4))
            if not self._agree(self.read_outputs(), stored):
                self._store_and_confirm(stored)
        age, self._lost_at = time.monotonic() - self._lost_at, None
        warnings.warn(
            f"{self} holds its safe values, but never answered a write of {age:.1f} s ago. "
            "If something on the way still holds that back, it may yet set the outputs",
            RuntimeWarning,
            stacklevel=2,
        )

    def _store_and_confirm(self, stored: Array) -> None:
        self._store(stored, insisting=True)
        time.sleep(self._scan_time)
        deadline = time.monotonic() + self._timeout
        while not self._agree(found := self.read_outputs(), stored):
            if time.monotonic() > deadline:
                raise DeviceError(f"{self} reads back {found} in place of {stored}")
            time.sleep(max(self._scan_time, _SHORTEST_POLL))

    def _agree(self, found: Array, stored: Array) -> bool:
        checked = slice(len(stored) - self.has_heartbeat)  # a PLC may clear the heartbeat
        return np.allclose(found[checked], stored[checked], rtol=2e-7, atol=1e-30)
