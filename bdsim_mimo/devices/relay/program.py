"""The order of a relay test: a rest, and then each loop's relay followed by another rest."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ..procedure import Tick
from .rest import noise_band, rest_of
from .switching import Relay


class Loop(NamedTuple):
    """One loop, as the user asked for it."""

    measurement: int
    output: int
    amplitude: float
    hysteresis: float | None
    sign: int


class LoopRun(NamedTuple):
    loop: Loop
    relay: Relay
    start: int
    """The row of the record at which the relay began."""
    rows: slice
    """With the rest after it, and the quieter half of the rest before."""


class Program:
    """Its times are in ticks. `runs` fills as the ticks are used."""

    def __init__(
        self, u0: Array, loops: Sequence[Loop], cycles: int, longest: int, settling: int
    ) -> None:
        self._u0, self._loops, self._cycles = u0, loops, cycles
        self._longest, self._settling = longest, settling
        self._readings: list[Array] = []
        self.runs: list[LoopRun] = []

    def ticks(self) -> Iterator[Tick]:
        resting = [self._rest] * self._settling
        yield from resting
        for loop in self._loops:
            start, relay = len(self._readings), self._relay_for(loop)
            while not relay.is_done:
                yield partial(self._switch, loop, relay)
            yield from resting
            rows = slice(start - (self._settling + 1) // 2, len(self._readings))
            self.runs.append(LoopRun(loop, relay, start, rows))

    def _relay_for(self, loop: Loop) -> Relay:
        # Only the first rest is free of what other relays left behind.
        first, last = (
            np.array(rows)[:, loop.measurement]
            for rows in (self._readings[: self._settling], self._readings[-self._settling :])
        )
        hysteresis = noise_band(first) if loop.hysteresis is None else loop.hysteresis
        return Relay(rest_of(last), hysteresis, loop.sign, self._cycles, self._longest)

    def _rest(self, measurements: Array) -> Array:
        self._readings.append(measurements)
        return self._u0

    def _switch(self, loop: Loop, relay: Relay, measurements: Array) -> Array:
        self._readings.append(measurements)
        outputs = self._u0.copy()
        outputs[loop.output] += loop.amplitude * relay.respond(measurements[loop.measurement])
        return outputs
