"""Feedforward from measured disturbances."""

from __future__ import annotations

from contextlib import suppress
from itertools import islice

import numpy as np

from ..analysis.disturbances import disturbance_model_of, require_rejectable, with_disturbances
from ..analysis.random_plants import UncertainPlant, nominal_plant
from ..analysis.ranges import natural_time, ranges_for, slow_gains
from ..analysis.requirements import require_enough_inputs
from ..analysis.roots import minreal
from ..common.arrays import Array
from ..common.labels import Labels
from ..models.algebra import block_diag, feedback, hstack, vstack
from ..models.arguments import PlantLike
from ..models.builders import delay
from ..models.cores.clusters import UNDAMPED
from ..models.cores.elements import Element
from ..models.cores.inversion import dead_times
from ..models.cores.operators import Operand
from ..models.gain_matrices import Pairing, assignments, inverse, invertible
from ..models.rescaling import rescaled
from ..models.spectrum.verdict import is_stable_system
from ..models.system import System
from ..models.transfer import TransferMatrix, system_of, transfer_function
from .design import designer
from .multiloop import MOST_PAIRINGS

_MOVE_WEIGHT = 0.05  # of the valves' moves against the outputs', both in spans
_LAGS = 7


@designer
def feedforward(G: PlantLike | UncertainPlant, Gd: PlantLike | None = None) -> System:
    """A stable, causal F for `u = F d`, which cancels the disturbances in `y = G u + Gd d`.

    It is `-inv(G) Gd` for each disturbance where that is found to be stable and causal. Elsewhere
    it is right at steady state, and its leads, lags and delays leave the least squared error after
    a step, with a small price on the valves' moves. `Gd` defaults to a fit's own.

    >>> bm.feedforward(bm.fopdt(2, 10, 1), bm.fopdt(1, 5, 3))
    (-5 s - 0.5) exp(-2 s) / (5 s + 1)

    Add it to a feedback loop, whose stability it does not change. What is left of the disturbances
    is `Gd + G * F`: give that to `bm.simulate` as the `disturbance_model`.
    """
    plant, model = nominal_plant(G), disturbance_model_of(G, Gd)
    if model is None:
        raise ValueError("give Gd, the model from the disturbances to the outputs")
    require_enough_inputs(plant)
    invertible(slow_gains(plant))
    require_rejectable(plant, model)
    with_disturbances(plant, model)  # refuses an unstable mode of its own
    columns = [model[:, [k]] for k in range(model.shape[1])]
    parts = [_exact(plant, column) or _least_squares(plant, column) for column in columns]
    labels: Labels = {
        "inputs": model.inputs,
        "input_units": model.input_units,
        "outputs": plant.inputs,
        "output_units": plant.input_units,
        "time_unit": plant.time_unit or model.time_unit,
    }
    return system_of(Operand((parts[0] if len(parts) == 1 else hstack(parts)).core, labels))


def _exact(plant: System, column: System) -> System | None:
    for pairing in _pairings(plant):
        # Each output's equation is solved for one input. Division refuses what is not causal.
        with suppress(ValueError):
            F = minreal(_solved(plant, column, pairing), 1e-10)
            if is_stable_system(F.core.realization):
                return F
    return None


def _pairings(plant: System) -> list[Pairing]:
    """Those with the quickest paths, since the others would have to be foreseen."""
    if plant.shape == (1, 1):
        return [(0,)]
    if not isinstance(plant, TransferMatrix) or plant.shape[0] != plant.shape[1]:
        return []
    delays = np.where(plant.core.map(lambda g: g.gain), plant.delays, np.inf)
    return list(islice(assignments(delays / (plant.delays.max() or 1)), MOST_PAIRINGS))


def _solved(plant: System, column: System, pairing: Pairing) -> System:
    if plant.shape == (1, 1):
        return -column[0, 0] / plant[0, 0]
    own, others = [], []
    for i, j in enumerate(pairing):
        own.append(-column[i, 0] / plant[i, j])
        others.append(hstack([0 if k == j else plant[i, k] / plant[i, j] for k in pairing]))
    solved = feedback(np.eye(len(pairing)), vstack(others)) * vstack(own)
    return np.eye(plant.shape[1])[:, list(pairing)] * solved


