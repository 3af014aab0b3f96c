"""Disturbances that reach the outputs through their own dynamics: `y = G u + Gd d`."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..common.errors import Unsuitable
from ..common.time_units import common_time_unit
from ..models.algebra import hstack
from ..models.arguments import PlantLike, as_system, require_proper
from ..models.cores.clusters import NO_WIDTH
from ..models.cores.minimal import minimal
from ..models.cores.realization import Realization
from ..models.system import System
from .pole_count import fastest_unstable_rate
from .random_plants import UncertainPlant, nominal_plant
from .ranges import natural_time, working_gains


def disturbance_model_of(G: PlantLike | UncertainPlant, given: PlantLike | None) -> System | None:
    """The checked model: the one given, or else a fit's own."""
    plant = nominal_plant(G)
    if given is None:
        return G.disturbance_model if isinstance(G, UncertainPlant) else None
    model = as_system(given, "disturbance_model")
    require_proper(model, "disturbance_model")
    if model.shape[0] != plant.shape[0]:
        raise ValueError(
            f"disturbance_model needs a row for each of the plant's {plant.shape[0]} outputs, and "
            f"a column per disturbance; it has shape {model.shape}"
        )
    common_time_unit(plant.time_unit, model.time_unit)
    return model


def with_disturbances(plant: System, model: System) -> Realization:
    """From [u, d] to y. An unstable mode must be one of the plant's own, and is held once."""
    if not fastest_unstable_rate(model):
        return hstack([plant.realize(), model.realize()]).core.realization

    def unstable_modes(system: Realization) -> int:
        return int((system.eigenvalues.real > NO_WIDTH * np.abs(system.eigenvalues)).sum())

    merged = minimal(hstack([plant, model]).core.realization)
    if unstable_modes(merged) > unstable_modes(plant.core.realization):
        raise ValueError(
            "disturbance_model has an unstable mode that the plant's inputs cannot reach, so no "
            "controller can hold the outputs"
        )
    return merged


def disturbance_ranges(model: System, outputs: Array) -> Array:
    """Those that the model states; else each is what moves the outputs by one span in all."""
    if model.span is not None:
        return np.array(model.span[1])
    effects = np.linalg.norm(_largest_gains(model) / outputs[:, None], axis=0)
    ranges: Array = 1 / np.where(effects, effects, 1.0)
    return ranges


def _largest_gains(model: System) -> Array:
    """The steady gains; for an upset that passes, those at its own pace."""
    passing = np.abs(model(1j / natural_time(model)))
    steady = working_gains(model)
    return np.where(steady.max(axis=0) > 1e-4 * passing.max(axis=0), steady, passing)


def require_rejectable(plant: System, model: System) -> None:
    """A step in each disturbance must leave a finite integral of the error."""
    if np.isfinite(model.dcgain()).all():
        return
    s = np.array([1e-4, 1e-6]) / max(natural_time(plant), natural_time(model))
    moves = np.abs(np.linalg.pinv(plant(s)) @ model(s)).max(axis=(1, 2))
    if moves[1] > 10 * moves[0]:
        raise Unsuitable(
            "disturbance_model integrates where the plant does not, so a step in it is a ramp "
            "that would drive the valves without end"
        )
