"""A valve's stem: friction and end stops set where it heads, and the actuator how fast it goes.

The friction is the model of Choudhury, Thornhill and Shah (2005), in continuous time.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from .element import Element, Guard

_COMMAND, _TARGET, _STEM = range(3)
_AT_REST = 1e-3  # of the command's top speed in this slide; through a lag, it never quite stops


class Stem(NamedTuple):
    """One valve's settings, in the unit of the command."""

    low: float
    high: float
    rate_limit: float
    lag: float
    backlash: float
    stiction: float
    initial: float


class StemMode(NamedTuple):
    sliding: int
    """The direction in which the command drags the target; 0 while that rests."""
    rest: float
    """The target while it rests."""
    ramping: int = 0
    """The direction in which the stem moves at its rate limit; 0 while it keeps up."""
    ramp_start: tuple[float, float] = (0.0, 0.0)
    """The time, and the stem's position then."""


class ValveElement(Element[StemMode]):
    """With a lag, the stem's position is the state."""

    def __init__(self, stem: Stem) -> None:
        self._stem, self.at_rest, self.mode = stem, (stem.initial,), StemMode(0, stem.initial)
        self._drag = stem.backlash / 2
        """How far the target trails a command that drags it."""
        self._breakaway = self._drag + stem.stiction

    def output(self, t: float, inputs: Sequence[float], state: float) -> Sequence[float]:
        return self.derived(t, inputs, state)[1:]

    def derived(self, t: float, inputs: Sequence[float], state: float) -> Sequence[float]:
        stem, mode, target = self._stem, self.mode, self._target(inputs[0])
        if stem.lag:
            return target, min(max(state, stem.low), stem.high)
        if not mode.ramping:
            return target, target
        since, position = mode.ramp_start
        return target, position + mode.ramping * stem.rate_limit * (t - since)

    def speed(self, command: float, state: float) -> float:
        """Of a stem that has a lag."""
        if self.mode.ramping:
            return self.mode.ramping * self._stem.rate_limit
        return (self._target(command) - state) / self._stem.lag

    def guards(self) -> Iterable[Guard]:
        yield from self._friction_guards()
        stem, ramping = self._stem, self.mode.ramping
        if ramping:
            yield Guard(_TARGET, ramping, ramping * stem.rate_limit * stem.lag, _STEM)
        elif stem.rate_limit < math.inf:
            for way in (-1, 1):
                if stem.lag:
                    yield Guard(_TARGET, -way, way * stem.rate_limit * stem.lag, _STEM)
                else:
                    yield Guard(_TARGET, -way, way * stem.rate_limit, kind="slope")

    def cross(self, guard: Guard, t: float, signals: Sequence[float]) -> None:
        command, target, position = signals
        if guard.signal == _TARGET:
            ramping = 0 if self.mode.ramping else -guard.side
            self.mode = self.mode._replace(ramping=ramping, ramp_start=(t, position))
        elif not self.mode.sliding:
            self._slide(-guard.side, command)
            if self._stem.stiction:
                self._head_for(self._target(command), t, position)
        else:
            at_stop = self._stem.low if guard.side > 0 else self._stem.high
            self._stick(at_stop if guard.kind == "value" else target)

    def jump(self, t: float, before: Sequence[float], now: Sequence[float]) -> None:
        command, sliding = now[_COMMAND], self.mode.sliding
        if command == before[_COMMAND]:
            return
        if sliding * (command - before[_COMMAND]) > 0:
            self._slide(sliding, command)
        else:
            self._stick(before[_TARGET])
            if abs(pull := command - self.mode.rest) > self._breakaway:
                self._slide(1 if pull > 0 else -1, command)
        self._head_for(self._target(command), t, before[_STEM])

    def _target(self, command: float) -> float:
        return command - self.mode.sliding * self._drag if self.mode.sliding else self.mode.rest

    def _friction_guards(self) -> Iterator[Guard]:
        stem, (sliding, rest, *_) = self._stem, self.mode
        for way, stop in (-1, stem.low), (1, stem.high):
            if not sliding and rest != stop:
                yield Guard(_COMMAND, -way, rest + way * self._breakaway)
            elif sliding and math.isfinite(stop) and (way == sliding or not self._breakaway):
                yield Guard(_COMMAND, -way, stop + way * self._drag)
        if sliding and stem.stiction:
            yield Guard(_COMMAND, sliding, _AT_REST, kind="motion")
        elif sliding and stem.backlash:
            yield Guard(_COMMAND, sliding, kind="slope")

    def _slide(self, way: int, command: float) -> None:
        self.mode = self.mode._replace(sliding=way)
        target = self._target(command)
        if (target > self._stem.high) if way > 0 else (target < self._stem.low):
            self._stick(target)

    def _stick(self, target: float) -> None:
        rest = min(max(target, self._stem.low), self._stem.high)
        self.mode = self.mode._replace(sliding=0, rest=rest)

    def _head_for(self, target: float, t: float, position: float) -> None:
        """After a jump of the target."""
        gap, stem = target - position, self._stem
        is_limited = stem.rate_limit < math.inf and abs(gap) > stem.rate_limit * stem.lag
        if is_limited or self.mode.ramping:
            ramping = (1 if gap > 0 else -1) if is_limited else 0
            self.mode = self.mode._replace(ramping=ramping, ramp_start=(t, position))
