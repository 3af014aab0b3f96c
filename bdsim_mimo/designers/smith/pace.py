"""How fast a predictor may be. With a perfect model it is always stable, so errors must decide."""

from __future__ import annotations

from functools import cache

import numpy as np

from ...analysis.loop import Loop
from ...analysis.nearby_loops import VARIED_BY, VARIED_MS_RISE, sensitivity_peaks
from ...analysis.plausible_loops import PlausiblePeaks
from ...analysis.scenario import standard_horizon, unit_steps
from ...analysis.worst_case import actuator_gains, worst_case
from ...models.arguments import as_matrix
from ...models.cores.elements import Element
from ...models.system import System
from ...models.transfer import TransferMatrix
from ...solver.collocation import TooLarge
from ..brief import Brief
from .arrangements import Arrangement, predictor

_FACTORS: list[float] = (2.0 ** np.arange(-3, 8)).tolist()  # on the natural time constants


def fastest_safe(brief: Brief, arrangement: Arrangement) -> float:
    """The factor on the natural time constants."""
    plant = as_matrix(brief.plant)

    @cache
    def excess(factor: float) -> float:
        return excess_of(brief, predictor(plant, arrangement, factor * arrangement.natural))

    # A fast loop is the dearest to check, so the search begins at the natural pace.
    k = _FACTORS.index(1)
    while k and excess(_FACTORS[k]) <= 1 and excess(_FACTORS[k - 1]) <= 1:
        k -= 1
    safe = next((factor for factor in _FACTORS[k:] if excess(factor) <= 1), None)
    if safe is None:  # slowing down must then pay for itself
        return min(_FACTORS[k:], key=lambda f: excess(f) ** 3 * f)
    for step in 0.5 ** (0.5 ** np.arange(1, 5)) if safe > _FACTORS[0] else ():
        safe = safe * step if excess(safe * step) <= 1 else safe
    return float(safe)


def excess_of(brief: Brief, K: System) -> float:
    """At most one if the loop is within the limits, and stands errors in the model."""
    loop = brief.ranges.of_loop(Loop(brief.plant, K))
    worst = worst_case(loop, actuator_gains(K.shape[0], brief.actuator_error))
    if worst is None:
        return np.inf
    if (excess := worst.peaks.over(brief.limits)) > 1:
        return excess
    plant, ms = as_matrix(loop.plant), brief.limits.ms
    varied = [
        (1 + VARIED_BY) * TransferMatrix(_stretched(plant, 1 + error))
        for error in (-VARIED_BY, VARIED_BY)
    ]
    excess = max(excess, sensitivity_peaks(loop, varied).max() / (VARIED_MS_RISE * ms))
    if brief.plausible and excess <= 1:
        excess = max(excess, PlausiblePeaks.of(loop, brief.plausible).high / ms)
    return float(excess)


def _stretched(plant: TransferMatrix, factor: float) -> list[list[Element]]:
    return [[g.with_delay(g.delay * factor) for g in row] for row in plant.core.rows]


def score_of(brief: Brief, K: System) -> float:
    loop = brief.ranges.of_loop(Loop(brief.plant, K))
    try:
        t = np.array([0, standard_horizon(loop.plant, [loop], None, brief.disturbances)])
        setpoints, loads = unit_steps(loop, t, 1e-4, brief.disturbances)
    except TooLarge:
        return np.inf
    return float(sum(run.iae.sum() for run in setpoints + loads))
