"""PI and PID with the least total IAE within robustness limits."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.horizon import time_scale
from ...analysis.interaction import steady_gains, steady_rga
from ...analysis.pairing import workable
from ...analysis.requirements import checked_pairing, require_enough_inputs, square
from ...analysis.stability import is_stable
from ...common.arrays import Array
from ...common.checks import not_negative, one_of, positive_number, real_vector
from ...common.scaling import balanced
from ...models.arguments import as_pid, as_plant
from ...models.controller import Controller
from ...models.elements import Element
from ...models.gain_matrices import assignments, invertible
from ...models.system import System
from ...models.transfer import TransferMatrix
from ..design import Design, DesignError, designer
from .limits import Checked
from .search import Search
from .starts import from_rules, from_scratch

_DEFAULT_LIMITS = (1.8, 1.5)
_MOST_GUESSES = 24


@designer
def optimize(
    G: Any,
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
    plants: Sequence[Any] = (),
    pairing: Sequence[int] | None = None,
    tf: ArrayLike | None = None,
    start: Any = None,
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
    limits = np.array([*_DEFAULT_LIMITS, _default_noise_gain(plant)])
    limits[fixed] = [positive_number(k, v) for k, v in given.items() if v is not None]
    if limits[:2].min() < 1:
        raise DesignError("no loop with integral action has ms or mt below 1, so 1 is the best")
    _, rows, columns = balanced(invertible(steady_gains(plant)))
    weights = _weights(plant, objective, output_weights, setpoint_weights, load_weights)
    filters = _filters(plant, tf) if derivative else np.zeros(n)
    with tqdm(disable=not progress, desc=f"optimizing {structure}", unit=" rounds") as bar:
        horizon = 40 * time_scale(plant.core)
        search = Search(models, filters, weights, limits, horizon, columns.T * rows.T, bar.update)
        candidates = _candidates(search, full, pairing, start)
        notes: list[str] = []
        best, chosen = _best(search, candidates, derivative, fixed, notes)
    if noise_gain is None and best.peaks[2] > 0.99 * search.limits[2]:
        notes.append("an element has no delay, so only the default noise_gain bounds the gains")
    if chosen and (steady_rga(plant)[range(n), chosen] <= 0).any():
        notes.append("a paired relative gain is not positive: see bm.integrity before using it")
    tuning = {k: v for k, v in zip(given, search.limits) if v < np.inf}
    kp, ki, kd = best.gains
    method = f"optimized {structure} {form.upper()}"
    return Design(plant, Controller(kp, ki, kd, filters), method, chosen, tuning, tuple(notes))


_Start = tuple[Checked, tuple[int, ...] | None]


def _mask(shape: tuple[int, int], pairing: tuple[int, ...] | None) -> Array:
    return (
        np.ones(shape[::-1], bool) if pairing is None else np.eye(shape[0], dtype=bool)[:, pairing]
    )


def _candidates(search: Search, full: bool, pairing: Any, start: Any) -> list[_Start]:
    plant = search.plants[0]
    options: list[Any] = [None]
    if not full:
        square(plant, "a multiloop controller")
        if pairing is not None:
            options = [checked_pairing(pairing, plant)]
        else:
            nearest = assignments(np.abs(steady_rga(plant) - 1))
            options = list(islice(workable(plant), 2)) or list(islice(nearest, 4))
    found: list[_Start] = []
    if start is not None:
        K = as_pid(start)
        if K.decoupler is not None or not (full or K.structure == "multiloop"):
            raise ValueError(f"start is a {K.structure} controller, which has another structure")
        gains = np.array([K.kp, K.ki, K.kd * search.tf.any()])
        own = None if full else tuple(np.abs(gains).sum(axis=0).argmax(axis=0).tolist())
        if pairing is not None and own != options[0]:
            raise ValueError(f"start has the pairing {own}, not {options[0]}")
        if (point := search.check(gains)) is None:
            raise DesignError("the controller given as start is not stable on every plant")
        found.append((point, own))
    for option in options:
        guesses = list(from_rules(plant, option))
        if full and plant.shape[0] == plant.shape[1] and (best := next(workable(plant), None)):
            guesses += from_rules(plant, best)
        points = [point for gains in guesses if (point := _slowed(search, gains))]
        if not any(search.excess(point) <= 1 for point in points):
            scratch = from_scratch(plant, _mask(plant.shape, option), bool(search.tf.any()))
            stable = [gains for gains in scratch if search.stabilizes(gains)]
            spread = stable[:: 1 + len(stable) // _MOST_GUESSES]
            points += [point for gains in spread if (point := search.check(gains))]
        found += [(point, option) for point in points]
    if not found:
        is_stable(plant, np.zeros(plant.shape[::-1]))  # a plant that cannot be tested says why
        raise DesignError(
            "no stable controller of this structure was found to start from: pass one as start"
            + ("" if search.tf.any() else ", or try form='pid'")
            + ("" if full or plant.shape[0] == 1 else ", or try structure='centralized'")
        )
    return found


def _slowed(search: Search, gains: Array) -> Checked | None:
    """The first of a few detunings that meets the limits, or else the one that comes nearest."""
    points = []
    for factor in (1, 1.5, 2.5, 5):
        search.report()
        if point := search.check(gains / np.array([factor, factor**1.3, 1])[:, None, None]):
            if search.excess(point) <= 1:
                return point
            points.append(point)
    return min(points, key=search.excess, default=None)


def _best(
    search: Search, candidates: list[_Start], derivative: bool, fixed: Array, notes: list[str]
) -> _Start:
    def rank(point: Checked) -> tuple[float, float]:
        return max(search.excess(point), 1.0), search.cost(point)

    nearest = min((point for point, _ in candidates), key=search.excess)
    loose = np.where(fixed, search.limits, np.maximum(search.limits, 1.1 * nearest.peaks))
    attempts = [search.limits] if (loose == search.limits).all() else [search.limits, loose]
    if (loose > 1.5 * search.limits).any():
        del attempts[0]  # only a uselessly slow loop could meet the defaults
    for limits in attempts:
        search.limits = limits
        ranked = sorted(candidates, key=lambda item: rank(item[0]))
        other_pairings = [item for item in ranked if item[1] != ranked[0][1]]
        results = []
        for point, pairing in [ranked[0], *(other_pairings or ranked[1:])[:1]]:
            mask = _mask(search.plants[0].shape, pairing)
            found, settled = search.run(point, np.array([mask, mask, mask & derivative]))
            results.append((found, pairing, settled))
        best, pairing, settled = min(results, key=lambda item: rank(item[0]))
        if search.excess(best) <= 1:
            break
    else:
        names = ("Ms", "Mt", "noise gain")[: 2 + search.noise]
        wanted, reached = (
            ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, values))
            for values in (search.limits, best.peaks)
        )
        raise DesignError(
            f"the limits {wanted} could not be met; the best reached was {reached}. Loosen them, "
            "scale the outputs to similar ranges, or try the other structure"
        )
    if (limits[:2] > _DEFAULT_LIMITS)[~fixed[:2]].any():
        notes.append(
            "the default limits were out of reach and were loosened: are the outputs scaled?"
        )
    if not settled:
        notes.append(
            "the search was still improving when it stopped; if the plant has little delay, "
            "bound the gains with noise_gain"
        )
    return best, pairing


def _weights(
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


def _default_noise_gain(plant: System) -> float:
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


def _filters(plant: System, tf: ArrayLike | None) -> Array:
    n = plant.shape[0]
    if tf is not None:
        return np.array([positive_number("tf", value) for value in real_vector("tf", tf, n)])
    delays = (plant[[i], :].realize().delays for i in range(n))
    return np.array(
        [0.1 * row.min() if len(row) else 0.01 * time_scale(plant.core) for row in delays]
    )
