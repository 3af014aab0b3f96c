"""Exact simulation of linear loops with dead time, without a diagram."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import not_negative, positive_number, real_array
from ..common.errors import Undecidable
from ..drawing.against_time import Trace, draw_responses, draw_step_grid
from ..drawing.style import AxesGrid, AxesLike
from ..models.arguments import ControllerLike, PlantLike, as_plant
from ..models.signal import Signal, SignalLike, as_signal
from ..models.system import System, SystemLike
from ..solver.piecewise import Piecewise
from ..solver.response import respond
from .disturbances import disturbance_model_of, with_disturbances
from .horizon import rounded_up, settled, time_scale
from .indices import Indices
from .loop import as_loop
from .random_plants import UncertainPlant, nominal_plant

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
        self.plant, self.stable = plant, stable
        self.curves = curves
        """Internal: the solver's polynomials for [y, u, r - y]."""
        self.t, self.y, self.u, self.setpoint = t, values[:, :n], values[:, n:], stimuli[0](t)

    def plot(self, axes: AxesLike | None = None) -> AxesGrid:
        """Plot the outputs with their set points, and the control moves."""
        return draw_responses({"": trace_of(self)}, axes)


def trace_of(run: Response) -> Trace:
    return Trace(run.plant, run.t, run.y, run.u, run.setpoint, unstable=run.stable is False)


@dataclass(frozen=True, eq=False)
class StepResponse:
    """The result of `bm.step_response`: `y[k, i, j]` is output i at `t[k]`, stepping input j."""

    plant: System = field(repr=False)
    t: Array
    y: Array

    def plot(self, axes: AxesLike | None = None) -> AxesGrid:
        """Plot the grid of responses."""
        return draw_step_grid(self.plant, self.t, self.y, axes)


def simulate(
    G: PlantLike | UncertainPlant,
    controller: ControllerLike,
    t: ArrayLike | None = None,
    setpoint: SignalLike | None = None,
    load: SignalLike | None = None,
    *,
    tol: float = 1e-8,
    disturbance: SignalLike | None = None,
    disturbance_model: PlantLike | None = None,
) -> Response:
    """The response from rest of `y = G (u + load) + Gd d` under `controller`, with exact delays.

    `t` is the output times, or a horizon, or None to run until the loop settles. `setpoint`,
    `load` and `disturbance` (d) are each a vector (a step at t = 0), a mapping `{time: vector}` of
    the values from each time on, an array with one row per time in `t` (held between them), or a
    `bm.Signal`. Gd is `disturbance_model`; if `G` is the result of `bm.identify`, by default its
    own. With no signal, the first set point takes a unit step, or the first disturbance if a model
    is given. `tol` bounds the error of each solver step, relative to the size of each signal.

    >>> G = bm.plants.wood_berry()
    >>> run = bm.simulate(G, bm.blt(G), 300, setpoint={0: [1, 0], 150: [1, 1]})
    >>> run.y.shape, run.stable
    ((1001, 2), True)

    An unstable loop gives an `UnstableLoopWarning`, its true growing response (NaN past 1e100),
    and infinite indices. The loop is linear: for limits, use the blocks. Limits of size: 50
    million output values and 200,000 solver steps.
    """
    loop = as_loop(nominal_plant(G), controller)
    n, m = loop.plant.shape
    grid = _output_times(t, 2 * n + m)
    is_disturbed = disturbance is not None or disturbance_model is not None
    model = disturbance_model_of(G, disturbance_model) if is_disturbed else None
    if is_disturbed and model is None:
        raise ValueError(
            "a disturbance needs a disturbance_model; for one that adds to the outputs, give "
            f"np.eye({n})"
        )
    if setpoint is None and load is None and disturbance is None:
        if model is None:
            setpoint = np.eye(n)[0]
        else:
            disturbance = np.eye(model.shape[1])[0]
    samples = grid if t is not None and np.ndim(t) else None
    stimuli = [as_signal("setpoint", setpoint, n, samples), as_signal("load", load, m, samples)]
    tol, pace = _tolerance(tol), loop.plant.core
    if model is None:
        closed = loop.closed
    else:
        stimuli.append(as_signal("disturbance", disturbance, model.shape[1], samples))
        pace = with_disturbances(loop.plant, model)
        closed = loop.closed_round(pace)
    try:
        stable: bool | None = loop.stable
        problem = "the loop is unstable: its response grows without end and it has no indices"
    except Undecidable as error:
        stable, problem = None, f"the stability of the loop was not checked: {error}"
    if not stable:
        warnings.warn(problem, UnstableLoopWarning, stacklevel=2)
    if grid is None:
        start = max(signal.t[-1] for signal in stimuli)
        horizon = 3 * time_scale(pace)
        if stable:
            horizon = settled(lambda T: [respond(closed, stimuli, T, 1e-5)], horizon, start)
        grid = np.linspace(0, rounded_up(start + horizon), _DEFAULT_POINTS)
    return Response(loop.plant, grid, respond(closed, stimuli, grid[-1], tol), stimuli, stable)


def step_response(G: SystemLike, t: ArrayLike | None = None, *, tol: float = 1e-8) -> StepResponse:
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
