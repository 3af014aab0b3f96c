"""Between the user's units and the search, which has none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...analysis.loop import Loop
from ...analysis.random_plants import conditioning_warning
from ...analysis.ranges import natural_time, slow_gains
from ...analysis.requirements import require_enough_inputs
from ...analysis.stability import is_stable
from ...analysis.worst_case import Peaks
from ...common.arrays import Array
from ...common.errors import Unsuitable
from ...models.controller import Controller
from ...models.gain_matrices import Pairing, invertible, relative
from ...models.rescaling import rescaled, rescaled_controller
from ...models.system import System
from ..brief import Brief
from ..design import PLANT_MS, Design, DesignError, TuningValue
from .candidate import Candidate, verified
from .goal import Goal, canonical
from .ladder import Hint, Ladder, Structure
from .options import filter_times, own_units_notes, with_instant_paths_delayed
from .search import Report
from .variables import Terms, gains_of, pairing_of


@dataclass(frozen=True, eq=False)
class Problem:
    brief: Brief
    firm: tuple[bool, bool, bool] = (False, False, False)
    """Which of the brief's limits must be met."""
    weights: Array | None = None
    other_plants: Sequence[System] = ()
    pairing: Pairing | None = None
    tf: Array | None = None
    own_units: bool = False
    """Then the derivative acts on the error, with a fixed filter and any sign."""
    report: Report = lambda: None

    @cached_property
    def time(self) -> float:
        return natural_time(self.brief.plant)

    @cached_property
    def goal(self) -> Goal:
        brief, ranges = self.brief, self.brief.ranges
        require_enough_inputs(brief.plant)
        invertible(slow_gains(brief.plant))
        is_stable(brief.plant)  # a plant that cannot be tested says why
        plants = [
            canonical(rescaled(plant, ranges.outputs, ranges.inputs, self.time))
            for plant in (brief.plant, *self.other_plants)
        ]
        plants += filter(None, [with_instant_paths_delayed(plants[0])])
        n = brief.plant.shape[0]

        def unitless(in_spans: System) -> System:
            return canonical(rescaled(in_spans, np.ones(n), np.ones(in_spans.shape[1]), self.time))

        return Goal(
            plants,
            brief.limits,
            np.array(self.firm),
            brief.actuator_error,
            np.ones((n, n + len(brief.load_ranges))) if self.weights is None else self.weights,
            filter_times(plants[0]) if self.tf is None else self.tf / self.time,
            free_filters=self.tf is None and not self.own_units,
            conventional=not self.own_units,
            pairing=self.pairing,
            plausible=list(map(unitless, brief.plausible)),
            disturbances=brief.disturbances and unitless(brief.disturbances),
        )

    def terms_of(self, K: Controller) -> Terms:
        ranges, goal = self.brief.ranges, self.goal
        scaled = rescaled_controller(K, ranges.outputs, ranges.inputs, self.time)
        tf = np.maximum(scaled.tf, goal.filters) if goal.free_filters else goal.filters
        return Terms(gains_of(scaled), tf)

    def design(self, structure: Structure, start: Controller | None = None) -> Design:
        ladder = self._ladder
        if start is not None:
            ladder = Ladder(self.goal, self.report, self._hint(start, structure))
        if (best := ladder.best(structure)) is None:
            richer = ["form='pid'"] * (not structure.derivative)
            richer += ["structure='centralized'"] * (
                not structure.full and self.brief.plant.shape != (1, 1)
            )
            raise DesignError(
                "no stable controller of this structure was found to start from: "
                + ", or try ".join(["pass one as start", *richer])
            )
        if best.rank.firm_excess:
            advice = "scale the outputs to similar ranges, " if self.own_units else ""
            raise DesignError(
                f"the limits {self.brief.describe_limits()} could not be met; the best reached "
                f"was {best.peaks}. Loosen them, {advice}or try a richer structure"
            )
        if (on_the_fit := best.on_plausible) and on_the_fit.high == np.inf:
            raise DesignError(
                "no controller of this structure was found that is stable on nine in ten of the "
                "plants that the data allow: try order auto, or test again"
            )
        ranges = self.brief.ranges
        unitless = self.goal.controller(*best.terms)
        K = rescaled_controller(unitless, 1 / ranges.outputs, 1 / ranges.inputs, 1 / self.time)
        K = K if self.tf is None or not structure.derivative else K.replace(tf=self.tf)
        met = np.where(best.excess, np.multiply(best.peaks, 1 + 1e-4), self.goal.limits)
        tuning: dict[str, TuningValue] = {k: v for k, v in zip(Peaks._fields, met) if v < np.inf}
        if best.goal.actuator_error:
            tuning["actuator_error"] = best.goal.actuator_error
        if not self.own_units:
            tuning["span"] = ranges.span
        if on_the_fit:
            tuning[PLANT_MS] = on_the_fit.expected, on_the_fit.high
        method = f"optimized {structure.name} {structure.form}"
        pairing = None if structure.full else best.pairing
        notes = (*self._notes(best, K, structure), *self.brief.notes)
        return Design(self.brief.plant, K, method, pairing, tuning, notes)

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self.goal, self.report)

    def _hint(self, K: Controller, structure: Structure) -> Hint:
        Loop(self.brief.plant, K)  # checks the shape and the time unit
        if K.decoupler is not None or not (structure.full or K.structure == "multiloop"):
            raise ValueError(f"start is a {K.structure} controller, which has another structure")
        terms = self.terms_of(K if structure.derivative else K.replace(kd=0 * K.kd))
        own = pairing_of(terms)
        if self.pairing is not None and own != self.pairing:
            raise ValueError(f"start has the pairing {own}, not {self.pairing}")
        if verified(replace(self.goal, actuator_error=0.0), terms, None) is None:
            raise DesignError("the controller given as start is not stable on every plant")
        return Hint(structure, terms, None if structure.full else own)

    def _notes(self, best: Candidate, K: Controller, structure: Structure) -> Iterator[str]:
        plant, limits = self.brief.plant, self.brief.limits
        if not self.firm[2] and best.peaks.noise_gain > 0.99 * limits.noise_gain:
            yield "the limit on noise_gain bounds the gains: raise it if the measurements are quiet"
        if len(self.goal.plants) > 1 + len(self.other_plants):
            yield (
                "a path has neither lag nor delay, which would allow any gain. The limits also "
                "hold with a short delay there; give the model that path's real dynamics"
            )
        if structure.derivative and not K.kd.any():
            yield "a derivative gains nothing here, so this is a PI"
        if structure.full and K.structure == "multiloop" and K.shape != (1, 1):
            yield "cross terms gain nothing here, so this is a multiloop controller"
        if best.excess.any():
            yield f"the limits {limits} were out of reach, and were loosened to near the lowest"
        if best.culprits:
            yield "no such controller was found that holds on all the plants that the data allow"
        if best.goal.actuator_error < self.brief.actuator_error:
            yield (
                "no such controller was found that stays stable with the actuators' gains "
                f"{100 * self.brief.actuator_error:g} % out, so this one needs them to be right"
            )
        if (
            not structure.full
            and best.pairing
            and not (_paired_relative_gains(plant, best.pairing) > 0).all()
        ):
            yield "a paired relative gain is not positive: see bm.integrity before using it"
        if self.own_units and not self.brief.actuator_error:
            yield from own_units_notes(plant, K, Peaks(*np.maximum(limits, best.peaks)))
        if self.brief.disturbances is not None:
            yield f"the loads that it was tuned for are steps in {self.brief.describe_loads()}"
        if warning := conditioning_warning(plant):
            yield warning


def _paired_relative_gains(plant: System, pairing: Pairing) -> Array:
    try:
        return np.diag(relative(slow_gains(plant)[:, pairing]))
    except Unsuitable:
        return np.zeros(len(pairing))
