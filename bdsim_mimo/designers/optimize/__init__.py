"""PI and PID with the least total IAE within robustness limits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.random_plants import UncertainPlant
from ...analysis.ranges import SpanLike
from ...analysis.requirements import checked_pairing
from ...common.checks import one_of, positive_number, real_vector
from ...common.time_units import common_time_unit
from ...models.arguments import PidLike, PlantLike, as_pid, as_plant
from ...models.shared_modes import with_shared_modes
from ...models.system import System
from ..brief import brief_for, mt_for
from ..design import Design, DesignError, designer
from .ladder import Structure
from .options import in_own_units, step_weights
from .problem import Problem


@designer
def optimize(
    G: PlantLike | UncertainPlant,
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
    span: SpanLike | None = None,
    robustness: float | None = None,
    actuator_error: float | None = None,
    disturbance_model: PlantLike | None = None,
) -> Design:
    """The `"decentralized"` or `"centralized"` PI or PID with the least total IAE.

    Signals count as shares of `span`: the pair (output ranges, input ranges), or `"auto"`. By
    default that is the plant's or the fit's own, and else `"auto"`, so units change nothing. The
    total is over a step in each set point and a load at each input; `objective` may keep only the
    `"setpoint"` or the `"load"` runs. The weights multiply each output's error, and each step.
    With a `disturbance_model` (by default a fit's own), the loads are steps in its inputs instead,
    each of its `span`, or else of the size that moves the outputs by one span.

    The peak singular values of S, T and K S stay within limits, on `G` and on every model in
    `plants`, with each actuator's gain out by `actuator_error` (0.1) either way. `robustness` is
    the wanted Ms (1.8); the limit on T follows it, and that on noise is about 20. Those three are
    loosened, with a note, if they are out of reach. `ms`, `mt` and `noise_gain` are firm instead.
    For the result of `bm.identify`, the limit on S also holds on nine in ten of its `plausible`
    plants, and the noise gain is one that its noise supports.
    A PID's derivative acts on the measurement, and its filter is searched for unless `tf` is given.

    >>> G = bm.plants.wood_berry()
    >>> bm.robustness(G, bm.optimize(G, robustness=1.5), span="auto").ms < 1.5
    True

    Given `ms`, `mt`, `noise_gain` or a weight, but no span or `robustness`, it works in the
    signals' own units. Then the actuators are exact, noise has a default limit only where there
    is no delay, and the derivative acts on the error, filtered at a tenth of the shortest delay.

    Each structure is searched from the best of the poorer ones, so it is never worse than they
    are; `start` adds a design or controller of your own. The search is deterministic and local.
    """
    from tqdm.auto import tqdm

    full = one_of("structure", structure, ("decentralized", "centralized")) == "centralized"
    derivative = one_of("form", form, ("pi", "pid")) == "pid"
    if (full and pairing is not None) or (tf is not None and not derivative):
        raise ValueError("pairing is for structure='decentralized', and tf for form='pid'")
    if ms is not None and robustness is not None:
        raise ValueError("give ms, which is a firm limit, or robustness, but not both")
    given = {"ms": ms, "mt": mt}
    firm = {name: positive_number(name, v) for name, v in given.items() if v is not None}
    if min(firm.values(), default=1) < 1:
        raise DesignError("no loop with integral action has ms or mt below 1, so 1 is the best")

    all_weights = output_weights, setpoint_weights, load_weights
    has_numbers = (
        bool(firm) or noise_gain is not None or not all(np.array_equal(w, 1) for w in all_weights)
    )
    has_span = span is not None or isinstance(G, UncertainPlant) or as_plant(G).span is not None
    if own_units := has_numbers and not has_span and robustness is None:
        brief = brief_for(G, (1, 1), None, noise_gain, actuator_error or 0.0, disturbance_model)
        brief = in_own_units(brief, noise_given=noise_gain is not None)
    else:
        brief = brief_for(G, span, robustness, noise_gain, actuator_error, disturbance_model)
        firm = {"mt": mt_for(firm["ms"])} | firm if "ms" in firm else firm
    plant = brief.plant
    others = [
        with_shared_modes(as_plant(p)) for p in ([plants] if isinstance(plants, System) else plants)
    ]
    if any(model.shape != plant.shape for model in others):
        raise ValueError(f"every model in plants must have the shape of G, {plant.shape}")
    common_time_unit(plant.time_unit, *(model.time_unit for model in others))
    filters = None if tf is None else real_vector("tf", tf, plant.shape[0])
    if filters is not None:
        positive_number("tf", filters.min())

    with tqdm(disable=not progress, desc=f"optimizing {structure}", unit=" rounds") as bar:
        problem = Problem(
            replace(brief, limits=brief.limits._replace(**firm)),
            (ms is not None, mt is not None, noise_gain is not None),
            step_weights(brief, objective, *all_weights),
            others,
            None if pairing is None else checked_pairing(pairing, plant),
            filters,
            own_units,
            bar.update,
        )
        return problem.design(Structure(full, derivative), None if start is None else as_pid(start))
