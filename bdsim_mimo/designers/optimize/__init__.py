"""PI and PID with the least total IAE within robustness limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.horizon import time_scale
from ...analysis.interaction import steady_gains, steady_rga
from ...analysis.requirements import require_enough_inputs
from ...common.checks import one_of, positive_number
from ...common.scaling import balanced
from ...models.arguments import PidLike, PlantLike, as_plant
from ...models.controller import Controller
from ...models.gain_matrices import invertible
from ...models.system import System
from ..design import Design, DesignError, designer
from .defaults import DEFAULT_LIMITS, default_noise_gain, filter_times, step_weights
from .search import Search
from .selection import best_of
from .starts import stable_starts


@designer
def optimize(
    G: PlantLike,
    structure: str = "decentralized",
    ms: float | None = None,
    mt: float | None = None,
    *,
    form: str = "pi",
    objective: str = "both",
    output_weights: ArrayLike = 1.0,
    setpoint_weights: ArrayLike = 1.0,
    load_weights: ArrayLike = 1.0,
    noise_gain: float | None = None,
    plants: System | Sequence[PlantLike] = (),
    pairing: Sequence[int] | None = None,
    tf: ArrayLike | None = None,
    start: PidLike | None = None,
    progress: bool = False,
) -> Design:
    """The `"decentralized"` or `"centralized"` PI or PID with the least total IAE.

    The total is over a unit step in each set point and a unit load at each input; `objective`
    may keep only the `"setpoint"` or the `"load"` runs. The weights multiply each output's error,
    and the size of each step. The peak singular values of S, T and K S stay within `ms`, `mt`
    and `noise_gain`, on `G` and on every model in `plants`. `ms` and `mt` default to 1.8 and 1.5,
    loosened with a note if that cannot be met. `noise_gain` has a default only if an element has
    no delay, where no finite optimum may exist. A PID's filter time `tf` is fixed: by default a
    tenth of each output's shortest delay.

    >>> G = bm.plants.wood_berry()
    >>> bm.optimize(G, ms=1.6, mt=1.3).robustness.ms <= 1.6
    True

    The search begins from the rules' designs, from guesses of its own, and from `start` (a
    design or controller). It is deterministic and local: a better design may exist. The total
    and the limits depend on the signals' units, so scale them first.
    """
    from tqdm.auto import tqdm

    plant = as_plant(G)
    n = plant.shape[0]
    full = one_of("structure", structure, ("decentralized", "centralized")) == "centralized"
    derivative = one_of("form", form, ("pi", "pid")) == "pid"
    if (full and pairing is not None) or (tf is not None and not derivative):
        raise ValueError("pairing is for structure='decentralized', and tf for form='pid'")
    require_enough_inputs(plant)
    models = [plant, *map(as_plant, [plants] if isinstance(plants, System) else plants)]
    if any(model.shape != plant.shape for model in models):
        raise ValueError(f"every model in plants must have the shape of G, {plant.shape}")
    given = {"ms": ms, "mt": mt, "noise_gain": noise_gain}
    fixed = np.array([value is not None for value in given.values()])
    limits = np.array([*DEFAULT_LIMITS, default_noise_gain(plant)])
    limits[fixed] = [positive_number(k, v) for k, v in given.items() if v is not None]
    if limits[:2].min() < 1:
        raise DesignError("no loop with integral action has ms or mt below 1, so 1 is the best")
    _, rows, columns = balanced(invertible(steady_gains(plant)))
    weights = step_weights(plant, objective, output_weights, setpoint_weights, load_weights)
    filters = filter_times(plant, tf) if derivative else np.zeros(n)
    with tqdm(disable=not progress, desc=f"optimizing {structure}", unit=" rounds") as bar:
        horizon = 40 * time_scale(plant.core)
        search = Search(models, filters, weights, limits, horizon, columns.T * rows.T, bar.update)
        candidates = stable_starts(search, full, pairing, start)
        notes: list[str] = []
        best, chosen = best_of(search, candidates, derivative, fixed, notes)
    if noise_gain is None and best.peaks[2] > 0.99 * search.limits[2]:
        notes.append("an element has no delay, so only the default noise_gain bounds the gains")
    if chosen and (steady_rga(plant)[range(n), chosen] <= 0).any():
        notes.append("a paired relative gain is not positive: see bm.integrity before using it")
    tuning = {k: v for k, v in zip(given, search.limits) if v < np.inf}
    kp, ki, kd = best.gains
    method = f"optimized {structure} {form.upper()}"
    return Design(plant, Controller(kp, ki, kd, filters), method, chosen, tuning, tuple(notes))
