"""A continuous controller's gain port, in the velocity form `du = g dv`, which has no bumps.

Within a step the gain is held at its value g0 at the start, and `integral (g - g0) dv` is added.
That small remainder comes from the recorded polynomials of g and v, or else from their forecast.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from .history.pieces import DEGREE, Piece
from .history.readers import HistoryElement

_GAUSS = np.transpose(np.polynomial.legendre.leggauss(DEGREE)).tolist()


class GainMode(NamedTuple):
    since: float
    gains: tuple[float, ...]
    """As they were at that time."""
    offsets: tuple[float, ...]
    """To be added to the outputs."""


class ScheduledGain(HistoryElement[GainMode]):
    """The inputs are the gain of each output, and then the parts v that they multiply."""

    def __init__(self, outputs: int, follows_output: bool) -> None:
        self._outputs, self.at_rest = outputs, [1.0] * outputs + [0.0] * outputs
        self._follows_output = follows_output
        self._settled: GainMode | None = None
        self._first_gains: Sequence[float] | None = None
        # No gain at all shows a schedule the output at rest, before the first move.
        self.mode = GainMode(0.0, (float(not follows_output),) * outputs, (0.0,) * outputs)

    def added(self, t: float) -> Array:
        """To the output under the mode's gains."""
        history, since, total = self._history, self.mode.since, np.array(self.mode.offsets)
        if t > history.end and history.forecast is not None:
            return total + self._remainder(history.forecast, history.end, t)
        first, last = sorted((since, min(t, history.end)))
        for k in range(
            max(history.index(first), 1), history.index(last) + 1 if last > first else 0
        ):
            start, end = max(history.starts[k], first), min(history.end_of(k), last)
            part = self._remainder(history.pieces[k], start, end)
            total += part if t > since else -part
        return total

    def present(self, t: float) -> Array:
        """The gains themselves, within a step that is being tried."""
        if self._history.forecast is None:
            return np.array(self.mode.gains)
        channels = range(self._first, self._first + self._outputs)
        piece = self._history.piece_at(t, channels)
        return np.array([piece.value(channel, t) for channel in channels])

    def forecast_errors(self, usual: Array) -> Array:
        """A gain counts relative to itself, and v only times the gain's change within a step."""
        m = self._outputs
        of_gains = usual[:m] + 10 * self._fitter.rtol * np.abs(self.mode.gains)
        return np.concatenate([of_gains, 100 * usual[m:]])

    def arrive(self, t: float, signals: Sequence[float]) -> None:
        self._change(t, self.added(t), signals, signals)

    def jump(self, t: float, before: Sequence[float], now: Sequence[float]) -> None:
        """The new gain acts on this instant's move too, unless it results from that move."""
        gains, offsets = now[: self._outputs], np.array(self.mode.offsets)
        if not self._follows_output:
            if tuple(gains) != self.mode.gains:
                self._change(t, offsets, gains, before)
        elif self._first_gains is None:
            self._first_gains = gains
            self.mode = self.mode._replace(gains=tuple(gains))
        elif self._settled is not None and self._settled.since == t:
            self.mode = self._settled  # the output is as it was, but for rounding
        else:
            if t == 0:
                self.mode = self.mode._replace(gains=tuple(self._first_gains))
            self._change(t, offsets, gains, now)
            self._settled = self.mode

    def _change(
        self, t: float, added: Array, gains: Sequence[float], parts: Sequence[float]
    ) -> None:
        new, v = gains[: self._outputs], parts[self._outputs :]
        offsets = added + np.subtract(self.mode.gains, new) * v
        self.mode = GainMode(t, tuple(new), tuple(offsets.tolist()))

    def _remainder(self, piece: Piece, start: float, end: float) -> Array:
        remainder, half = np.zeros(self._outputs), (end - start) / 2
        for k, held in enumerate(self.mode.gains):
            g, v = self._first + k, self._first + self._outputs + k
            is_moving = any(piece.coefficients[g][:-1]) or piece.coefficients[g][-1] != held
            if piece is self._history.forecast:
                self._history.piece_at(end, [g, v] if is_moving else [g])
            for node, weight in _GAUSS if is_moving else ():
                t = start + half * (1 + node)
                remainder[k] += half * weight * (piece.value(g, t) - held) * piece.slope(v, t)
        return remainder
