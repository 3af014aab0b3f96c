"""What a comparison measures of each design."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic

import numpy as np

from ...analysis.loop import Loop
from ...analysis.nearby_loops import VARIED_BY, sensitivity_peaks
from ...analysis.plausible_loops import PlausiblePeaks
from ...analysis.random_plants import UncertainPlant, variations
from ...analysis.scenario import unit_steps
from ...analysis.simulation import Response
from ...analysis.worst_case import UNSTABLE, Peaks, actuator_gains, worst_case
from ...common.arrays import Array
from ...models.arguments import AnyController, RowType
from ...models.system import System
from ...models.transfer import TransferMatrix
from ..brief import Brief
from ..design import AnyDesign, Design

VARIED_CASES = 40
_SLACK = 1.15  # a row that is over the limit by less than this is only that


@dataclass(frozen=True)
class ComparisonRow(Generic[RowType]):
    """One design's totals over all outputs and runs. A row goes wherever a controller does.

    `score`, `travel`, `peaks` and `varied_ms` are in spans. The other totals, and `ms`, are for
    unit steps in the signals' own units.
    """

    name: str
    design: Design[RowType] = field(repr=False)
    setpoint_iae: float
    load_iae: float
    ise: float
    tv: float
    stable_share: float | None
    """Of 40 seeded variations of the plant; None unless that is a transfer matrix."""
    varied_ms: float | None
    """About the Ms that four in five of the stable variations stay within."""
    settled: bool
    """Whether every error had fallen below 5 % of its run's largest by the horizon."""
    score: float = np.inf
    """The total IAE."""
    travel: float = np.inf
    """How far the valves move in all, their first jump included."""
    peaks: Peaks = UNSTABLE
    """`ms`, `mt` and `noise_gain`: the worst over the actuators' errors, and `plant_ms`."""
    plant_ms: tuple[float, float] | None = None
    """For a fit: the Ms to expect on the plant, and that of nine in ten plausible plants."""
    holds: bool = True
    """False if a fit's plausible plants make the loop much less robust than its model does."""

    @property
    def iae(self) -> float:
        return self.setpoint_iae + self.load_iae

    @property
    def ms(self) -> float:
        return self.design.robustness.ms

    @property
    def controller(self) -> RowType:
        return self.design.controller


class Judge:
    """Measures designs in spans. The loop is linear, so the totals in other units follow."""

    def __init__(self, brief: Brief) -> None:
        self._ranges, self.plant = brief.ranges, brief.ranges.of_plant(brief.plant)
        self._gains = actuator_gains(self.plant.shape[1], brief.actuator_error)
        self._source, self._brief = brief.fit or brief.plant, brief

    def loop(self, K: AnyController) -> Loop:
        return Loop(self.plant, self._ranges.of_controller(K))

    def row(self, name: str, design: AnyDesign, loop: Loop, t: Array) -> ComparisonRow:
        """Run the standard test over the times `t`. Raises `TooLarge` if it cannot be simulated."""
        setpoints, loads = unit_steps(loop, t, 1e-5, self._brief.disturbances)
        runs = setpoints + loads
        iae, ise, tv = (np.array([getattr(r, k) for r in runs]) for k in ("iae", "ise", "tv"))
        outputs, inputs = self._ranges.outputs, self._ranges.inputs
        steps = np.r_[outputs, self._brief.load_ranges][:, None]
        own_iae = (iae * outputs / steps).sum(axis=1)
        worst = worst_case(loop, self._gains)  # asks for stability, which `frequencies` needs
        stable_share, varied_ms = self._under_variation(loop)
        row = ComparisonRow(
            name,
            design,
            setpoint_iae=float(own_iae[: len(outputs)].sum()),
            load_iae=float(own_iae[len(outputs) :].sum()),
            ise=float((ise * (outputs / steps) ** 2).sum()),
            tv=float((tv * inputs / steps).sum()),
            stable_share=stable_share,
            varied_ms=varied_ms,
            settled=all(map(_has_settled, runs)),
            score=float(iae.sum()),
            travel=float(tv.sum() + sum(np.abs(run.u[0]).sum() for run in runs)),
            peaks=UNSTABLE if worst is None else worst.peaks,
        )
        return self._over_the_fit(row, loop) if self._brief.plausible else row

    def _over_the_fit(self, row: ComparisonRow, loop: Loop) -> ComparisonRow:
        found, own = PlausiblePeaks.of(loop, self._brief.plausible), row.peaks.ms
        return replace(
            row,
            peaks=row.peaks._replace(ms=max(own, found.high)),
            plant_ms=(found.expected, found.high),
            holds=not found.culprits(_SLACK * np.clip(own, self._brief.limits.ms, 1e6)),
        )

    @cached_property
    def _varied(self) -> list[System]:
        if not isinstance(self._source, TransferMatrix | UncertainPlant):
            return []
        plants = variations(self._source, np.full(3, VARIED_BY), VARIED_CASES, seed=0)
        return [self._ranges.of_plant(plant) for plant in plants]

    def _under_variation(self, loop: Loop) -> tuple[float | None, float | None]:
        """The share of the varied plants that stay stable, and the 80th percentile of their Ms."""
        if not self._varied:
            return None, None
        peaks = sensitivity_peaks(loop, self._varied)
        stable = peaks[peaks < np.inf]
        return len(stable) / len(peaks), float(np.percentile(stable, 80)) if len(stable) else np.inf


def _has_settled(run: Response) -> bool:
    errors = run.curves[sum(run.plant.shape) :]
    # The output times may all miss a fast transient, but the solver's own steps do not.
    largest = np.abs(errors(np.r_[errors.knots[:-1], run.t])).max()
    return bool(np.abs(errors(run.t[-10:])).max() <= 0.05 * largest)
