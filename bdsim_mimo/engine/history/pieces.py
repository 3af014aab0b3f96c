"""The past of every delayed signal in a run, as one polynomial per accepted step."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...common.arrays import Array
from ..bdsim_internals.run_hooks import KICK, unsupported

DEGREE = 7  # that of the richest dense output, DOP853's
NODES = -np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)
TO_POWERS = np.linalg.inv(np.vander(NODES))
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(NODES, DEGREE))
_FORECAST_NODES = -np.cos(np.pi * np.arange(5) / 4)
_TO_FORECAST = np.pad(np.linalg.inv(np.vander(_FORECAST_NODES)), ((DEGREE - 4, 0), (0, 0)))


class Piece(NamedTuple):
    start: float
    centre: float
    stretch: float
    coefficients: list[list[float]]
    """Per channel, highest power first, in `(t - centre) * stretch`."""

    def value(self, channel: int, t: float) -> float:
        x, (a, b, c, d, e, f, g, h) = (t - self.centre) * self.stretch, self.coefficients[channel]
        return ((((((a * x + b) * x + c) * x + d) * x + e) * x + f) * x + g) * x + h

    def slope(self, channel: int, t: float) -> float:
        x, (a, b, c, d, e, f, g, _) = (t - self.centre) * self.stretch, self.coefficients[channel]
        per_x = (((((7 * a * x + 6 * b) * x + 5 * c) * x + 4 * d) * x + 3 * e) * x + 2 * f) * x + g
        return per_x * self.stretch

    def derivatives(self, t: float) -> Array:
        """Value, slope and curvature of every channel."""
        x, powers = (t - self.centre) * self.stretch, np.arange(DEGREE, -1, -1)
        rows = [x**powers, powers * x ** np.maximum(powers - 1, 0) * self.stretch]
        rows.append(powers * (powers - 1) * x ** np.maximum(powers - 2, 0) * self.stretch**2)
        values: Array = np.array(rows) @ np.transpose(self.coefficients)
        return values


def constant(start: float, values: Iterable[float]) -> Piece:
    return Piece(start, 0.0, 0.0, [[0.0] * DEGREE + [value] for value in values])


class History:
    def __init__(self, initial: Array, slack: float) -> None:
        self.slack = slack
        """Times closer than this are one time, and a jump there has already happened."""
        self.pieces = [constant(-np.inf, initial.tolist())]
        self.starts = [-np.inf]
        self.end = 0.0
        self.forecast: Piece | None = None
        """What stands in for the future while a step longer than a delay is tried."""
        self.read_ahead: dict[int, float] = {}
        """For the channels with no fixed delay: how far into the forecast each has been read."""

    def read(self, lines: Iterable[tuple[int, float]], t: float) -> list[float]:
        """Each (channel, delay) at time `t`."""
        values, end, slack = [], self.end, self.slack
        for channel, delay in lines:
            past = t - delay
            if past > end and self.forecast is not None:
                piece = self.forecast
            elif past <= end + 10 * KICK + 100 * slack:
                piece = self.pieces[bisect_right(self.starts, past + slack) - 1]
            else:
                raise RuntimeError(unsupported("did not run the solver that records the delays"))
            values.append(piece.value(channel, past))
        return values

    def index(self, t: float) -> int:
        return bisect_right(self.starts, t) - 1

    def end_of(self, index: int) -> float:
        return self.starts[index + 1] if index + 1 < len(self.starts) else self.end

    def piece_at(self, t: float, channels: Iterable[int]) -> Piece:
        """For a reader whose delay varies. Any use of the forecast is noted, to be checked."""
        if t <= self.end or self.forecast is None:
            return self.pieces[self.index(t)]
        for channel in channels:
            self.read_ahead[channel] = max(t, self.read_ahead.get(channel, t))
        return self.forecast

    def extend(self, pieces: list[Piece], end: float) -> None:
        self.pieces += pieces
        self.starts += [piece.start for piece in pieces]
        self.end = end

    def rewind(self, t: float) -> None:
        keep = bisect_left(self.starts, t)
        del self.pieces[keep:], self.starts[keep:]
        self.end = t

    def forget(self, before: float) -> None:
        # In large batches, so that the cost per step stays constant.
        if (old := self.index(before)) > max(64, len(self.starts) // 2):
            del self.pieces[1:old], self.starts[1:old]

    def extrapolate(self, window: float) -> None:
        """Set the forecast from the last `window` of time."""
        channels = range(len(self.pieces[0].coefficients))
        centre, stretch = self.end - window / 2, 2 / window
        samples = [
            self.read([(channel, 0.0) for channel in channels], min(t, self.end))
            for t in (centre + _FORECAST_NODES / stretch).tolist()
        ]
        coefficients = (_TO_FORECAST @ np.subtract(samples, samples[-1])).T  # constants stay exact
        coefficients[:, -1] += samples[-1]
        self.forecast = Piece(self.end, centre, stretch, coefficients.tolist())
