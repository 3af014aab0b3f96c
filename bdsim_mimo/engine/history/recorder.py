"""Turns accepted solver steps into history, and tells the solver where it must stop."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Mask
from ..bdsim_internals.evaluation import Evaluate
from .pieces import NODES, TO_POWERS, TO_TAIL, History, Piece, constant

_KINK_PASSES = 4  # a kink is smoother at each pass, and soon the solver's error control will do
_MOST_PENDING_KINKS = 300
_MOST_PIECES = 20_000


@dataclass(eq=False)
class Lines:
    """A block's delayed signals: a matrix on its state, or else a function to call."""

    name: str
    delays: Array
    initial: Array
    states: slice
    from_state: Array | None
    sample: Callable[[float, Array], Array]
    """Called just after the diagram has been evaluated."""
    is_heard: bool = True
    """Whether what comes out is read within a step. If not, the solver can ignore these delays."""


class Breakpoint(NamedTuple):
    time: float
    passes: int
    """How often its kink has been through a delay; 0 for a jump."""


class Recorder:
    def __init__(self, sources: list[Lines], slack: float, evaluate: Evaluate) -> None:
        self.sources, self.slack, self._evaluate = sources, slack, evaluate
        self.delays = np.concatenate([source.delays for source in sources])
        if (least := self.delays.min()) < 1000 * slack:
            raise ValueError(f"a delay of {least:g} is below 1e-10 of the run's length")
        self._heard = np.concatenate([np.full(len(s.delays), s.is_heard) for s in sources])
        self.heard_delays: list[float] = sorted(set(self.delays[self._heard].tolist()))
        self.shortest = min(self.heard_delays, default=math.inf)
        self.longest = float(self.delays.max())
        initial = np.concatenate([source.initial for source in sources])
        self.history = History(initial, slack)
        self.evaluates = any(source.from_state is None for source in sources)
        self.lowest, self.highest = initial.copy(), initial.copy()
        self.breakpoints: list[Breakpoint] = []
        self.smooth_since = 0.0
        self.reach = math.inf
        """The longest step for which the forecast is expected to hold."""
        self.rtol, self.atol = 0.0, 0.0

    def forget(self, t: float, step: float) -> None:
        """What nothing from `t` on will read, not even a forecast from the last few steps."""
        self.history.forget(t - self.longest - 4 * step)
        del self.breakpoints[: bisect_left(self.breakpoints, (t - 8 * self.slack,))]

    def next_breakpoint(self, t: float) -> Breakpoint | None:
        k = bisect_right(self.breakpoints, (t + 4 * self.slack,))
        return self.breakpoints[k] if k < len(self.breakpoints) else None

    def at(self, t: float) -> list[Breakpoint]:
        low, high = (bisect_left(self.breakpoints, (t + d * self.slack,)) for d in (-4, 4))
        return self.breakpoints[low:high]

    def prepare_step(self, t: float, limit: float, fresh: bool) -> float:
        """The limit for the next step, with a forecast prepared if that exceeds a delay."""
        self.history.forecast = None
        calm = 0.0  # how long the signals have been smooth
        if not fresh:
            calm = t - max(self.smooth_since, self.history.starts[1] if t else 0.0)
        step = min(limit, self.reach, self.shortest + calm)
        if step < 2 * self.shortest:
            self.reach *= 1.1
            return min(limit, self.shortest)
        self.history.extrapolate(min(calm, 2 * step))
        return step

    def record(self, a: float, b: float, states: Callable[[Array], Array]) -> bool:
        """Add the step from `a` to `b`, unless it relied on a forecast that proved wrong."""
        pieces, jumps = self._fit(a, b, states)
        forecast, self.history.forecast = self.history.forecast, None
        self.history.extend(pieces, b)
        for time, channels in jumps:
            self._announce(time, channels, 0)
        if forecast is not None and b - a > self.shortest:
            error = self._forecast_error(forecast, pieces, b)
            if error > 1:
                self.history.rewind(a)
                for time, _ in jumps:
                    insort(self.breakpoints, Breakpoint(time, 1))
                self.reach = (b - a) * max(0.2, 0.7 * error**-0.2)
                return False
            longer = (b - a) * min(3.0, 0.8 * (error + 1e-12) ** -0.2)
            self.reach = max(longer, 1.05 * self.reach) if error < 0.3 else longer
        if jumps:
            self.smooth_since = jumps[-1][0]
        return True

    def inspect_start(self, t: float, span: float) -> None:
        """Compare the signals across a restart, and announce what the delays will bring."""
        if self.shortest == math.inf:
            return
        k = bisect_left(self.history.starts, t)
        after, before = self.history.pieces[k], self.history.pieces[k - 1]
        change = np.abs(after.derivatives(t) - before.derivatives(t))
        allowed = self._allowed() + 30 * self.slack * np.abs(after.derivatives(t)[1])
        jumped = change[0] > allowed
        kinked = ~jumped & (0.1 * span * change[1] + 0.01 * span**2 * change[2] > allowed)
        passes = 1 + min((b.passes for b in self.at(t)), default=0)
        self._announce(t, jumped, 0)
        pending = len(self.breakpoints) - bisect_left(self.breakpoints, (t,))
        if passes == 1 or (passes <= _KINK_PASSES and pending < _MOST_PENDING_KINKS):
            self._announce(t, kinked, passes)
        if jumped.any() or kinked.any():
            self.smooth_since = max(self.smooth_since, t)

    def _announce(self, t: float, channels: Mask, passes: int) -> None:
        for delay in set(self.delays[channels & self._heard].tolist()):
            insort(self.breakpoints, Breakpoint(t + delay, passes))

    def _allowed(self) -> Array:
        size = np.maximum(self.highest, -self.lowest)
        allowed: Array = self.rtol * (self.highest - self.lowest) + 1e-13 * size + 0.01 * self.atol
        return allowed

    def _fit(
        self, a: float, b: float, states: Callable[[Array], Array]
    ) -> tuple[list[Piece], list[tuple[float, Mask]]]:
        """Polynomials for the step, halved until each fits; and the jumps found on the way."""
        pieces: list[Piece] = []
        jumps, todo = [], [(a, b)]
        while todo:
            start, end = todo.pop()
            # Keep clear of the step's ends, where a source may already show its next value.
            low, high = max(start, a + 8 * self.slack), min(end, b - 8 * self.slack)
            if high - low < self.slack:
                low = high = (start + end) / 2
            times = (low + high) / 2 + (high - low) / 2 * NODES
            values = self._sample(times, states(times))
            top, bottom = values.max(axis=0), values.min(axis=0)
            self.highest = np.maximum(self.highest, top)
            self.lowest = np.minimum(self.lowest, bottom)
            if self.evaluates or high == low:
                blur = 0.02 * self.slack * (top - bottom) / max(high - low, self.slack)
                misfit = np.abs(TO_TAIL @ values).max(axis=0) > self._allowed() + blur
                if high - low < 32 * self.slack:
                    pieces.append(constant(start, values[-1].tolist()))
                    jumps += [(start, misfit)] if misfit.any() else []
                    continue
                if misfit.any():
                    if len(pieces) > _MOST_PIECES:
                        self._give_up(misfit, a)
                    todo += [((low + high) / 2, end), (start, (low + high) / 2)]
                    continue
            coefficients = (TO_POWERS @ (values - values[0])).T
            coefficients[:, -1] += values[0]
            pieces.append(Piece(start, (low + high) / 2, 2 / (high - low), coefficients.tolist()))
        return pieces, jumps

    def _sample(self, times: Array, states: Array) -> Array:
        called: list[list[Array]] = [[] for _ in self.sources]
        for t, x in zip(times.tolist(), states.T) if self.evaluates else ():
            self._evaluate(t, x)
            for source, rows in zip(self.sources, called):
                if source.from_state is None:
                    rows.append(source.sample(t, x[source.states]))
        parts = [
            np.array(rows)
            if source.from_state is None
            else (source.from_state @ states[source.states]).T
            for source, rows in zip(self.sources, called)
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _forecast_error(self, forecast: Piece, pieces: list[Piece], end: float) -> float:
        worst, allowed = 0.0, (10 * self._allowed() + self.atol).tolist()
        for channel, delay in enumerate(self.delays.tolist()):
            last = end - delay
            if last > forecast.start and self._heard[channel]:
                times = [last, (last + forecast.start) / 2]
                times += [
                    piece.centre for piece in pieces[1:] if forecast.start < piece.centre < last
                ]
                for t in times:
                    miss = forecast.value(channel, t) - self.history.read([(channel, 0.0)], t)[0]
                    worst = max(worst, abs(miss) / allowed[channel])
        return worst

    def _give_up(self, channels: Mask, t: float) -> None:
        names = [source.name for source in self.sources for _ in source.delays]
        raise ValueError(
            f"the signal into {names[int(channels.argmax())]} is too rough to record near "
            f"t = {t:g}. If it is noise, draw it on a clock; otherwise lower max_step"
        )
