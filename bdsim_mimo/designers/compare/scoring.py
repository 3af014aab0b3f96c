"""What a comparison measures of each design."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ...analysis.loop import Loop
from ...analysis.loop_measures import peak_s
from ...analysis.scenario import unit_steps
from ...common.arrays import Array
from ...common.matrix_stacks import matrix_product
from ...models.controller import Controller
from ...models.transfer import TransferMatrix
from ..design import Design

VARIED_CASES = 40
VARIED_BY = 0.2


@dataclass(frozen=True)
class ComparisonRow:
    """One design's totals over all outputs and runs. A row goes wherever a controller does."""

    name: str
    design: Design = field(repr=False)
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

    @property
    def iae(self) -> float:
        return self.setpoint_iae + self.load_iae

    @property
    def controller(self) -> Controller:
        return self.design.controller


def scored(
    name: str, design: Design, loop: Loop, t: Array, varied: list[TransferMatrix]
) -> ComparisonRow:
    """Run the standard test over the times `t`. Raises `TooLarge` if it cannot be simulated."""
    setpoints, loads = unit_steps(loop, t, 1e-6)
    runs = setpoints + loads
    errors = [np.abs(run.setpoint - run.y) for run in runs]
    stable_share, varied_ms = _under_variation(varied, design) if varied else (None, None)
    return ComparisonRow(
        name,
        design,
        setpoint_iae=float(sum(run.iae.sum() for run in setpoints)),
        load_iae=float(sum(run.iae.sum() for run in loads)),
        ise=float(sum(run.ise.sum() for run in runs)),
        tv=float(sum(run.tv.sum() for run in runs)),
        stable_share=stable_share,
        varied_ms=varied_ms,
        settled=all(error[-10:].max() <= 0.05 * error.max() for error in errors),
    )


def _under_variation(plants: list[TransferMatrix], design: Design) -> tuple[float, float]:
    """The share of `plants` that stay stable, and the 80th percentile of their Ms."""
    s = 1j * design.robustness.omega
    s = s[:: 1 + len(s) // 400]
    K = design.controller(s)
    stable = [plant for plant in plants if Loop(plant, design.controller).surely_stable]
    peaks = [peak_s(matrix_product([plant(s), K])).max() for plant in stable]
    return len(stable) / len(plants), float(np.percentile(peaks, 80)) if peaks else np.inf
