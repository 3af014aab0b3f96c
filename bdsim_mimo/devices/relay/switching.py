"""One loop's relay, tick by tick: it finds the sign, cycles, and knows when to stop."""

from __future__ import annotations

from enum import Enum, auto
from itertools import pairwise

import numpy as np

from .rest import Rest

_PERIOD_SPREAD, _SWING_SPREAD = 0.15, 0.1  # about their means, among steady cycles
_CLEAR_OF_NOISE = 4.5  # standard deviations
_PATIENCE = 4  # times the longest half cycle so far
_SHIFT, _FLED = 2, 3  # amplitudes of the cycle: of the level in the check, and the wrong way
_CHECK_SHARE, _WAIT_SHARE = 1 / 5, 1 / 4  # of the longest time


class _Stage(Enum):
    PROBING = auto()
    CYCLING = auto()
    CHECKING = auto()
    RETURNING = auto()
    DONE = auto()


class Relay:
    """Time is in ticks from its start. `sign` is that of the loop's gain, or 0 to find it.

    The first response gives a guess at the sign, which an inverse response makes wrong. Then the
    feedback is positive: the measurement runs away, or it makes quick cycles within the inverse
    response. Those cannot stay at another level, so a guess is checked by shifting the level for a
    while. A plain step would tell too, but would take an integrator far from its level.
    """

    def __init__(self, rest: Rest, hysteresis: float, sign: int, cycles: int, longest: int) -> None:
        self.hysteresis, self.sign, self.cycles = hysteresis, sign, cycles
        self.is_stuck = False
        """Whether it gave up waiting for the measurement to cross."""
        self.is_guess = not sign
        """Whether the sign has yet to be checked."""
        self._rest, self._longest = rest, longest
        self._stage = _Stage.CYCLING if sign else _Stage.PROBING
        self._errors: list[float] = []
        self._side, self._switched, self._longest_half = 1, 0, 0
        self._falls: list[int] = []
        """The ticks at which the high side ended, under the present sign."""
        self._shift = 0.0

    @property
    def is_done(self) -> bool:
        return self._stage is _Stage.DONE or self.is_stuck or len(self._errors) >= self._longest

    def respond(self, measurement: float) -> int:
        """The side to put the output on: +1 or -1."""
        self._errors.append(measurement - self._rest.level)
        if self._stage is _Stage.PROBING:
            self._probe()
        elif self._stage is _Stage.CHECKING:
            self._check()
        elif self._progress > self.hysteresis:
            self._cross()
        elif self.is_guess and self._runs_away():
            self._turn_round()
        # With half cycles this long, the time cannot hold two whole ones.
        if self._waited > _WAIT_SHARE * self._longest and self._stage in (
            _Stage.PROBING,
            _Stage.CYCLING,
        ):
            self.is_stuck = True
        return self._side

    def steady_cycles(self) -> list[int]:
        """The ticks that bound the last run of like cycles. The very first cycle is never in it."""
        bounds = self._falls[1:]
        count = min(self.cycles, len(bounds) - 1)
        while count >= 2 and not self._are_alike(bounds[-count - 1 :]):
            count -= 1
        if count < 2:
            return []
        while count < len(bounds) - 1 and self._are_alike(bounds[-count - 2 :]):
            count += 1
        return bounds[-count - 1 :]

    @property
    def _now(self) -> int:
        return len(self._errors) - 1

    @property
    def _waited(self) -> int:
        return self._now - self._switched

    @property
    def _progress(self) -> float:
        """How far the measurement is past its level, in the direction that it is pushed."""
        return self.sign * self._side * (self._errors[-1] - self._shift)

    def _probe(self) -> None:
        drifted = self._rest.drift * (self._now + 1)
        response = self._errors[-1] - drifted
        noise = max(_CLEAR_OF_NOISE * self._rest.scatter, self.hysteresis + self._rest.scatter)
        if self._now and abs(response) > noise + abs(drifted):
            self.sign, self._stage = int(np.sign(response)), _Stage.CYCLING
            self._cross()

    def _cross(self) -> None:
        if self._stage is _Stage.RETURNING:
            self._stage = _Stage.DONE
            return
        if self._side > 0:
            self._falls.append(self._now)
        if self._side < 0 or not self._has_cycled_enough():
            self._switch()
        elif self.is_guess:
            amplitude = float(np.ptp(self._errors[self._falls[-2] :])) / 2
            self._stage, self._shift = _Stage.CHECKING, self.sign * _SHIFT * amplitude
        else:
            self._stage = _Stage.DONE

    def _has_cycled_enough(self) -> bool:
        bounds = self._falls[1:][-self.cycles - 1 :]
        return len(bounds) > self.cycles and self._are_alike(bounds)

    def _are_alike(self, bounds: list[int]) -> bool:
        periods = np.diff(bounds)
        swings = np.array([np.ptp(self._errors[a:b]) for a, b in pairwise(bounds)])
        blur = max(self.hysteresis, 3 * self._rest.scatter)
        # A switch waits for the next tick, which changes the period and the swing with it.
        tick = 2 / periods.mean()
        return bool(
            np.abs(periods / periods.mean() - 1).max() <= max(_PERIOD_SPREAD, tick)
            and np.abs(swings - swings.mean()).max()
            <= (_SWING_SPREAD + tick) * swings.mean() + blur
        )

    def _check(self) -> None:
        period, age = self._falls[-1] - self._falls[-2], self._now - self._falls[-1]
        has_fled = self._errors[-1] / self._shift < -_FLED / _SHIFT
        if not has_fled and age < _CHECK_SHARE * self._longest:
            if self._progress > self.hysteresis:
                self._switch()
            return
        is_wrong = has_fled or np.mean(self._errors[-max(period, age // 4) :]) / self._shift < 0
        self._stage, self._shift, self.is_guess = _Stage.RETURNING, 0.0, False
        if is_wrong:
            self._turn_round()
        elif self._side > 0:
            self._switch()

    def _runs_away(self) -> bool:
        """Overdue, against the push, and with no sign of coming back."""
        if self._progress >= -self.hysteresis:
            return False
        if self._waited <= max(_PATIENCE * self._longest_half, self._switched):
            return False
        away = -self.sign * self._side * np.array(self._errors[self._switched :])
        earlier, later = np.array_split(away, 2)
        return bool(later.mean() > earlier.mean() and away[-1] >= later.mean())

    def _turn_round(self) -> None:
        self.sign, self._stage, self._falls = -self.sign, _Stage.CYCLING, []
        self._switch()

    def _switch(self) -> None:
        self._longest_half = max(self._longest_half, self._waited)
        self._side, self._switched = -self._side, self._now
