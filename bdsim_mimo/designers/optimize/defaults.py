"""The optimizer's weights, limits and filters: as the user gave them, or from the plant."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.horizon import time_scale
from ...common.arrays import Array
from ...common.checks import not_negative, one_of, positive_number, real_vector
from ...models.cores.elements import Element
from ...models.system import System
from ...models.transfer import TransferMatrix

DEFAULT_LIMITS = (1.8, 1.5)
"""Ms and Mt."""


def step_weights(
    plant: System, objective: str, outputs: ArrayLike, setpoints: ArrayLike, loads: ArrayLike
) -> Array:
    n, m = plant.shape
    one_of("objective", objective, ("both", "setpoint", "load"))

    def checked(name: str, value: ArrayLike, size: int) -> Array:
        return not_negative(name, real_vector(name, value, size))

    steps = np.r_[
        checked("setpoint_weights", setpoints, n) * (objective != "load"),
        checked("load_weights", loads, m) * (objective != "setpoint"),
    ]
    weights = np.outer(checked("output_weights", outputs, n), steps)
    if not weights.any():
        raise ValueError("every weight is zero, so there is nothing to minimise")
    return weights


def default_noise_gain(plant: System) -> float:
    """Without a delay, ms and mt allow any gain; so allow a loop about 20 times its own speed."""
    if not isinstance(plant, TransferMatrix):
        return np.inf

    def own_time_scale(g: Element) -> float:
        return time_scale(g.as_matrix if len(g.as_matrix.corners()) else plant.core)

    needs = []
    for row in plant.core.rows:
        prompt = [g for g in row if g.gain and not g.delay]
        gains = [abs(g(20j / own_time_scale(g))) for g in prompt]
        needs += [1 / max(gains)] if gains else []
    return max(needs, default=np.inf)


def filter_times(plant: System, tf: ArrayLike | None) -> Array:
    n = plant.shape[0]
    if tf is not None:
        return np.array([positive_number("tf", value) for value in real_vector("tf", tf, n)])
    delays = (plant[[i], :].realize().delays for i in range(n))
    return np.array(
        [0.1 * row.min() if len(row) else 0.01 * time_scale(plant.core) for row in delays]
    )