def _least_squares(plant: System, column: System) -> System:
    """Each input's move is a sum of delayed steps and of delayed pulses that die away."""
    ranges = ranges_for(plant, None)
    G, Gd = ranges.of_plant(plant), rescaled(column, ranges.outputs, np.ones(1))
    steady, delays, pulses = _steady_move(G, Gd), _useful_delays(G, Gd), _pulses(G, Gd)
    rates = np.abs(np.concatenate([g.poles for g in pulses]))
    omega = np.geomspace(1e-3 * rates.min(), 30 * rates.max(), 600)
    s = 1j * omega

    # Less the steady move, which fixes the gain: indexed [frequency, delay, shape].
    shapes = np.c_[np.ones(len(s)), np.transpose([g.as_matrix.at(s).ravel() for g in pulses])]
    basis = np.exp(-s[:, None] * delays)[:, :, None] * shapes[:, None]
    basis[:, :, 0] -= 1
    m, response = G.shape[1], G(s)
    effects = np.concatenate(
        [response, np.broadcast_to(_MOVE_WEIGHT * np.eye(m), (len(s), m, m))], 1
    )
    left = np.c_[response @ steady + Gd(s)[:, :, 0], np.zeros((len(s), m))]
    weights = (np.sqrt(np.gradient(omega)) / omega)[:, None]  # a step's energy, by Parseval
    table = np.einsum("wij,wdk->wijdk", effects * weights[:, :, None], basis).reshape(left.size, -1)
    target = -(left * weights).ravel()
    table, target = np.r_[table.real, table.imag], np.r_[target.real, target.imag]
    lengths = np.linalg.norm(table, axis=0) + 1e-300
    found = np.linalg.lstsq(table / lengths, target, rcond=1e-6)[0] / lengths
    found = np.where(lengths > 1e-200, found, 0.0).reshape(m, len(delays), -1)
    found[:, 0, 0] = steady - found[:, 1:, 0].sum(axis=1)

    bank = vstack([1, *map(transfer_function, pulses)]).realize()
    late = block_diag([hstack([delay(x) for x in delays.tolist()])] * m).realize()
    return late * ((found * ranges.inputs[:, None, None]).reshape(m * len(delays), -1) * bank)


def _steady_move(G: System, Gd: System) -> Array:
    gains, upset = G.dcgain(), Gd.dcgain()
    if np.isfinite(gains).all():
        move: Array = -(inverse(gains) @ upset)[:, 0]
        return move
    s = 1e-5 / max(natural_time(G), natural_time(Gd)) * np.array([1.0, 2.0, 4.0])
    moves = [-(inverse(G(x).real.astype(float)) @ Gd(x).real)[:, 0] for x in s]
    limit: Array = np.array([8, -6, 1]) / 3 @ moves  # Richardson's extrapolation to s = 0
    return limit


def _useful_delays(G: System, Gd: System) -> Array:
    """Zero, and those after which a move and the disturbance reach some output together."""
    arrivals = dead_times(Gd.core.realization)
    own = np.transpose([dead_times(G[:, [j]].core.realization) for j in range(G.shape[1])])
    with np.errstate(invalid="ignore"):
        waits = (arrivals[:, None] - own).ravel()
    waits = np.unique(np.r_[0.0, waits[np.isfinite(waits) & (waits > 0)]])
    spaced = np.r_[True, np.diff(waits) > 1e-3 * waits[1:]]
    kept = waits[spaced]
    return np.asarray(kept[np.unique(np.linspace(0, len(kept) - 1, 8).round().astype(int))], float)


def _pulses(G: System, Gd: System) -> list[Element]:
    """Stable elements with no steady gain, over the time scales of both models."""
    roots = np.r_[G.core.corners(), Gd.core.corners()]
    delays = np.r_[G.delays.ravel(), Gd.delays.ravel()]
    times = np.r_[1 / np.abs(roots), delays[delays > 0]]
    longest = times.max(initial=0.0) or 1.0
    shortest = max(times.min(initial=longest), 1e-3 * longest)
    pulses = [Element([lag, 0], [lag, 1]) for lag in np.geomspace(shortest / 5, 2 * longest, _LAGS)]
    for root in np.unique(
        roots[(roots.imag > -roots.real) & (roots.real < -UNDAMPED * roots.imag)]
    ):
        den = [abs(root) ** -2, -2 * root.real / abs(root) ** 2, 1]
        pulses += [Element([1 / abs(root), 0], den), Element([den[0], 0, 0], den)]
    return pulses
