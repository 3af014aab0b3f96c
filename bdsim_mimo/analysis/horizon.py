"""How long a simulation must run to show all that happens."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..models.cores.elements import ElementMatrix
from ..models.cores.realization import Realization
from ..solver.piecewise import Piecewise


def time_scale(core: ElementMatrix | Realization) -> float:
    """The slowest lag plus the longest delay."""
    corners, delays = np.abs(core.corners()), core.delays
    return float((1 / corners).max(initial=0.0) + delays.max(initial=0.0)) or 1.0


def settled(run: Callable[[float], list[Piecewise]], guess: float, start: float) -> float:
    """A time after `start` by which every signal is within 0.2 % of its range from its end.

    Signals that never settle get `guess`.
    """
    for horizon in guess * 4.0 ** np.arange(1, 8):
        latest = 0.0
        for curves in run(start + horizon):
            middles = (curves.knots[1:] + curves.knots[:-1]) / 2
            t = np.sort(np.r_[curves.knots, middles])
            values = curves(t)
            spread = np.abs(values).max(axis=0)
            band = 2e-3 * spread + 1e-7 * spread.max()
            moving = np.flatnonzero((np.abs(values - values[-1]) > band).any(axis=1))
            latest = max(latest, t[moving[-1] + 1] - start if len(moving) else 0.0)
            if spread.max() > 1e50 or len(t) > 4000:
                return max(latest, 0.0) * 1.1 if 0 < latest < horizon / 2 else guess
        if latest < horizon / 2:
            return 1.1 * latest if latest > 0 else guess
    return guess


def rounded_up(value: float) -> float:
    decade = 10.0 ** np.floor(np.log10(value))
    return float(next(k * decade for k in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if k * decade >= value))
