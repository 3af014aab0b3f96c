"""Polynomials for the recorded signals over one step, halved until each fits."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Mask
from ..bdsim_internals.evaluation import Evaluate
from .pieces import NODES, TO_CHEBYSHEV, TO_POWERS, Piece, constant

_MOST_PIECES = 20_000


@dataclass(eq=False)
class Lines:
    """A block's recorded signals: a matrix on its state, or else a function to call."""

    name: str
    delays: Array
    """Infinite for a signal that is only watched, or read after a delay that varies."""
    initial: Array
    states: slice
    from_state: Array | None
    sample: Callable[[float, Array], Array]
    """Called just after the diagram has been evaluated."""
    is_heard: bool = True
    """Whether what comes out is read within a step. If not, the solver can ignore these delays."""


class Fitted(NamedTuple):
    piece: Piece
    end: float
    values: Array
    """At the nodes, a column per channel."""
    jumped: Mask | None = None
    """In a piece too short to halve: the channels that jump in it."""


class Fitter:
    def __init__(self, sources: list[Lines], slack: float, evaluate: Evaluate) -> None:
        self._sources, self._slack, self._evaluate = sources, slack, evaluate
        self._evaluates = any(source.from_state is None for source in sources)
        self.initial = np.concatenate([source.initial for source in sources])
        self.lowest, self.highest = self.initial, self.initial
        self.rtol, self.atol = 0.0, 0.0

    @property
    def sizes(self) -> Array:
        sizes: Array = np.maximum(self.highest, -self.lowest)
        return sizes

    def allowed(self) -> Array:
        """The error of each channel."""
        errors: Array = self.rtol * (self.highest - self.lowest) + 1e-13 * self.sizes
        return errors + 0.01 * self.atol

    def pieces(self, a: float, b: float, states: Callable[[Array], Array]) -> Iterator[Fitted]:
        """From left to right, each made only when it is asked for."""
        slack, todo = self._slack, [(a, b)]
        for halvings in itertools.count():
            if not todo:
                return
            start, end = todo.pop()
            # Keep clear of the step's ends, where a source may already show its next value.
            low, high = max(start, a + 8 * slack), min(end, b - 8 * slack)
            if high - low < slack:
                low = high = (start + end) / 2
            middle = (low + high) / 2
            times = middle + (high - low) / 2 * NODES
            values = self._sample(times, states(times))
            top, bottom = values.max(axis=0), values.min(axis=0)
            self.highest = np.maximum(self.highest, top)
            self.lowest = np.minimum(self.lowest, bottom)
            if self._evaluates or high == low:
                blur = 0.02 * slack * (top - bottom) / max(high - low, slack)
                misfit = np.abs(TO_CHEBYSHEV[-2:] @ values).max(axis=0) > self.allowed() + blur
                if high - low < 32 * slack:
                    last = constant(start, values[-1].tolist())
                    yield Fitted(last, end, values, misfit if misfit.any() else None)
                    continue
                if misfit.any():
                    if halvings > 2 * _MOST_PIECES:
                        self._give_up(misfit, a)
                    todo += [(middle, end), (start, middle)]
                    continue
            coefficients = (TO_POWERS @ (values - values[0])).T
            coefficients[:, -1] += values[0]
            yield Fitted(Piece(start, middle, 2 / (high - low), coefficients.tolist()), end, values)

    def _sample(self, times: Array, states: Array) -> Array:
        called: list[list[Array]] = [[] for _ in self._sources]
        for t, x in zip(times.tolist(), states.T) if self._evaluates else ():
            self._evaluate(t, x)
            for source, rows in zip(self._sources, called):
                if source.from_state is None:
                    rows.append(source.sample(t, x[source.states]))
        parts = [
            np.array(rows)
            if source.from_state is None
            else (source.from_state @ states[source.states]).T
            for source, rows in zip(self._sources, called)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _give_up(self, channels: Mask, t: float) -> None:
        names = [source.name for source in self._sources for _ in source.delays]
        raise ValueError(
            f"the signal into {names[int(channels.argmax())]} is too rough to record near "
            f"t = {t:g}. If it is noise, draw it on a clock; otherwise lower max_step"
        )
