"""A part with modes. Within a mode its output is smooth, and its guards say how long that lasts."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Generic, Literal, NamedTuple, TypeVar

Mode = TypeVar("Mode")


class Guard(NamedTuple):
    """The mode lasts while `side * (signal - other - level)` is not negative."""

    signal: int
    """Counted over the element's inputs, and then its derived signals."""
    side: int
    level: float = 0.0
    other: int | None = None
    kind: Literal["value", "arrival", "slope", "motion"] = "value"
    """An arrival ends the mode at the level, not beyond it. A slope is that of the signal. A guard
    on motion ends the mode when the signal's speed falls to the share `level` of its highest
    so far."""


class Element(Generic[Mode]):
    """All its memory is in `mode`, an immutable value, so that a change can be taken back."""

    mode: Mode
    at_rest: Sequence[float]
    """The inputs before the start."""
    most_switches = math.inf
    """In one run. A faster pace is taken for a chatter that never ends."""

    def output(self, t: float, inputs: Sequence[float], state: float) -> Sequence[float]:
        raise NotImplementedError

    def derived(self, t: float, inputs: Sequence[float], state: float) -> Sequence[float]:
        """Further signals for the guards."""
        return ()

    def guards(self) -> Iterable[Guard]:
        return ()

    def cross(self, guard: Guard, t: float, signals: Sequence[float]) -> None:
        """That guard has ended the mode."""
        raise NotImplementedError

    def jump(self, t: float, before: Sequence[float], now: Sequence[float]) -> None:
        """The inputs have jumped. Both lists of signals are under the present mode."""
        raise NotImplementedError
