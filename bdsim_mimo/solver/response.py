"""The response of a system from rest: the way into the solver."""

from __future__ import annotations

from collections.abc import Sequence

from ..models.cores.realization import Realization
from ..models.signal import Signal
from .adaptive import AdaptiveSteps, Couplings
from .collocation import Problem
from .lattice import equal_steps
from .piecewise import Piecewise


def respond(
    system: Realization, inputs: Sequence[Signal], horizon: float, tolerance: float
) -> Piecewise:
    """The outputs from rest up to `horizon`, or until they grow beyond any use."""
    return respond_to_each(system, [inputs], horizon, tolerance)[0]


def respond_to_each(
    system: Realization, experiments: Sequence[Sequence[Signal]], horizon: float, tolerance: float
) -> list[Piecewise]:
    shared: Couplings = {}
    if system.is_unevenly_scaled:
        system = Realization.of(system.pencil.network)
    problems = (Problem(system, inputs, horizon, tolerance) for inputs in experiments)
    return [equal_steps(problem) or AdaptiveSteps(problem, shared).run() for problem in problems]
