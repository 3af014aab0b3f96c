"""What a search is asked for, on a plant without units."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...analysis.worst_case import Peaks, actuator_gains
from ...common.arrays import Array, Mask
from ...models.controller import Controller
from ...models.cores.elements import HIGH_ORDER, Element
from ...models.delay_system import DelaySystem
from ...models.gain_matrices import Pairing
from ...models.system import System
from ...models.transfer import TransferMatrix

_BITS = 38


@dataclass(frozen=True, eq=False)
class Goal:
    plants: Sequence[System]
    """In spans and in natural time. The first gives the IAE, and all must meet the limits."""
    limits: Peaks
    firm: Mask
    """For each limit, whether it must be met. The others are loosened if they are out of reach."""
    actuator_error: float
    weights: Array
    """Indexed [output, experiment], where the experiments are set points, then loads."""
    filters: Array
    """A PID's filter times; if `free_filters`, their least values."""
    free_filters: bool
    conventional: bool
    """Whether the derivative acts on the measurement, and a loop's terms share their sign."""
    pairing: Pairing | None
    plausible: Sequence[System] = ()
    """Those of a fit. One joins `plants` only if a design does not hold on it."""
    disturbances: System | None = None
    """What the loads go through, if not the plant."""

    @property
    def plant(self) -> System:
        return self.plants[0]

    @cached_property
    def actuator_gains(self) -> Array:
        return actuator_gains(self.plant.shape[1], self.actuator_error)

    def controller(self, gains: Array, tf: Array) -> Controller:
        """`gains` is indexed [term, input, error]."""
        filtered = gains[2].any(axis=0)
        c = 0.0 if self.conventional and filtered.any() else 1.0
        return Controller(gains[0], gains[1], gains[2], tf * filtered, c=c)


def canonical(plant: System) -> System:
    """The plant without the last digits of its coefficients.

    Those are all that the user's units leave behind in a rescaled plant. Where the optimum is
    flat, they would be enough to send a search to other gains.
    """
    if not isinstance(plant, TransferMatrix):
        exact = plant.core.realization
        near = DelaySystem(*map(_rounded, (exact.A, exact.B, exact.C, exact.D, exact.delays)))
        # An integrator that rests on a cancellation would not survive.
        return near if near.core.modes_at_origin == exact.modes_at_origin else plant

    if plant.core.order > HIGH_ORDER:
        return plant

    def element(g: Element) -> Element:
        return Element(_rounded(g.num), _rounded(g.den), float(_rounded(np.array(g.delay))))

    return TransferMatrix([list(map(element, row)) for row in plant.core.rows])


def _rounded(values: Array) -> Array:
    fractions, exponents = np.frexp(values)
    result: Array = np.ldexp(np.round(np.ldexp(fractions, _BITS)), exponents - _BITS)
    return result
