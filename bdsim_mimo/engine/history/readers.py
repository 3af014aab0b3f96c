"""Elements that read a signal's past after a delay that varies."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...common.arrays import Array
from ...runtime.switching.element import Element, Guard, Mode
from .fitter import Fitter
from .pieces import History

_TRIFLE = 1e-6  # a solver's error must not count as a negative flow or delay


class Corner(NamedTuple):
    """A jump or a kink on its way through."""

    time: float
    place: float
    """On the scale along which the reader moves."""
    passes: int


class HistoryElement(Element[Mode]):
    """Its output comes from the recorded signals, up to the present."""

    def connect(self, history: History, fitter: Fitter, first_channel: int) -> None:
        self._history, self._fitter, self._first = history, fitter, first_channel

    def forecast_errors(self, usual: Array) -> Array:
        """Those that it can bear in its signals."""
        return usual

    def arrive(self, t: float, signals: Sequence[float]) -> None:
        """A step has been accepted and recorded."""


class Reader(HistoryElement[float]):
    """The inputs are the signals, then what sets the delay.

    The mode is the time of the last corner that has come out. Up to the next, the past is smooth,
    and beyond either it is continued, so that the solver meets no jump until the mode changes.
    """

    def __init__(self, initial: Sequence[float]) -> None:
        self.at_rest, self.mode, self._width = [*initial, 0.0], -math.inf, len(initial)
        self._corners = [Corner(-math.inf, -math.inf, 0)]

    def connect(self, history: History, fitter: Fitter, first_channel: int) -> None:
        super().connect(history, fitter, first_channel)
        self._margin = 16 * history.slack
        self._channels = range(first_channel, first_channel + self._width)
        self._setting, self._position = self._channels.stop, self._channels.stop + 1

    @property
    def passes(self) -> int:
        """How often the corner that came out last had been through a delay."""
        return self._stretch()[0].passes

    def note_kink(self, t: float, passes: int) -> None:
        """At the start of the step that has just been recorded."""
        history = self._history
        place = self._place_at(t)
        if self._reading_place(history.read([(self._position, 0.0)], history.end)[0]) < place:
            self._add(Corner(t, place, passes))

    def forget(self, t: float) -> float:
        """The oldest time that it may still read, from `t` on."""
        oldest = self._oldest(t)
        del self._corners[: max(bisect_right(self._corners, (min(oldest, self.mode),)) - 1, 0)]
        return oldest

    def _oldest(self, t: float) -> float:
        raise NotImplementedError

    def _place_at(self, t: float) -> float:
        """Of what entered at `t`."""
        raise NotImplementedError

    def _reading_place(self, position: float) -> float:
        """From the derived signal."""
        raise NotImplementedError

    def _add(self, corner: Corner) -> None:
        if corner.time > self._corners[-1].time + 2 * self._margin:
            self._corners.append(corner)

    def _stretch(self) -> tuple[Corner, Corner]:
        k = bisect_right(self._corners, (self.mode, math.inf))
        beyond = self._corners[k] if k < len(self._corners) else Corner(math.inf, math.inf, 0)
        return self._corners[k - 1], beyond

    def _move_to(self, place: float) -> None:
        k = bisect_right(self._corners, place, key=lambda corner: corner.place)
        self.mode = self._corners[max(k - 1, 0)].time

    def _read(self, t: float) -> list[float]:
        first, last = self._stretch()
        inside = min(max(t, first.time + self._margin), last.time - self._margin)
        piece = self._history.piece_at(inside, self._channels)
        if inside != t and piece.stretch:  # a polynomial soon runs wild outside its piece
            t = min(max(t, inside - 1 / piece.stretch), inside + 1 / piece.stretch)
        return [piece.value(channel, t) for channel in self._channels]


class DelayReader(Reader):
    """`u(t - delay)`. With `is_fresh`, the inputs are those of the present evaluation."""

    def __init__(self, initial: Sequence[float], longest: float, is_fresh: bool) -> None:
        super().__init__(initial)
        self._longest, self._is_fresh = longest, is_fresh

    def output(self, t: float, inputs: Sequence[float], state: float) -> Sequence[float]:
        if self._is_fresh and inputs[-1] <= self._history.slack:
            return inputs[:-1]
        return self._read(t - min(max(inputs[-1], 0.0), self._longest))

    def derived(self, t: float, inputs: Sequence[float], state: float) -> Sequence[float]:
        return (t - inputs[-1],)

    def guards(self) -> Iterable[Guard]:
        delay, (first, last) = self._width, self._stretch()
        yield Guard(delay, 1, -_TRIFLE * self._longest)
        yield Guard(delay, -1, (1 + _TRIFLE) * self._longest)
        if first.time > -math.inf:
            yield Guard(delay + 1, 1, first.time - self._margin)
        if last.time < math.inf:
            yield Guard(delay + 1, -1, last.time, kind="arrival")

    def cross(self, guard: Guard, t: float, signals: Sequence[float]) -> None:
        if guard.signal > self._width:
            self._move_to(guard.level)
        elif guard.side > 0:
            raise ValueError(f"the delay goes negative at t = {t:.6g}, which is not causal")
        else:
            raise ValueError(
                f"the delay goes beyond longest={self._longest:g} at t = {t:.6g}: raise longest"
            )

    def jump(self, t: float, before: Sequence[float], now: Sequence[float]) -> None:
        self._add(Corner(t, t, 0))
        self._move_to(now[-1] + self._margin / 2)

    def _oldest(self, t: float) -> float:
        return t - self._longest

    def _place_at(self, t: float) -> float:
        return t

    def _reading_place(self, position: float) -> float:
        return position


class PipeReader(Reader):
    """What entered one volume ago. The state counts the volumes that have passed."""

    def output(self, t: float, inputs: Sequence[float], state: float) -> Sequence[float]:
        return self._read(self._time_of(state - 1, t))

    def derived(self, t: float, inputs: Sequence[float], state: float) -> Sequence[float]:
        return (state,)

    def forecast_errors(self, usual: Array) -> Array:
        """The count must hold to a share of one volume, however many have passed."""
        most = 1e3 * self._fitter.rtol + 1e-12 * self._fitter.highest[self._position]
        return np.append(usual[:-1], min(usual[-1], most))

    def guards(self) -> Iterable[Guard]:
        flow, (_, last) = self._width, self._stretch()
        yield Guard(flow, 1, -_TRIFLE * self._fitter.highest[self._setting])
        if last.time < math.inf:
            yield Guard(flow + 1, -1, last.place + 1, kind="arrival")

    def cross(self, guard: Guard, t: float, signals: Sequence[float]) -> None:
        if guard.signal == self._width:
            raise ValueError(f"the flow goes negative at t = {t:.6g}; a PIPE runs one way only")
        # While the flow stood still, nothing entered: the corners of that time all come at once.
        self._move_to(self._stretch()[1].place + 1e-13 * guard.level)

    def jump(self, t: float, before: Sequence[float], now: Sequence[float]) -> None:
        self._add(Corner(t, max(now[-1], self._corners[-1].place), 0))

    def _oldest(self, t: float) -> float:
        return self._time_of(self._place_at(t) - 1, t)

    def _place_at(self, t: float) -> float:
        return self._history.read([(self._position, 0.0)], t)[0]

    def _reading_place(self, position: float) -> float:
        return position - 1

    def _time_of(self, place: float, now: float) -> float:
        """When the count stood at `place`, within the present stretch or a little beyond."""
        history, count, (first, last) = self._history, self._position, self._stretch()
        if first.time == -math.inf:
            return min(last.time, 0.0) - self._margin
        # If the stretch begins with a stop of the flow, that has come out whole with its corner.
        place = max(place, first.place + 1e-13 * (1 + first.place))
        low = max(history.index(first.time + self._margin), 1)
        high = history.index(last.time - self._margin) + 1
        if last.time == math.inf and place > history.pieces[-1].value(count, history.end):
            start, end = history.end, max(now, history.end)
            piece = history.piece_at(end, [count])
        else:
            after = bisect_right(
                history.pieces, place, low, high, key=lambda piece: piece.value(count, piece.start)
            )
            k = min(max(after - 1, low), len(history.pieces) - 1)
            piece, start = history.pieces[k], max(history.starts[k], 0.0)
            end = history.end_of(k)
        if place <= piece.value(count, start):
            return start
        if (beyond := place - piece.value(count, end)) >= 0:
            flow = piece.slope(count, end)
            return end + (beyond / flow if flow > 0 and end >= last.time - self._margin else 0.0)
        return float(
            brentq(lambda t: piece.value(count, t) - place, start, end, xtol=history.slack / 100)
        )
