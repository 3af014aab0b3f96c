"""Every method on one plant, side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from ...analysis.loop import Loop
from ...analysis.random_plants import UncertainPlant, variations
from ...analysis.scenario import standard_horizon
from ...models.arguments import PidLike, PlantLike, as_pid, as_plant
from ...models.controller import Controller
from ...models.system import Holds, System
from ...models.transfer import TransferMatrix
from ...solver.collocation import TooLarge
from ..design import Design, DesignError, designer
from .methods import METHODS, RULES
from .ranking import Comparison
from .scoring import VARIED_BY, VARIED_CASES, ComparisonRow, scored

__all__ = ["METHODS", "RULES", "Comparison", "ComparisonRow", "compare"]

GivenDesigns: TypeAlias = PidLike | Sequence[PidLike] | Mapping[str, PidLike]


def compare(
    G: PlantLike | UncertainPlant,
    designs: GivenDesigns | None = None,
    *,
    t: float | None = None,
    optimize: bool = True,
    progress: bool = False,
) -> Comparison:
    """Run every method with its defaults, or the given `designs`, and rank them by total IAE.

    Each gets a unit step in each set point and a unit load at each input, one at a time, up to
    the horizon `t` (by default, long enough for the slowest design to settle).
    `designs` is a list, or a mapping from names, of designs or controllers; each is checked
    afresh on `G`. `optimize=False` leaves out `bm.optimize`, which takes most of the time.
    If `G` is the result of `bm.identify`, its uncertainty adds to the errors behind `stable_share`.

    >>> table = bm.compare(bm.plants.two_tank(), optimize=False)
    >>> "equivalent_tf" in table.refused
    True

    The designs are not equally robust, so read the IAE beside Ms. Totals add signals in their
    own units.
    """
    from tqdm.auto import tqdm

    plant = G.model if isinstance(G, UncertainPlant) else as_plant(G)
    varied = []
    if isinstance(plant, TransferMatrix):
        source = G if isinstance(G, UncertainPlant) else plant
        varied = variations(source, np.full(3, VARIED_BY), VARIED_CASES, seed=0)
    jobs = METHODS if optimize else RULES
    if designs is not None:
        jobs = {name: partial(_recheck, given, name) for name, given in _named(designs).items()}
    made, rows, refused = {}, [], {}
    for name, method in tqdm(jobs.items(), disable=not progress, desc="comparing", leave=False):
        try:
            made[name] = method(plant)
        except DesignError as error:
            refused[name] = str(error)
    loops = {name: Loop(plant, design.controller) for name, design in made.items()}
    times = np.linspace(0, standard_horizon(plant, loops.values(), t), 201)
    for name, design in made.items():
        try:
            rows.append(scored(name, design, loops[name], times, varied))
        except TooLarge as error:
            refused[name] = f"it is stable, but could not be simulated: {error}"
    ranked = tuple(sorted(rows, key=lambda row: row.iae))
    return Comparison(plant, float(times[-1]), ranked, refused, bool(getattr(G, "doubtful", ())))


def _named(designs: GivenDesigns) -> Mapping[str, PidLike]:
    if isinstance(designs, Mapping):
        return designs
    if isinstance(designs, Holds | Controller):
        designs = [designs]
    names = [getattr(design, "method", "controller") for design in designs]
    return {
        name if names.count(name) == 1 else f"{name} {names[: k + 1].count(name)}": design
        for k, (name, design) in enumerate(zip(names, designs))
    }


@designer
def _recheck(given: PidLike, name: str, plant: System) -> Design:
    if isinstance(given, Design):
        return replace(given, plant=plant)
    return Design(plant, as_pid(given), name)
