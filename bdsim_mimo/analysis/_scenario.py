"""The standard test of a loop: a unit step in each set point and each load, one at a time."""

from __future__ import annotations

import numpy as np

from ..models._solver import respond_to_each
from ..models._values import Array, positive_number
from ..models.signal import Signal
from ..models.system import System
from ._loop import Loop
from .simulation import Response, closed_loop, rounded_up, time_scale


def standard_horizon(plant: System, t: float | None) -> float:
    return rounded_up(10 * time_scale(plant)) if t is None else positive_number("t", t)


def unit_steps(loop: Loop, t: Array, tolerance: float) -> tuple[list[Response], list[Response]]:
    """The set-point runs and the load runs of a stable loop."""
    n, closed = loop.plant.shape[0], closed_loop(loop)
    steps = [[Signal([0], u[None, :n]), Signal([0], u[None, n:])] for u in np.eye(closed.shape[1])]
    curves = respond_to_each(closed, steps, t[-1], tolerance)
    runs = [Response(loop.plant, t, *pair, stable=True) for pair in zip(curves, steps)]
    return runs[:n], runs[n:]
