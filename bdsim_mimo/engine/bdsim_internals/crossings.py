"""The zero crossings of bdsim's own blocks, such as CLIP and STOP, by the rules of `solve_ivp`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import bdsim
import numpy as np
from scipy.optimize import brentq

from ...common.arrays import Array

_TO_THE_BIT = 4 * float(np.finfo(float).eps)


class Crossing(NamedTuple):
    time: float
    detectors: list[int]


class Detectors:
    """Each is a function of the time and the state, with the `direction` in which it counts."""

    def __init__(self, diagram: bdsim.BlockDiagram, simstate: Any, simulator: Any) -> None:
        self._diagram, self._state, self._simulator = diagram, simstate, simulator
        self._listed = simstate.crossing_detectors
        self._accepted: list[float] = []
        self._tried: list[float] = []

    def __bool__(self) -> bool:
        return bool(self._listed)

    def begin(self, t0: float, t1: float, x: Array) -> None:
        self._state.begin_event_probe_interval(t0, t1)
        self._accepted = self._values(t0, x)

    def first(self, a: float, b: float, states: Callable[[float], Array]) -> Crossing | None:
        """In a step from `a`, where the last accepted one ended."""
        self._tried = self._values(b, states(b))
        times = {
            k: self._root(k, a, b, states)
            for k, (old, new) in enumerate(zip(self._accepted, self._tried))
            if _crosses(old, new, getattr(self._listed[k][0], "direction", 0))
        }
        ending = [t for k, t in times.items() if getattr(self._listed[k][0], "terminal", False)]
        if not times:
            return None
        time = min(ending or times.values())
        return Crossing(time, [k for k in sorted(times, key=times.__getitem__) if times[k] <= time])

    def accept(self, t: float, x: Array, cut_short: bool) -> None:
        self._accepted = self._values(t, x) if cut_short else self._tried

    def dispatch(self, crossing: Crossing, x: Array) -> Array:
        """Call the blocks' handlers, and return the state that they leave."""
        diagram, state, t = self._diagram, self._state, crossing.time
        x = x.copy()
        states = diagram.state_map(x, state)
        for detector, block in (self._listed[k] for k in crossing.detectors):
            diagram.evaluate(states, t, sinks=False)
            state.stats.events_detected_total += 1
            state.stats.events_detected_by_source[block.name] += 1
            tag = getattr(detector, "tag", None)
            self._simulator._dispatch_crossing_event(block, t, x, state, states, tag)
        left: Array = diagram.continuous_state_vector(states)
        return left

    def _values(self, t: float, x: Array) -> list[float]:
        self._state.reset_event_probe_cache()
        return [detector(t, x) for detector, _ in self._listed]

    def _root(self, k: int, a: float, b: float, states: Callable[[float], Array]) -> float:
        def value(t: float) -> float:
            return float(self._listed[k][0](t, states(t)))

        if np.sign(value(a)) == np.sign(value(b)):  # a switch at `a` has carried it across
            return a
        return float(brentq(value, a, b, xtol=_TO_THE_BIT, rtol=_TO_THE_BIT))


def _crosses(old: float, new: float, direction: float) -> bool:
    return (direction >= 0 and old <= 0 <= new) or (direction <= 0 and old >= 0 >= new)
