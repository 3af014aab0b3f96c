"""The relay with hysteresis."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from .element import Element, Guard


class RelayElement(Element[bool]):
    """The mode is True while the output is high."""

    at_rest = (0.0,)

    def __init__(self, high: float, low: float, hysteresis: float, starts_high: bool) -> None:
        self._high, self._low, self._hysteresis, self.mode = high, low, hysteresis, starts_high
        # Without hysteresis, and around a plant with no dead time, it switches ever faster.
        self.most_switches = 1e6 if hysteresis else 1e5

    def output(self, t: float, inputs: Sequence[float], state: float) -> Sequence[float]:
        return (self._high if self.mode else self._low,)

    def guards(self) -> Iterable[Guard]:
        side = 1 if self.mode else -1
        return (Guard(0, side, -side * self._hysteresis),)

    def cross(self, guard: Guard, t: float, signals: Sequence[float]) -> None:
        self.mode = not self.mode

    def jump(self, t: float, before: Sequence[float], now: Sequence[float]) -> None:
        if abs(now[0]) > self._hysteresis:
            self.mode = now[0] > 0
