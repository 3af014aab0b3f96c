"""One switching element in a run: when its mode ends, and what a jump of its inputs does."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import brentq

from ...common.arrays import Array, flat
from ...runtime.switching.element import Element, Guard
from .fitter import Fitted
from .pieces import DEGREE, NODES, TO_CHEBYSHEV, Piece
from .readers import HistoryElement

_TO_SLOPE = np.vstack([chebyshev.chebder(np.eye(DEGREE + 1)), np.zeros(DEGREE + 1)])
_CHATTER = 200  # switches over which their pace is taken


class Watcher:
    """`inputs` reads the element's inputs from the diagram's latest evaluation.

    At an instant, `react` may be called any number of times; only `commit` makes a change last.
    """

    def __init__(
        self,
        name: str,
        element: Element[Any],
        inputs: Callable[[], list[float]],
        states: slice,
        horizon: float,
    ) -> None:
        self.name, self.element, self._inputs = name, element, inputs
        self._states, self._horizon = states, horizon
        self._kept = element.mode
        self.signals: list[float] = list(element.at_rest)
        """Just before the present instant."""
        self.channels = slice(0, 0)
        """Those of its signals in the history; none if its inputs change only at instants."""
        self._noise: list[float] | None = None
        """Any larger change of an input is a jump. None takes every instant for one."""
        self._has_just_switched, self._top_speed = False, 0.0
        self._switch_times: deque[float] = deque(maxlen=_CHATTER)

    def start(self, x: Array) -> None:
        self.move_to(x)
        self.signals = self._all_signals(0.0, self.signals, self._state)

    def move_to(self, x: Array) -> None:
        """The diagram's state at the present instant."""
        self._state = x[self._states]

    def sample(self, t: float, own_state: Array) -> Array:
        return np.array(self._all_signals(t, self._inputs(), own_state))

    def react(self, t: float) -> bool:
        """Take the mode that the inputs now call for. True if it is not the one that was in use."""
        element, used = self.element, self.element.mode
        element.mode = self._kept
        inputs = self._inputs()
        if self.sees_a_jump(inputs):
            element.jump(t, self.signals, self._all_signals(t, inputs, self._state))
        return bool(element.mode != used)

    def commit(self, t: float) -> bool:
        """True if an input has jumped, or the mode has changed."""
        inputs, kept = self._inputs(), self._kept
        has_jumped = self._noise is not None and self.sees_a_jump(inputs)
        self._kept, self.signals = self.element.mode, self._all_signals(t, inputs, self._state)
        if has_jumped:
            self._top_speed = 0.0
        return has_jumped or self._kept != kept

    def sees_a_jump(self, signals: Sequence[float], times: float = 1.0) -> bool:
        changes = zip(signals, self.signals, self._noise or ())
        return self._noise is None or any(abs(a - b) > times * noise for a, b, noise in changes)

    def arrive(self, t: float, piece: Piece, noise: Array) -> None:
        """An accepted step has ended with that piece."""
        channels = range(self.channels.start, self.channels.stop)
        self.signals = [piece.value(channel, t) for channel in channels]
        if isinstance(self.element, HistoryElement):
            self.element.arrive(t, self.signals)
            self._kept = self.element.mode
        self._noise = noise[self.channels][: len(self.element.at_rest)].tolist()
        self._has_just_switched = False

    def switch(self, guard: Guard, t: float) -> None:
        self._check_pace(t)
        try:
            self.element.cross(guard, t, self.signals)
        except ValueError as error:
            raise ValueError(f"{self.name}: {error}") from None
        inputs = self.signals[: len(self.element.at_rest)]
        self._kept, self.signals = self.element.mode, self._all_signals(t, inputs, self._state)
        self._has_just_switched = True
        if guard.kind == "motion" or all(other.kind != "motion" for other in self.element.guards()):
            self._top_speed = 0.0

    def first_switch(
        self, fitted: Fitted, sizes: Array, slack: float
    ) -> tuple[float, Guard] | None:
        """The first guard to fail within that piece, and when."""
        piece, values = fitted.piece, fitted.values[:, self.channels]
        if not piece.stretch:
            return None
        series = TO_CHEBYSHEV @ (values - values[0])
        series[0] += values[0]
        errors = 2 * np.abs(series[-2:]).max(axis=0) + 1e-14 * sizes[self.channels]
        found = []
        for guard in self.element.guards():
            if guard.kind == "motion":
                t = self._halt(guard, series, errors, fitted, slack)
            else:
                t = self._failure(guard, series, errors, fitted)
            if t is not None:
                found.append((t, guard))
        return min(found, key=lambda switch: switch[0], default=None)

    def _halt(
        self, guard: Guard, series: Array, errors: Array, fitted: Fitted, slack: float
    ) -> float | None:
        piece, own = fitted.piece, fitted.values[:, self.channels][:, guard.signal]
        is_long = fitted.end - piece.start > 1e4 * slack
        if is_long and np.ptp(own) <= 4 * np.spacing(np.abs(own).max()):
            return piece.start
        slopes = guard.side * flat(chebyshev.chebval(NODES, _TO_SLOPE @ series[:, guard.signal]))
        speeds = (slopes - DEGREE**2 * errors[guard.signal]) * piece.stretch
        least = guard.level * max(self._top_speed, speeds[0])
        self._top_speed = max(self._top_speed, speeds.max())
        slowing = Guard(guard.signal, guard.side, guard.side * least, kind="slope")
        return self._failure(slowing, series, errors, fitted)

    def _failure(self, guard: Guard, series: Array, errors: Array, fitted: Fitted) -> float | None:
        piece, margin, error = fitted.piece, series[:, guard.signal].copy(), errors[guard.signal]
        if guard.other is not None:
            margin, error = margin - series[:, guard.other], error + errors[guard.other]
        if guard.kind == "slope":
            margin, error = _TO_SLOPE @ margin * piece.stretch, error * DEGREE**2 * piece.stretch
        margin[0] -= guard.level
        margin *= guard.side
        ends = [(t - piece.centre) * piece.stretch for t in (piece.start, fitted.end)]
        if guard.kind == "arrival":
            at_start, at_end = chebyshev.chebval(ends, margin)
            if abs(at_end) <= 10 * error < at_start / 10:
                return fitted.end
        if margin[0] - np.abs(margin[1:]).sum() >= -error:
            return None
        if self._has_just_switched and guard.kind != "slope" and self._noise is not None:
            # The switch may lie a little short of its level, which must not undo it.
            error += min(max(-chebyshev.chebval(ends[0], margin), 0.0), 2 * max(self._noise))
        x = _first_fall(margin, error)
        if x is None:
            return None
        return piece.start if x == -1 else piece.centre + x / piece.stretch

    def _all_signals(self, t: float, inputs: list[float], own_state: Array) -> list[float]:
        return [*inputs, *self.element.derived(t, inputs, own_state[0] if len(own_state) else 0.0)]

    def _check_pace(self, t: float) -> None:
        times = self._switch_times
        times.append(t)
        shortest = _CHATTER * self._horizon / self.element.most_switches
        if len(times) == _CHATTER and t - times[0] < shortest:
            raise ValueError(
                f"{self.name} chatters: it switched {_CHATTER} times within {t - times[0]:.3g}, up "
                f"to t = {t:g}. Give it some hysteresis, or put a dead time in its loop"
            )


def _first_fall(margin: Array, error: float) -> float | None:
    """Where a Chebyshev series last passes zero before it first gets below `-error`."""
    slope = chebyshev.chebtrim(_TO_SLOPE @ margin, 1e-13 * np.abs(margin[1:]).max())
    turns = chebyshev.chebroots(slope).real if len(slope) > 1 else np.zeros(0)
    points = np.r_[-1.0, np.sort(turns[np.abs(turns) < 1]), 1.0]
    values = flat(chebyshev.chebval(points, margin))
    if values.min() >= -error:
        return None
    earlier = values[: np.argmax(values < -error)]
    if not len(above := np.flatnonzero(earlier >= 0)):  # it only grazes zero
        return float(points[earlier.argmax()]) if len(earlier) else -1.0
    left, right = points[above[-1] :][:2].tolist()
    return float(brentq(lambda x: float(chebyshev.chebval(x, margin)), left, right, xtol=1e-15))
