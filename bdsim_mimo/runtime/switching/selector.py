"""The choice of the lowest, the highest or the middle signal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from .element import Element, Guard


class SelectorElement(Element[tuple[int, ...]]):
    """The mode lists the inputs: those below the chosen one, then that at `rank`, then the rest."""

    def __init__(self, inputs: int, rank: int) -> None:
        self._rank, self.mode, self.at_rest = rank, tuple(range(inputs)), [0.0] * inputs

    def output(self, t: float, inputs: Sequence[float], state: float) -> Sequence[float]:
        return (inputs[self.mode[self._rank]],)

    def guards(self) -> Iterable[Guard]:
        for place, signal in enumerate(self.mode):
            if place != self._rank:
                yield Guard(signal, 1 if place > self._rank else -1, other=self.mode[self._rank])

    def cross(self, guard: Guard, t: float, signals: Sequence[float]) -> None:
        chosen = self.mode[self._rank]
        swap = {guard.signal: chosen, chosen: guard.signal}
        self.mode = tuple(swap.get(signal, signal) for signal in self.mode)

    def jump(self, t: float, before: Sequence[float], now: Sequence[float]) -> None:
        self.mode = tuple(sorted(self.mode, key=now.__getitem__))
