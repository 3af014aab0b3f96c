"""The safe write of a device whose outputs can be read back, as a PLC's can."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import not_negative_number, positive_number
from .base import DeviceError, Refusal

_SHORTEST_POLL = 0.01  # seconds


class ReadBackDevice(ABC):
    reconnects = True
    has_heartbeat = False

    def __init__(self, timeout: float, scan_time: float) -> None:
        self._timeout = positive_number("timeout", timeout)
        self._scan_time = not_negative_number("scan_time", scan_time)
        self._may_land_late = False
        """A write went unanswered, and could yet overwrite the safe values."""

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
        before, self._may_land_late = self._may_land_late, True
        try:
            self._store(stored, insisting=False)
        except Refusal:
            self._may_land_late = before
            raise
        self._may_land_late = before

    def write_safe(self, values: ArrayLike) -> None:
        """Write, let a scan pass, and read back for up to `timeout`.

        After a write that went unanswered, wait for it to land and write once more.
        """
        stored = self._as_stored(values)
        self._store(stored, insisting=True)
        if self._may_land_late:
            time.sleep(self._timeout)
            self._may_land_late = False
            self._store(stored, insisting=True)
        time.sleep(self._scan_time)
        checked = slice(len(stored) - self.has_heartbeat)  # a PLC may clear the heartbeat
        deadline = time.monotonic() + self._timeout
        while not np.allclose(
            (found := self.read_outputs())[checked], stored[checked], 2e-7, 1e-30
        ):
            if time.monotonic() > deadline:
                raise DeviceError(f"{self} reads back {found} in place of {stored}")
            time.sleep(max(self._scan_time, _SHORTEST_POLL))
