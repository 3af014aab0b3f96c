"""Every method on one plant, side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias, TypedDict, Unpack, overload

import numpy as np

from ...analysis.random_plants import UncertainPlant
from ...analysis.ranges import SpanLike
from ...analysis.scenario import standard_horizon
from ...models.arguments import (
    AnyController,
    ControllerLike,
    PidLike,
    PlantLike,
    as_controller,
)
from ...models.controller import Controller
from ...models.system import Holds, System
from ...solver.collocation import TooLarge
from ..brief import Brief, brief_for
from ..design import PLANT_MS, AnyDesign, Design, DesignError, designer
from .methods import METHODS, RULES, Jobs, jobs_for
from .ranking import Comparison
from .scoring import ComparisonRow, Judge

__all__ = ["METHODS", "RULES", "Comparison", "ComparisonRow", "compare"]

_Pid: TypeAlias = Controller | Holds[Controller]
GivenDesigns: TypeAlias = PidLike | System | Sequence[ControllerLike] | Mapping[str, ControllerLike]


class _Options(TypedDict, total=False):
    t: float | None
    optimize: bool
    progress: bool
    span: SpanLike | None
    robustness: float | None
    noise_gain: float | None
    actuator_error: float | None
    disturbance_model: PlantLike | None


@overload
def compare(
    G: PlantLike | UncertainPlant,
    designs: _Pid | Sequence[_Pid] | Mapping[str, _Pid] | None = None,
    **options: Unpack[_Options],
) -> Comparison[Controller]: ...
@overload
def compare(
    G: PlantLike | UncertainPlant, designs: GivenDesigns, **options: Unpack[_Options]
) -> Comparison[AnyController]: ...
def compare(
    G: PlantLike | UncertainPlant,
    designs: GivenDesigns | None = None,
    *,
    t: float | None = None,
    optimize: bool = True,
    progress: bool = False,
    span: SpanLike | None = None,
    robustness: float | None = None,
    noise_gain: float | None = None,
    actuator_error: float | None = None,
    disturbance_model: PlantLike | None = None,
) -> Comparison:
    """Run every method, or the given `designs`, score them, and recommend one.

    Each gets a step in each set point and a load at each input, one at a time, up to the horizon
    `t` (by default, long enough for the slowest design to settle). The score is the total IAE,
    with the signals as shares of `span`. That and the limits are as for `bm.optimize`;
    `robustness`, the wanted peak sensitivity (1.8), is the one knob for faster or safer.

    `designs` is a list, or a mapping from names, of designs, controllers or systems; each is
    checked afresh on `G`. `optimize=False` leaves out the optimized PI and PID, which take half the
    time. With a `disturbance_model` (by default a fit's own), its inputs are the loads instead.
    If `G` is the result of `bm.identify`, each design is also judged on its `plausible` plants:
    the optimized ones are made to hold there, and a row that does not is marked.

    >>> table = bm.compare(bm.plants.two_tank(), optimize=False)
    >>> "equivalent_tf" in table.refused
    True

    The rules run with their own defaults, so some miss the limits and are not recommended. Where
    dead time dominates, the row `smith` shows what a predictor would gain; see `recommended`.
    """
    brief = brief_for(G, span, robustness, noise_gain, actuator_error, disturbance_model)
    if designs is not None:
        named = _named(designs).items()
        jobs: Jobs = {name: partial(_recheck, given, name, brief.plant) for name, given in named}
    else:
        jobs = jobs_for(brief, optimize)
    return compared(brief, jobs, t, progress, pid_only=designs is None)


def compared(
    brief: Brief, jobs: Jobs, t: float | None, progress: bool, pid_only: bool = True
) -> Comparison:
    from tqdm.auto import tqdm

    made, refused, judge = {}, {}, Judge(brief)
    for name, job in tqdm(jobs.items(), disable=not progress, desc="comparing", leave=False):
        try:
            made[name] = job()
        except DesignError as error:
            refused[name] = str(error)
    # Several methods may give the same controller, which is then simulated once.
    loops = {K: judge.loop(K) for K in dict.fromkeys(design.controller for design in made.values())}
    horizon = standard_horizon(judge.plant, loops.values(), t, brief.disturbances)
    times = np.linspace(0, horizon, 201)
    rows: list[ComparisonRow] = []
    for name, design in made.items():
        twin = next((row for row in rows if row.controller == design.controller), None)
        try:
            row = twin or judge.row(name, design, loops[design.controller], times)
            if not row.score < np.inf:
                raise TooLarge("the solver's response overflowed")
            rows.append(replace(row, name=name, design=_as_judged(design, row)))
        except TooLarge as error:
            refused[name] = f"it is stable, but could not be simulated: {error}"
    rows.sort(key=lambda row: row.iae)
    doubtful = bool(getattr(brief.fit, "doubtful", ()))
    return Comparison(
        brief.plant, float(times[-1]), tuple(rows), refused, doubtful, brief, pid_only
    )


def _as_judged(design: AnyDesign, row: ComparisonRow) -> AnyDesign:
    """With what the fit's other plants showed, so that it is not lost when the design is saved."""
    if row.plant_ms is None or PLANT_MS in design.tuning:
        return design
    doubt = "it does not hold on the plants that the data allow: use an optimized design"
    notes = (*design.notes, *[doubt] * (not row.holds))
    tuning = dict(design.tuning) | {PLANT_MS: row.plant_ms}
    return Design(design.plant, design.controller, design.method, design.pairing, tuning, notes)


def _named(designs: GivenDesigns) -> Mapping[str, ControllerLike]:
    if isinstance(designs, Mapping):
        return designs
    listed = [designs] if isinstance(designs, Holds | Controller | System) else list(designs)
    names = [getattr(design, "method", "controller") for design in listed]
    return {
        name if names.count(name) == 1 else f"{name} {names[: k + 1].count(name)}": design
        for k, (name, design) in enumerate(zip(names, listed))
    }


@designer
def _recheck(given: ControllerLike, name: str, plant: System) -> AnyDesign:
    if isinstance(given, Design):
        tuning = {key: value for key, value in given.tuning.items() if key != PLANT_MS}
        return Design(plant, given.controller, given.method, given.pairing, tuning, given.notes)
    return Design(plant, as_controller(given, plant), name)
