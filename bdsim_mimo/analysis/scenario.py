"""The standard test of a loop: a unit step in each set point and each load, one at a time."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import partial

import numpy as np

from ..common.arrays import Array
from ..common.checks import positive_number
from ..models.cores.realization import Realization
from ..models.cores.wiring import selected
from ..models.signal import Signal
from ..models.system import System
from ..solver.collocation import TooLarge
from ..solver.response import respond_to_each
from .disturbances import with_disturbances
from .horizon import rounded_up, settled, time_scale
from .loop import Loop
from .simulation import Response


def standard_horizon(
    plant: System, loops: Iterable[Loop], t: float | None, disturbances: System | None = None
) -> float:
    """`t`, or else long enough for the plant and for each of these stable loops to settle."""
    if t is not None:
        return positive_number("t", t)
    horizon = 10 * max(time_scale(system.core) for system in (plant, disturbances or plant))
    for closed in (_under_test(loop, disturbances) for loop in loops):
        # Uneven sizes, so that no slow mode cancels; one run for the set points, one for the loads.
        sizes = np.sqrt(np.arange(2.0, 2 + closed.shape[1]))
        first = np.arange(len(sizes)) < plant.shape[0]
        steps = [[Signal([0], [sizes * chosen])] for chosen in (first, ~first)]
        run = partial(respond_to_each, closed, steps, tolerance=1e-4)
        with suppress(TooLarge):  # the run itself will say so, if it must
            horizon = max(horizon, settled(run, horizon, 0.0))
    return rounded_up(horizon)


def _under_test(loop: Loop, disturbances: System | None) -> Realization:
    """From [set points, loads] on. With a model of them, the disturbances are the loads."""
    if disturbances is None:
        return loop.closed
    (n, m), closed = (
        loop.plant.shape,
        loop.closed_round(with_disturbances(loop.plant, disturbances)),
    )
    return selected(closed, np.arange(closed.shape[0]), np.r_[:n, n + m : closed.shape[1]])


def unit_steps(
    loop: Loop, t: Array, tolerance: float, disturbances: System | None = None
) -> tuple[list[Response], list[Response]]:
    """The set-point runs and the load runs of a stable loop."""
    n, closed = loop.plant.shape[0], _under_test(loop, disturbances)
    steps = [[Signal([0], u[None, :n]), Signal([0], u[None, n:])] for u in np.eye(closed.shape[1])]
    curves = respond_to_each(closed, steps, t[-1], tolerance)
    runs = [Response(loop.plant, t, *pair, stable=True) for pair in zip(curves, steps)]
    return runs[:n], runs[n:]
