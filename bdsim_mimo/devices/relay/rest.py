"""What a measurement shows while the outputs are held: its level, its drift and its noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from ...common.arrays import Array

FEWEST_READINGS = 10
"""For an estimate of the noise."""


class Rest(NamedTuple):
    level: float
    """At the last reading."""
    drift: float
    """Per tick."""
    scatter: float
    """The standard deviation about that line."""


def rest_of(readings: Array) -> Rest:
    late = _late_part(readings)
    if len(late) < 3:
        return Rest(float(readings[-1]), 0.0, 0.0)
    line, scatter = _trend(late, 1)
    return Rest(float(readings[-1] + line(0)), float(line.deriv()(0)), scatter)


def noise_band(readings: Array) -> float:
    """Three standard deviations of the noise, and at least one step of a reading that flickers."""
    late = _late_part(readings)
    _, noise = _trend(late, 2)  # a rig that is still settling bends
    levels = np.unique(readings)
    is_rounded = 1 < len(levels) < len(readings) / 2
    return max(3 * noise, float(np.diff(levels).min()) if is_rounded else 0.0)


def _late_part(readings: Array) -> Array:
    """Relative to the last reading, so that a constant gives exact zeros."""
    late: Array = readings[-max(len(readings) // 2, 2 * FEWEST_READINGS) :] - readings[-1]
    return late


def _trend(values: Array, degree: int) -> tuple[Polynomial, float]:
    """The last value is at tick 0."""
    ticks = np.arange(1.0 - len(values), 1.0)
    trend = Polynomial.fit(ticks, values, degree)
    misses = values - trend(ticks)
    return trend, float(np.sqrt(misses @ misses / (len(values) - degree - 1)))
