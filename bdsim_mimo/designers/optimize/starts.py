"""Stable controllers from which the search can begin."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from ...analysis.horizon import time_scale
from ...analysis.interaction import steady_gains, steady_rga
from ...analysis.pairing import workable
from ...analysis.requirements import checked_pairing, square
from ...analysis.stability import is_stable
from ...common.arrays import Array, Mask, RealOrComplex, logspace
from ...common.errors import Unsuitable
from ...common.scaling import balanced
from ...models.arguments import PidLike, as_pid
from ...models.controller import Controller
from ...models.gain_matrices import Pairing, assignments, inverse
from ...models.system import System
from ..blt import blt, blt_centralized
from ..centralized import davison
from ..decoupler import decoupled
from ..design import Design, DesignError
from ..detuning import lee
from ..eotf import eotf
from .limits import Checked
from .search import Search

_MOST_GUESSES = 24


class Start(NamedTuple):
    point: Checked
    pairing: Pairing | None
    """None for a full matrix."""


def free_entries(plant: System, pairing: Pairing | None) -> Mask:
    """The entries of the controller that its structure allows."""
    n, m = plant.shape
    return np.ones((m, n), bool) if pairing is None else np.eye(n, dtype=bool)[:, pairing]


def stable_starts(
    search: Search, full: bool, pairing: Sequence[int] | None, given: PidLike | None
) -> list[Start]:
    plant = search.plants[0]
    options: Sequence[Pairing | None] = [None] if full else _pairings_to_try(plant, pairing)
    found = []
    if given is not None:
        found.append(
            _users_start(search, as_pid(given), full, options[0] if pairing is not None else None)
        )
    for option in options:
        found += [Start(point, option) for point in _points_for(search, option)]
    if not found:
        is_stable(plant, np.zeros(plant.shape[::-1]))  # a plant that cannot be tested says why
        raise DesignError(
            "no stable controller of this structure was found to start from: pass one as start"
            + ("" if search.tf.any() else ", or try form='pid'")
            + ("" if full or plant.shape[0] == 1 else ", or try structure='centralized'")
        )
    return found


def _pairings_to_try(plant: System, pairing: Sequence[int] | None) -> list[Pairing]:
    square(plant, "a multiloop controller")
    if pairing is not None:
        return [checked_pairing(pairing, plant)]
    nearest = assignments(np.abs(steady_rga(plant) - 1))
    return list(islice(workable(plant), 2)) or list(islice(nearest, 4))


def _users_start(search: Search, K: Controller, full: bool, wanted: Pairing | None) -> Start:
    if K.decoupler is not None or not (full or K.structure == "multiloop"):
        raise ValueError(f"start is a {K.structure} controller, which has another structure")
    gains = np.array([K.kp, K.ki, K.kd * search.tf.any()])
    own = None if full else tuple(np.abs(gains).sum(axis=0).argmax(axis=0).tolist())
    if wanted is not None and own != wanted:
        raise ValueError(f"start has the pairing {own}, not {wanted}")
    if (point := search.check(gains)) is None:
        raise DesignError("the controller given as start is not stable on every plant")
    return Start(point, own)


def _points_for(search: Search, pairing: Pairing | None) -> list[Checked]:
    """The rules' designs; and guesses as well, unless a rule meets the limits."""
    plant = search.plants[0]
    guesses = list(_from_rules(plant, pairing))
    n, m = plant.shape
    if pairing is None and n == m and (best := next(workable(plant), None)):
        guesses += _from_rules(plant, best)
    points = [point for gains in guesses if (point := _slowed(search, gains))]
    if not any(search.excess(point) <= 1 for point in points):
        scratch = _from_scratch(plant, free_entries(plant, pairing), bool(search.tf.any()))
        stable = [gains for gains in scratch if search.stabilizes(gains)]
        spread = stable[:: 1 + len(stable) // _MOST_GUESSES]
        points += [point for gains in spread if (point := search.check(gains))]
    return points


def _slowed(search: Search, gains: Array) -> Checked | None:
    """The first of a few detunings that meets the limits, or else the one that comes nearest."""
    points = []
    for factor in (1, 1.5, 2.5, 5):
        search.report()
        if point := search.check(gains / np.array([factor, factor**1.3, 1])[:, None, None]):
            if search.excess(point) <= 1:
                return point
            points.append(point)
    return min(points, key=search.excess, default=None)


def _from_rules(plant: System, pairing: Pairing | None) -> Iterator[Array]:
    """The gains [kp, ki, kd] of each rule that serves."""
    rules: list[Callable[[System], Design]] = [blt_centralized, davison, decoupled]
    if pairing is not None:
        rules = [
            partial(blt, pairing=pairing),
            partial(eotf, pairing=pairing, form="pi"),
            partial(lee, pairing=pairing),
        ]
    for rule in rules:
        with suppress(DesignError):
            K = rule(plant).controller
            yield np.array([K.kp, K.ki, K.kd])


def _from_scratch(plant: System, mask: Mask, derivative: bool) -> Iterator[Array]:
    """Guesses that need no rule; most are unstable, and the caller sorts them out."""
    yield from _aimed_crossovers(plant, mask, derivative)
    with suppress(Unsuitable):
        yield from _slow_integrals(plant, mask)


def _aimed_crossovers(plant: System, mask: Mask, derivative: bool) -> Iterator[Array]:
    """Every crossover at one frequency, which can stabilize integrating and unstable plants."""
    pace, delays = time_scale(plant.core), plant.core.realization.delays
    rates = np.abs(np.append(plant.core.corners(), [1 / pace, *(1 / delays)]))
    for omega in logspace(0.03 * rates.min(), 10 * rates.max(), 7):
        with suppress(Unsuitable):
            critical = -_inverted(plant(1j * omega), mask)  # this gain would leave no phase margin
            same_size = np.copysign(abs(critical), critical.real)
            for kp, slowness in ((-critical.imag, 8), (same_size, 40)):
                yield np.array([kp, kp * omega / slowness, 0 * kp])
            for margin in (0.2, 0.6) if derivative else ():
                wanted = critical * np.exp(1j * margin)
                yield np.array([wanted.real, wanted.real * omega / 20, wanted.imag / omega])


def _slow_integrals(plant: System, mask: Mask) -> Iterator[Array]:
    """Slow integral action holds a stable plant if G(0) Ki has its eigenvalues to the right."""
    gains, pace = steady_gains(plant), time_scale(plant.core)
    base, n = _inverted(gains, mask), plant.shape[0]
    _, rows, columns = balanced(gains)
    if not mask.all():
        base = np.where(base, base, mask * columns.T * rows.T)
    sizes = (1.0,) if mask.all() else (1, -1, 0.1, -0.1)
    options = (base * factors for factors in islice(product(sizes, repeat=n), 5000))
    holding = (ki for ki in options if (np.linalg.eigvals(gains @ ki).real > 0).all())
    for ki in islice(holding, 3):
        ki = ki / np.abs(np.linalg.eigvals(gains @ ki)).max()
        for slowing in (2, 10, 100):
            yield np.array([0.2 * ki, ki / pace, 0 * ki]) / slowing


def _inverted(values: RealOrComplex, mask: Mask) -> RealOrComplex:
    """The inverse of the plant, or of its paired elements alone."""
    if mask.all():
        return inverse(values)
    return np.where(mask, 1 / np.where(values.T, values.T, np.inf), 0.0)
