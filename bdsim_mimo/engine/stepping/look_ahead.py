"""Keeps the solver from stepping over a pulse that no event announces, but that `dt` resolves."""

from __future__ import annotations

import math
from bisect import bisect_right, insort

import numpy as np
from bdsim.blocks import sources
from numpy.polynomial import chebyshev

from ..influence import WIRING
from ..run import Run

_ANNOUNCED = {sources.Time, sources.Ramp, sources.WaveForm, *WIRING}
_DEGREE, _FEWEST = 5, 8
_MISFIT = 1e-4  # of a signal's range


class LookAhead:
    """Functions of time are sampled on the grid, and no step spans more than one smooth stretch."""

    def __init__(self, run: Run, dt: float) -> None:
        needed = run.read_in_steps
        self._blocks = [block for block in run.influence.driven_by_time() if block in needed]
        self._has_memory = any(getattr(block, "persistent", False) for block in self._blocks)
        self._run, self._dt, self._last = run, dt, math.floor(min(run.host.end / dt, 1e15))
        self._most = max(_FEWEST, math.ceil(min(run.settings.max_step, run.host.horizon) / dt))
        self._count, self._clear_until, self._ranges = self._most, 0.0, np.zeros(1)
        self._echoes: list[float] = []
        """The ends of the short stretches, as they come out of the delays."""

    @property
    def is_needed(self) -> bool:
        is_open_to_pulses = any(type(block) not in _ANNOUNCED for block in self._blocks)
        return is_open_to_pulses and self._run.settings.max_step > self._dt

    def limit(self, t: float) -> float:
        """For the step from `t`."""
        if self._has_memory:
            return self._dt  # a memory must not be shown the future
        soon = t + self._dt / 2
        if soon > self._clear_until:
            self._scan(math.floor(soon / self._dt))
        del self._echoes[: bisect_right(self._echoes, soon)]
        return max(self._dt, min([self._clear_until, *self._echoes[:1]]) - t)

    def _scan(self, first: int) -> None:
        steps = range(first, min(first + 2 * self._count, first + self._most, self._last) + 1)
        preview = self._run.host.evaluations.preview
        rows = [preview(self._blocks, k * self._dt) for k in steps]
        count = len(rows)
        while count >= _FEWEST and not self._is_smooth(rows[:count]):
            count //= 2
        self._count = max(count, _FEWEST)
        self._clear_until = (first + (count - 1 if count >= _FEWEST else 1)) * self._dt
        if count < len(rows) and (recorder := self._run.recorder) is not None:
            for delay in recorder.heard_delays:
                insort(self._echoes, self._clear_until + delay)

    def _is_smooth(self, rows: list[list[float]]) -> bool:
        if len(set(map(len, rows))) > 1 or not np.isfinite(values := np.array(rows, float)).all():
            return False
        self._ranges = np.maximum(self._ranges, np.ptp(values, axis=0))
        basis = chebyshev.chebvander(np.linspace(-1, 1, len(values)), _DEGREE)
        misfit = np.abs(values - basis @ np.linalg.lstsq(basis, values)[0])
        return bool((misfit <= _MISFIT * self._ranges + 1e-12 * np.abs(values).max(axis=0)).all())
