"""The nodes of one step, and the problem that both ways of stepping solve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..common.arrays import Array
from ..models.cores.realization import Realization
from ..models.signal import Signal, segments

MOST_STEPS = 200_000
OVERFLOW = 1e100
DEGREE = 12
POINTS = DEGREE + 1

# The start of the step, then the Radau nodes, which damp stiff modes.
_X = np.r_[-1.0, np.sort(legendre.legroots([0] * (DEGREE - 1) + [-1, 1]).real)[:-1], 1.0]
NODES = (_X[:, None] + 1) / 2
TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_X, DEGREE))
TO_POWERS = np.transpose(
    [np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, DEGREE - k)) for k in range(POINTS)]
)
DERIVATIVE = 2 * (chebyshev.chebvander(_X, DEGREE - 1) @ chebyshev.chebder(TO_CHEBYSHEV))[1:, 1:]


class TooLarge(ValueError):
    """The response would take more steps than the limit allows."""


def reading(fractions: Array) -> Array:
    """Weights that interpolate the nodes' values at `fractions` of the step."""
    angles = np.arccos(np.clip(2 * fractions - 1, -1, 1))
    weights: Array = np.cos(angles[..., None] * np.arange(POINTS)) @ TO_CHEBYSHEV
    return weights


class Problem:
    def __init__(
        self, system: Realization, inputs: Sequence[Signal], horizon: float, tolerance: float
    ) -> None:
        self.system, self.tolerance = system, tolerance
        # A sliver past the horizon gives the value after a jump that falls exactly on it.
        self.horizon, self.resolution = horizon * (1 + 1e-10), 1e-12 * horizon
        delays = set(system.delays.tolist())
        self.shortest = min(delays, default=np.inf)
        if horizon > 1e10 * self.shortest:
            raise TooLarge(
                f"the horizon {horizon:g} is over 1e10 times the shortest delay "
                f"({self.shortest:g}), which is the limit"
            )
        parts = segments(inputs)
        count = parts[0].searchsorted(self.horizon)
        self.times, self.values, self.slopes, self.jumps = (part[:count] for part in parts)
        if count * (1 + len(delays)) > MOST_STEPS:
            raise TooLarge(
                f"the inputs change {count:,} times, and each change passes through every "
                f"delay: that needs more than {MOST_STEPS:,} steps, which is the limit"
            )
        spans = np.append(self.times[1:], horizon) - self.times
        ends = self.values + self.slopes * spans[:, None]
        self.input_sizes = np.maximum(np.abs(self.values), np.abs(ends)).max(axis=0)
        self.largest_input = float(self.input_sizes.max())

    def allowed(self, scale: Array, noise: Array | float = 0.0) -> Array:
        """The error allowed per step: relative to each signal, and to the inputs if smaller."""
        bounded = np.minimum(scale, np.maximum(10 * self.largest_input, 1e-3 * scale))
        return self.tolerance * bounded + 1e-13 * (scale + noise) + 1e-300
