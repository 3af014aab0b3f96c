"""Stable controllers from which the search can begin."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice, product
from typing import Any

import numpy as np

from ...analysis.horizon import time_scale
from ...analysis.interaction import steady_gains
from ...common.arrays import Array, logspace
from ...common.errors import Unsuitable
from ...common.scaling import balanced
from ...models.gain_matrices import inverse
from ...models.system import System
from ..blt import blt, blt_centralized
from ..centralized import davison
from ..decoupler import decoupled
from ..design import Design, DesignError
from ..detuning import lee
from ..eotf import eotf


def from_rules(plant: System, pairing: tuple[int, ...] | None) -> Iterator[Array]:
    """The gains [kp, ki, kd] of each rule that serves; `pairing` is None for a full matrix."""
    rules: list[tuple[Callable[..., Design], dict[str, Any]]]
    if pairing is None:
        rules = [(blt_centralized, {}), (davison, {}), (decoupled, {})]
    else:
        options = {"pairing": pairing}
        rules = [(blt, options), (eotf, options | {"form": "pi"}), (lee, options)]
    for rule, options in rules:
        with suppress(DesignError):
            K = rule(plant, **options).controller
            yield np.array([K.kp, K.ki, K.kd])


def from_scratch(plant: System, mask: Array, derivative: bool) -> Iterator[Array]:
    """Guesses that need no rule; most are unstable, and the caller sorts them out."""

    def inverted(values: Array) -> Array:
        if mask.all():
            return inverse(values)
        return np.where(mask, 1 / np.where(values.T, values.T, np.inf), 0.0)

    pace = time_scale(plant.core)
    # Aim each crossover at one frequency, which can stabilize integrating and unstable plants.
    rates = np.abs(
        np.append(plant.core.corners(), [1 / pace, *(1 / plant.core.realization.delays)])
    )
    for omega in logspace(0.03 * rates.min(), 10 * rates.max(), 7):
        with suppress(Unsuitable):
            critical = -inverted(plant(1j * omega))  # this gain would leave no phase margin
            for kp, slowness in (
                (-critical.imag, 8),
                (np.copysign(abs(critical), critical.real), 40),
            ):
                yield np.array([kp, kp * omega / slowness, 0 * kp])
            for margin in (0.2, 0.6) if derivative else ():
                wanted = critical * np.exp(1j * margin)
                yield np.array([wanted.real, wanted.real * omega / 20, wanted.imag / omega])
    # Slow integral action holds a stable plant if G(0) Ki has its eigenvalues to the right.
    with suppress(Unsuitable):
        gains = steady_gains(plant)
        base, n = inverted(gains), plant.shape[0]
        _, rows, columns = balanced(gains)
        if not mask.all():
            base = np.where(base, base, mask * columns.T * rows.T)
        sizes = [(1.0,)] * n if mask.all() else [(1, -1, 0.1, -0.1)] * n
        options = (base * factors for factors in islice(product(*sizes), 5000))
        holding = (ki for ki in options if (np.linalg.eigvals(gains @ ki).real > 0).all())
        for ki in islice(holding, 3):
            ki = ki / np.abs(np.linalg.eigvals(gains @ ki)).max()
            for slowing in (2, 10, 100):
                yield np.array([0.2 * ki, ki / pace, 0 * ki]) / slowing
