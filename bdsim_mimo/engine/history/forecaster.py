"""What stands in for a signal's future while a step longer than its delay is tried."""

from __future__ import annotations

import math
from collections.abc import Callable

from ...common.arrays import Array
from .pieces import History, Piece, constant

_MOST_REPEATS = 3


class Forecaster:
    """`delays` are those that the solver hears; infinite for the other channels."""

    def __init__(self, history: History, delays: Array, reads_ahead: bool) -> None:
        self._history, self._delays, self._reads_ahead = history, delays.tolist(), reads_ahead
        self._shortest = float(delays.min())
        self._reach = self._reach_ahead = math.inf
        """The longest steps for which a forecast should hold: for fixed delays, and for others."""
        self._repeat: tuple[Piece, float] | None = None
        """What the last try gave, and its length, if that is the best forecast for the next."""
        self._repeats = 0

    def prepare(self, limit: float, calm: float, present: Callable[[], list[float]]) -> float:
        """The limit for the next step. The signals have been smooth for the time `calm`."""
        history, shortest = self._history, self._shortest
        was_read_ahead, history.forecast, history.read_ahead = bool(history.read_ahead), None, {}
        if self._repeat is not None:
            (history.forecast, length), self._repeat = self._repeat, None
            return min(limit, length)
        if self._reads_ahead:
            limit = min(limit, self._reach_ahead, 3 * calm if calm and was_read_ahead else limit)
        step = min(limit, self._reach, shortest + calm)
        if step < 2 * shortest or shortest == math.inf:
            self._reach *= 1.1
            step = min(limit, shortest)
        if step > shortest or (self._reads_ahead and 3 * calm >= step):
            history.extrapolate(min(calm, 2 * step))
        elif self._reads_ahead:
            history.forecast = constant(history.end, present())
        return step

    def was_read(self, length: float) -> bool:
        return length > self._shortest or bool(self._history.read_ahead)

    def held(self, forecast: Piece, pieces: list[Piece], allowed: Array) -> bool:
        """Whether it was good enough for the step that those pieces have just added."""
        end, error = self._history.end, 0.0
        if (length := end - pieces[0].start) > self._shortest:
            fixed = {channel: end - delay for channel, delay in enumerate(self._delays)}
            error = self._error(forecast, pieces, fixed, allowed)
            self._reach = _next_reach(self._reach, length, error)
        if not self._reads_ahead:
            return error <= 1
        ahead = {channel: min(t, end) for channel, t in self._history.read_ahead.items()}
        error_ahead = self._error(forecast, pieces, ahead, allowed)
        # After a jump there is no past to go by, so the try itself is the next forecast.
        is_a_guess = self._repeats < _MOST_REPEATS and (self._repeats or not forecast.stretch)
        if error_ahead > 1 and len(pieces) == 1 and is_a_guess:
            self._repeat, self._repeats = (pieces[0], length), self._repeats + 1
        else:
            self._reach_ahead = _next_reach(self._reach_ahead, length, error_ahead)
            self._repeats = 0
        return max(error, error_ahead) <= 1

    def _error(
        self, forecast: Piece, pieces: list[Piece], read_until: dict[int, float], allowed: Array
    ) -> float:
        worst, start = 0.0, pieces[0].start
        for channel, last in read_until.items():
            if last > start:
                inner = (piece.centre for piece in pieces[1:] if start < piece.centre < last)
                for t in last, (last + start) / 2, *inner:
                    miss = forecast.value(channel, t) - self._history.read([(channel, 0.0)], t)[0]
                    worst = max(worst, abs(miss) / (allowed[channel] or math.inf))
        return worst


def _next_reach(reach: float, length: float, error: float) -> float:
    if error > 1:
        return length * max(0.2, 0.7 * math.pow(error, -0.2))
    longer = length * min(3.0, 0.8 * math.pow(error + 1e-12, -0.2))
    return max(longer, 1.05 * reach) if error < 0.3 else longer
