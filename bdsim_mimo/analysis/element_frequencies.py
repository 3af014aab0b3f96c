"""The phase crossover and the bandwidth of one element."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from ..common.arrays import Array, logspace
from ..models.cores.elements import Element


def _first_root(g: Element, function: Callable[[Array], Array]) -> float | None:
    rates = np.abs(np.append(g.as_matrix.corners(), 1 / g.delay if g.delay else []))
    if not len(rates):
        return None
    omega = np.union1d(logspace(1e-4 * rates.min(), 1e4 * rates.max(), 30), rates)
    below = np.flatnonzero(function(omega) < 0)
    if not len(below) or not below[0]:
        return None
    low, high = omega[below[0] - 1 : below[0] + 1]
    return brentq(lambda w: function(np.array([w]))[0], low, high, xtol=1e-14 * low)


def lag_frequency(g: Element, lag: float = np.pi) -> float | None:
    """Where the phase, without the sign of the gain, first falls to `-lag`."""
    return _first_root(g, lambda omega: g.phase(omega) + np.pi * (g.gain < 0) + lag)


def bandwidth(g: Element) -> float | None:
    return _first_root(
        g, lambda omega: g.as_matrix.envelope(omega)[:, 0, 0] - abs(g.gain) / np.sqrt(2)
    )
