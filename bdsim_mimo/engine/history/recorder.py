"""Turns accepted solver steps into history, and tells the solver where it must stop."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Mask
from ...runtime.switching.element import Guard
from ..bdsim_internals.evaluation import Evaluate
from .fitter import Fitted, Fitter, Lines
from .forecaster import Forecaster
from .pieces import History, Piece, constant
from .readers import HistoryElement, Reader
from .watcher import Watcher

_MOST_PENDING_KINKS = 300


class Breakpoint(NamedTuple):
    time: float
    passes: int
    """How often its kink has been through a delay; 0 for a jump."""


class Cut(NamedTuple):
    """A step must end here: guards fail, or else a watched signal jumps."""

    time: float
    switches: Sequence[tuple[Watcher, Guard]] = ()


class Recorded(NamedTuple):
    cut: Cut | None


class Recorder:
    def __init__(
        self, sources: list[Lines], watchers: list[Watcher], slack: float, evaluate: Evaluate
    ) -> None:
        """`watchers` are those whose signals are among the `sources`."""
        self._watchers, self.slack = watchers, slack
        self.fitter = Fitter(sources, slack, evaluate)
        self.history = History(self.fitter.initial, slack)
        delays = np.concatenate([source.delays for source in sources])
        if (least := delays.min()) < 1000 * slack:
            raise ValueError(f"a delay of {least:g} is below 1e-10 of the run's length")
        self._watched = np.isinf(delays)
        self._longest = float(delays[~self._watched].max(initial=0.0))
        is_heard = np.concatenate([np.full(len(s.delays), s.is_heard) for s in sources])
        self._delays = np.where(is_heard, delays, np.inf)
        self.heard_delays: list[float] = sorted(set(self._delays.tolist()) - {math.inf})
        self.shortest = min(self.heard_delays, default=math.inf)
        self._users = {
            w.element: w.channels for w in watchers if isinstance(w.element, HistoryElement)
        }
        self._readers = {
            e: channels for e, channels in self._users.items() if isinstance(e, Reader)
        }
        for element, channels in self._users.items():
            element.connect(self.history, self.fitter, channels.start)
        self.safe_step = 0.0 if self._users else self.shortest
        """A step of this length needs no forecast."""
        self._forecaster = Forecaster(self.history, self._delays, bool(self._users))
        self._breakpoints: list[Breakpoint] = []
        self._stalls = 0
        self._smooth_since, self._steps, self._after_jump = 0.0, 0, True

    def next_breakpoint(self, t: float) -> Breakpoint | None:
        k = bisect_right(self._breakpoints, (t + 4 * self.slack,))
        return self._breakpoints[k] if k < len(self._breakpoints) else None

    def at(self, t: float) -> list[Breakpoint]:
        low = bisect_left(self._breakpoints, (t - 4 * self.slack,))
        return self._breakpoints[low : bisect_left(self._breakpoints, (t + 4 * self.slack,))]

    def prepare_step(self, t: float, limit: float, after_jump: bool) -> float:
        """The limit for the next step, with a forecast prepared if that may exceed a delay."""
        self._after_jump = after_jump
        calm = 0.0 if after_jump else t - max(self._smooth_since, self.history.starts[1])
        return self._forecaster.prepare(limit, calm, self._present)

    def record(self, a: float, b: float, states: Callable[[Array], Array]) -> Recorded | None:
        """Add the step from `a` to `b`, up to any cut; or None if its forecast proved wrong."""
        pieces: list[Piece] = []
        history, jumps, cut = self.history, [], None
        for fitted in self.fitter.pieces(a, b, states):
            if self._watchers and (cut := self._jump_in(fitted, a, b, pieces)):
                break
            pieces.append(fitted.piece)
            if fitted.jumped is not None:
                jumps.append((fitted.piece.start, fitted.jumped))
            if self._watchers and (cut := self._switch_in(fitted, a, b)):
                break
        end = b if cut is None else cut.time
        forecast, history.forecast = history.forecast, None
        history.extend(pieces, end)
        for time, jumped in jumps:
            self._announce(time, jumped, 0)
        slip = np.zeros(0)
        if forecast is not None:
            slip = 10 * self.fitter.allowed() + self.fitter.atol
            bearable = slip.copy()
            for element, channels in self._users.items():
                bearable[channels] = element.forecast_errors(slip[channels])
            if not self._forecaster.held(forecast, pieces, bearable):
                history.rewind(a)
                for time, _ in jumps:
                    insort(self._breakpoints, Breakpoint(time, 1))
                return None
        self._stalls = self._stalls + 1 if cut and end <= a + self._least_step else 0
        if jumps:
            self._smooth_since = jumps[-1][0]
        if self._watchers:
            was_read = forecast is not None and self._forecaster.was_read(end - a)
            noise = self._noise(pieces[-1], end) + (10 * slip if was_read else 0.0)
            for watcher in self._watchers:
                watcher.arrive(end, pieces[-1], noise)
        return Recorded(cut)

    def note_switch(self, watcher: Watcher, t: float) -> None:
        """A corner that leaves a reader is counted like one that leaves a fixed delay."""
        if isinstance(watcher.element, Reader):
            insort(self._breakpoints, Breakpoint(t, watcher.element.passes))

    def inspect_start(self, t: float, span: float, kink_passes: int) -> None:
        """Compare the signals across a restart, and announce what the delays will bring."""
        if not (self.heard_delays or self._watchers):
            return
        k = bisect_left(self.history.starts, t)
        after, before = (self.history.pieces[i].derivatives(t) for i in (k, k - 1))
        change = np.abs(after - before)
        allowed = self.fitter.allowed() + 30 * self.slack * np.abs(after[1])
        jumped = change[0] > allowed
        kinked = ~jumped & (0.1 * span * change[1] + 0.01 * span**2 * change[2] > allowed)
        passes = 1 + min((b.passes for b in self.at(t)), default=0)
        self._announce(t, jumped, 0)
        pending = len(self._breakpoints) - bisect_left(self._breakpoints, (t,))
        if passes == 1 or (passes <= kink_passes and pending < _MOST_PENDING_KINKS):
            self._announce(t, kinked, passes)
            for reader, channels in self._readers.items():
                if kinked[channels].any():
                    reader.note_kink(t, passes)
        if jumped.any() or kinked.any():
            self._smooth_since = max(self._smooth_since, t)

    def forget(self, t: float, step: float) -> None:
        """What nothing from `t` on will read, not even a forecast from the last few steps."""
        self._steps += 1
        if self._steps % 16 == 0:
            oldest = min([t - self._longest, *(reader.forget(t) for reader in self._readers)])
            self.history.forget(oldest - 4 * step)
            del self._breakpoints[: bisect_left(self._breakpoints, (t - 8 * self.slack,))]

    def _announce(self, t: float, channels: Mask, passes: int) -> None:
        for delay in set(self._delays[channels].tolist()) - {math.inf}:
            insort(self._breakpoints, Breakpoint(t + delay, passes))

    def _present(self) -> list[float]:
        """Every channel at the end of the history; for a watched one, after any jump there."""
        last, end = self.history.pieces[-1], self.history.end
        values = [last.value(channel, end) for channel in range(len(self._delays))]
        for watcher in self._watchers:
            values[watcher.channels] = watcher.signals
        return values

    def _jump_in(self, fitted: Fitted, a: float, b: float, pieces: list[Piece]) -> Cut | None:
        """Ends the step just past a jump of a watched signal, which `pieces` then stop short of."""
        first, start = fitted.values[0], fitted.piece.start
        follows_on = start == a and not self._after_jump
        if follows_on and any(w.sees_a_jump(first[w.channels], 100) for w in self._watchers):
            pieces.append(constant(a, self._present()))  # it fell between two steps' samples
            return Cut(min(a + 32 * self.slack, b))
        if fitted.jumped is not None and fitted.jumped[self._watched].any():
            pieces += [] if pieces else [constant(a, first.tolist())]
            return Cut(min(fitted.end + 8 * self.slack, b))
        return None

    def _switch_in(self, fitted: Fitted, a: float, b: float) -> Cut | None:
        sizes, near = self.fitter.sizes, 32 * self.slack
        found = [
            (*switch, watcher)
            for watcher in self._watchers
            if (switch := watcher.first_switch(fitted, sizes, self.slack))
        ]
        if not found:
            return None
        time = min(t for t, _, _ in found)
        time = max(time, a + self._least_step)
        switches = [(watcher, guard) for t, guard, watcher in found if t <= time + near]
        return Cut(b if time > b - near else time, switches)

    @property
    def _least_step(self) -> float:
        """It grows while two guards undo each other, as the solver's error can make them do."""
        return math.ldexp(32 * self.slack, min(max(self._stalls - 4, 0), 18))

    def _noise(self, piece: Piece, t: float) -> Array:
        """How far the piece may be from the signals at `t`, without any jump."""
        tail = np.abs(np.array(piece.coefficients)[:, :2]).sum(axis=1) / 8
        slopes = np.abs([piece.slope(channel, t) for channel in range(len(tail))])
        noise: Array = tail + 100 * self.slack * slopes + 1e-12 * self.fitter.sizes
        return noise + self.fitter.allowed()
