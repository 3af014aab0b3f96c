"""Absolute deadlines on the monotonic clock."""

from __future__ import annotations

import time
from array import array
from collections.abc import Callable

_SPIN = 3e-4  # a sleep overshoots by about this much, so the last stretch is spun
_REDRAW_EVERY = 0.25


class Pacer:
    def __init__(self, seconds_per_unit: float) -> None:
        self._scale = seconds_per_unit
        self._origin: float | None = None
        self._idle_cost, self._idle_at = 0.0, 0.0
        self.lateness = array("d")

    def wait(self, t: float, idle: Callable[[], None] | None = None) -> float:
        """Sleep until model time `t`, and return how many seconds late that is."""
        if self._origin is None:
            if idle is not None:  # learn what the spare-time job costs, before time counts
                idle()
                self._run_idle(idle)
            self._origin = time.perf_counter() - t * self._scale
        deadline = self._origin + t * self._scale
        self._idle_cost *= 0.9995  # one slow frame must not freeze the display for good
        while (remaining := deadline - (now := time.perf_counter())) > 0:
            due = now - self._idle_at > _REDRAW_EVERY
            if idle is not None and due and remaining > 1.5 * self._idle_cost + 2 * _SPIN:
                self._run_idle(idle)
            elif remaining > _SPIN:
                time.sleep(min(remaining - _SPIN, _REDRAW_EVERY))
        self.lateness.append(-remaining)
        return -remaining

    def _run_idle(self, idle: Callable[[], None]) -> None:
        before = time.perf_counter()
        idle()
        self._idle_at = time.perf_counter()
        self._idle_cost = self._idle_at - before
