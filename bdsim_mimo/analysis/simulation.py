"""Exact simulation of linear loops with dead time, without a diagram."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import not_negative, positive_number, real_array
from ..common.errors import Undecidable
from ..models.arguments import as_plant
from ..models.controller import Controller, two_input_form
from ..models.elements import ElementMatrix
from ..models.realization import Realization
from ..models.signal import Signal, as_signal
from ..models.system import System
from ..models.wiring import connect
from ..solver.piecewise import Piecewise
from ..solver.response import respond
from .indices import Indices
from .loop import Loop

_MOST_VALUES = 50_000_000
_DEFAULT_POINTS = 1001


class UnstableLoopWarning(RuntimeWarning):
    """`bm.simulate` was given a loop that is unstable, or that it could not check."""


class Response(Indices):
    """The result of `bm.simulate`: `t`, and `y`, `u` and `setpoint` with one row per time.

    `u` is the controller output, without the load. `stable` is None if it could not be decided.
    It has every index of `Indices`, computed from the solver's own polynomials, so that none
    depends on the spacing of `t`.
    """

    def __init__(
        self,
        plant: System,
        t: Array,
        curves: Piecewise,
        stimuli: Sequence[Signal],
        stable: bool | None,
    ) -> None:
        n, m = plant.shape
        diverged = stable is False or curves.knots[-1] < t[-1]
        names = plant.outputs, plant.inputs
        super().__init__(curves[n + m :], curves[n : n + m], stimuli, names, diverged)
        values = curves[: n + m](t)
        self.plant, self.stable, self.curves = plant, stable, curves
        self.t, self.y, self.u, self.setpoint = t, values[:, :n], values[:, n:], stimuli[0](t)

    def plot(self, axes: Any = None) -> Any:
        """Plot the outputs with their set points, and the control moves."""
        from .. import plots

        return plots.responses(self, axes=axes)


@dataclass(frozen=True, eq=False)
class StepResponse:
    """The result of `bm.step_response`: `y[k, i, j]` is output i at `t[k]`, stepping input j."""

    plant: System = field(repr=False)
    t: Array
    y: Array

    def plot(self, axes: Any = None) -> Any:
        """Plot the grid of responses."""
        from .. import plots

        return plots.step_grid(self, axes=axes)


def simulate(
    G: Any,
    controller: Any,
    t: ArrayLike | None = None,
    setpoint: Any = None,
    load: Any = None,
    *,
    tol: float = 1e-8,
) -> Response:
    """The response from rest of `y = G (u + load)` under `controller`, with the exact delays.

    `t` is the output times, or a horizon, or None to run until the loop settles. `setpoint` and
    `load` are each a vector (a step at t = 0), a mapping `{time: vector}` of the values from each
    time on, an array with one row per time in `t` (held between them), or a `bm.Signal`. With
    neither, the first set point takes a unit step. `tol` bounds the error of each solver step,
    relative to the size of each signal.

    >>> G = bm.plants.wood_berry()
    >>> run = bm.simulate(G, bm.blt(G), 300, setpoint={0: [1, 0], 150: [1, 1]})
    >>> run.y.shape, run.stable
    ((1001, 2), True)

    An unstable loop gives an `UnstableLoopWarning`, its true growing response (NaN past 1e100),
    and infinite indices. The loop is linear: for limits, use the blocks. Limits of size: 50
    million output values and 200,000 solver steps.
    """
    loop = Loop(G, controller)
    n, m = loop.plant.shape
    grid = _output_times(t, 2 * n + m)
    if setpoint is None and load is None:
        setpoint = np.eye(n)[0]
    samples = grid if np.ndim(t) else None  # type: ignore[arg-type]
    stimuli = [as_signal("setpoint", setpoint, n, samples), as_signal("load", load, m, samples)]
    closed, tol = closed_loop(loop), _tolerance(tol)
    try:
        stable: bool | None = loop.stable
        problem = "the loop is unstable: its response grows without end and it has no indices"
    except Undecidable as error:
        stable, problem = None, f"the stability of the loop was not checked: {error}"
    if not stable:
        warnings.warn(problem, UnstableLoopWarning, stacklevel=2)
    if grid is None:
        start = max(signal.t[-1] for signal in stimuli)
        horizon = 3 * time_scale(loop.plant.core)
        if stable:
            horizon = settled(lambda T: [respond(closed, stimuli, T, 1e-5)], horizon, start)
        grid = np.linspace(0, rounded_up(start + horizon), _DEFAULT_POINTS)
    return Response(loop.plant, grid, respond(closed, stimuli, grid[-1], tol), stimuli, stable)


def step_response(G: Any, t: ArrayLike | None = None, *, tol: float = 1e-8) -> StepResponse:
    """The response from rest of any system to a unit step in each input in turn.

    `t` and `tol` are as for `bm.simulate`.

    >>> bm.step_response(bm.fopdt(2, 1, 3), [0, 3, 4]).y[:, 0, 0].round(4)
    array([0.    , 0.    , 1.2642])
    """
    plant = as_plant(G)
    n, m = plant.shape
    grid, tol = _output_times(t, n * m), _tolerance(tol)
    columns = [plant[:, [j]].core.realization for j in range(m)]

    def run(horizon: float, tolerance: float = 1e-5) -> list[Piecewise]:
        return [respond(column, [Signal([0], [1])], horizon, tolerance) for column in columns]

    if grid is None:
        horizon = settled(run, 3 * time_scale(plant.core), 0.0)
        grid = np.linspace(0, rounded_up(horizon), _DEFAULT_POINTS)
    return StepResponse(plant, grid, np.stack([c(grid) for c in run(grid[-1], tol)], axis=-1))


def closed_loop(loop: Loop) -> Realization:
    """The system from [set points, loads] to [y, u, r - y]."""
    n, m = loop.plant.shape
    if isinstance(loop.controller, Controller):
        law = two_input_form(loop.controller)
    else:
        errors = np.hstack([np.eye(n), -np.eye(n)])
        law = connect([loop.controller.core.realization], errors, np.eye(m))
    # The parts' inputs are [plant input, r, measurement] and their outputs [y, u].
    drive, feed = np.zeros((2, m + 2 * n, n + m))
    drive[:m, n:], drive[m : m + n, :n] = np.eye(m), np.eye(n)
    feed[:m, n:], feed[m + n :, :n] = np.eye(m), np.eye(n)
    pick, through = np.vstack([np.eye(n + m), -np.eye(n, n + m)]), np.eye(2 * n + m, n + m, -n - m)
    through[: n + m] = 0.0
    return connect([loop.plant.core.realization, law], drive, pick, feed, through)


def time_scale(core: ElementMatrix | Realization) -> float:
    """The slowest lag plus the longest delay."""
    corners, delays = np.abs(core.corners()), core.delays
    return float((1 / corners).max(initial=0.0) + delays.max(initial=0.0)) or 1.0


def settled(run: Callable[[float], list[Piecewise]], guess: float, start: float) -> float:
    """A time after `start` by which every signal is within 0.2 % of its range from its end.

    Signals that never settle get `guess`.
    """
    for horizon in guess * 4.0 ** np.arange(1, 8):
        latest = 0.0
        for curves in run(start + horizon):
            t = np.sort(np.r_[curves.knots, (curves.knots[1:] + curves.knots[:-1]) / 2])
            values = curves(t)
            spread = np.abs(values).max(axis=0)
            band = 2e-3 * spread + 1e-7 * spread.max()
            moving = np.flatnonzero((np.abs(values - values[-1]) > band).any(axis=1))
            latest = max(latest, t[moving[-1] + 1] - start if len(moving) else 0.0)
            if spread.max() > 1e50 or len(t) > 4000:
                return max(latest, 0.0) * 1.1 if 0 < latest < horizon / 2 else guess
        if latest < horizon / 2:
            return 1.1 * latest if latest > 0 else guess
    return guess


def rounded_up(value: float) -> float:
    decade = 10.0 ** np.floor(np.log10(value))
    return float(next(k * decade for k in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if k * decade >= value))


def _tolerance(tol: float) -> float:
    if not 1e-13 <= positive_number("tol", tol) <= 1e-2:
        raise ValueError(f"tol must lie between 1e-13 and 1e-2, not {tol:g}")
    return float(tol)


def _output_times(t: ArrayLike | None, signals: int) -> Array | None:
    if t is None:
        return None
    if np.size(t) * signals > _MOST_VALUES:
        raise ValueError(
            f"{np.size(t):,} times of {signals} signals exceed the limit of {_MOST_VALUES:,} "
            "output values: use fewer times, which costs no accuracy"
        )
    times = not_negative("t", real_array("t", t))
    if times.ndim == 0:
        return np.linspace(0, positive_number("t", times), _DEFAULT_POINTS)
    if times.ndim != 1 or not times.any() or (np.diff(times) <= 0).any():
        raise ValueError("t must be a horizon, or a list of increasing times that ends above zero")
    return times
