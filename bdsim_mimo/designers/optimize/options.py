"""The optimizer's weights and filters, and what differs when it works in the signals' own units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.horizon import time_scale
from ...analysis.loop import Loop
from ...analysis.pole_count import fastest_unstable_rate
from ...analysis.ranges import natural_time, ranges_for
from ...analysis.worst_case import ACTUATOR_ERROR, Peaks, actuator_gains, worst_case
from ...common.arrays import Array
from ...common.checks import not_negative, one_of, real_vector
from ...models.arguments import as_system
from ...models.builders import delay
from ...models.controller import Controller
from ...models.cores.elements import Element
from ...models.cores.realization import Realization
from ...models.rescaling import rescaled
from ...models.shared_modes import SHARED_MODES
from ...models.system import System
from ...models.transfer import TransferMatrix
from ..brief import Brief, steady_noise_gain


def step_weights(
    brief: Brief, objective: str, outputs: ArrayLike, setpoints: ArrayLike, loads: ArrayLike
) -> Array:
    n, m = brief.plant.shape[0], len(brief.load_ranges)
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


def noise_gain_without_delay(plant: System) -> float:
    """Without a delay, ms and mt allow any gain; so allow a loop about 20 times its own speed."""
    if isinstance(plant, TransferMatrix):

        def prompt_gain(g: Element) -> float:
            own = time_scale(g.as_matrix if len(g.as_matrix.corners()) else plant.core)
            return 0.0 if g.delay else abs(g(20j / own))

        gains = plant.core.map(prompt_gain)
    else:
        (n, m), whole = plant.shape, plant.core.realization
        prompt = Realization(whole.A, whole.B[:, :m], whole.C[:n], whole.D[:n, :m])
        gains = np.abs(prompt.at(20j * max(1 / time_scale(whole), fastest_unstable_rate(plant))))
    strongest = gains.max(axis=1)
    return float(1 / strongest[strongest > 0].min()) if strongest.any() else np.inf


def filter_times(plant: System) -> Array:
    """A tenth of each output's shortest delay."""
    delays = (plant[[i], :].realize().delays for i in range(plant.shape[0]))
    return np.array([0.1 * row.min() if len(row) else 0.01 * natural_time(plant) for row in delays])


def in_own_units(brief: Brief, noise_given: bool) -> Brief:
    """The ranges are then not real ones, and noise has a default limit only without a delay."""
    plant, limits = brief.plant, brief.limits
    if not noise_given:
        noise_gain = max(noise_gain_without_delay(plant), 1.1 * steady_noise_gain(plant))
        limits = limits._replace(noise_gain=noise_gain)
    if brief.disturbances is not None:
        unit_steps = rescaled(brief.disturbances, brief.ranges.outputs, 1 / brief.load_ranges)
        brief = replace(
            brief, disturbances=unit_steps, disturbance_ranges=np.ones(unit_steps.shape[1])
        )
    return replace(brief, limits=limits, notes=tuple(set(brief.notes) & {SHARED_MODES}))


def own_units_notes(plant: System, K: Controller, limits: Peaks) -> Iterator[str]:
    """What limits in the signals' own units, and on exact actuators, may have hidden."""
    ranges = ranges_for(plant, "auto")
    if (imbalance := max(r.max() / r.min() for r in (ranges.outputs, ranges.inputs))) > 4:
        yield (
            "the limits and the IAE are in the signals' own units, which are out of balance by a "
            f"factor of {imbalance:.3g} and so favour some loops: give span, or span='auto'"
        )
    found = worst_case(Loop(plant, K), actuator_gains(plant.shape[1], ACTUATOR_ERROR))
    if found is None or found.peaks.ms > 1.5 * limits.ms:
        effect = "the loop is unstable" if found is None else f"Ms is {found.peaks.ms:.3g}"
        yield (
            f"with the actuators' gains {100 * ACTUATOR_ERROR:g} % out, {effect}: give "
            f"actuator_error={ACTUATOR_ERROR:g} to guard against that"
        )


def with_instant_paths_delayed(plant: System) -> System | None:
    """A twin in which nothing reaches an output at once; None if that is true of the plant.

    Around a pure gain, S, T and K S all stay small however high the controller's gains are. No
    real path is instant, so the limits must also hold with a tenth of the shortest time added.
    """
    (n, m), whole = plant.shape, plant.core.realization
    if not (direct := whole.D[:n, :m]).any():
        return None
    late = 0.1 * min([*whole.delays, *(1 / np.abs(plant.core.corners()))], default=1.0)
    if not isinstance(plant, TransferMatrix):
        return plant - direct + as_system(direct) * delay(late)
    return TransferMatrix(
        [
            [g.with_delay(late) if instant else g for g, instant in zip(*row)]
            for row in zip(plant.core.rows, direct)
        ]
    )
