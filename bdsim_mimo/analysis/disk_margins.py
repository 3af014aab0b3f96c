"""Disk margins: changes of gain and phase together, in one channel or in all."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, ComplexArray
from ..common.checks import real_number
from ..common.structured_gain import mu_bound
from ..common.tabulation import text_table
from ..models.arguments import ControllerLike, PlantLike
from ..models.system import System
from .loop import as_loop
from .loop_measures import sensitivity


class Disk(NamedTuple):
    """The loop stays stable with each channel multiplied by any complex factor in this disk."""

    alpha: float
    """The disk's size: the factors are `(2 + (1 - skew) d) / (2 - (1 + skew) d)`, |d| < alpha."""
    lower_gain: float
    gain: float
    """With no change of phase, the factor may lie between these two."""
    phase: float
    """With no change of gain, the phase may shift this many degrees either way."""
    frequency: float
    """Where the loop is the most fragile."""


@dataclass(frozen=True)
class DiskMargins:
    """The result of `bm.disk_margins`. An unstable loop has `stable` False and disks of size 0."""

    stable: bool
    inputs: tuple[Disk, ...]
    """At each plant input, with no change elsewhere."""
    outputs: tuple[Disk, ...]
    all_inputs: Disk
    """At every input at once, each independently."""
    all_outputs: Disk
    all_at_once: Disk
    """At every input and every output."""
    plant: System = field(repr=False, compare=False)

    def __repr__(self) -> str:
        if not self.stable:
            return "The loop is UNSTABLE: it has no margins."
        rows = list(zip(self.plant.inputs + self.plant.outputs, self.inputs + self.outputs))
        if self.plant.shape != (1, 1):
            rows += [("all inputs", self.all_inputs), ("all outputs", self.all_outputs)]
        rows.append(("inputs and outputs", self.all_at_once))
        header = ["change at", "alpha", "gain from", "gain to", "phase (deg)", "frequency"]
        return text_table([header, *((name, *disk) for name, disk in rows)])


def disk_margins(G: PlantLike, controller: ControllerLike, *, skew: float = 0.0) -> DiskMargins:
    """The changes of gain and phase together that the loop stands: loop at a time, and all at once.

    `alpha = 1 / peak of mu(S + (skew - 1) / 2)`, where S is the sensitivity at the channels that
    change (Seiler, Packard and Gahinet, 2020). `skew` 0 allows a gain to rise and to fall by the
    same factor; 1 makes alpha `1 / Ms`. None of this depends on the signals' units.

    >>> round(bm.disk_margins(1 / bm.s, 1).inputs[0].phase, 3)
    90.0

    For over three channels at once, mu is an upper bound, so the margin errs on the safe side.
    """
    loop, shift = as_loop(G, controller), (real_number("skew", skew) - 1) / 2
    n, m = loop.plant.shape

    def sensitivities(omega: Array) -> ComplexArray:
        """At [inputs, outputs], when the loop is opened at both."""
        plant, K = loop.plant.core.evaluate(1j * omega), loop.controller_at(1j * omega)
        S = sensitivity(plant @ K)
        whole = np.block([[sensitivity(K @ plant), -K @ S], [S @ plant, S]])
        return np.asarray(whole + shift * np.eye(m + n), complex)

    def disk(channels: slice) -> Disk:
        if not loop.stable:
            return Disk(0.0, 1.0, 1.0, 0.0, np.nan)
        peak, where = loop.highest(lambda w: mu_bound(sensitivities(w)[:, channels, channels]))
        return _disk(1 / peak if peak else np.inf, skew, where)

    each = tuple(disk(slice(k, k + 1)) for k in range(m + n))
    together = disk(slice(m)), disk(slice(m, None)), disk(slice(None))
    return DiskMargins(loop.stable, each[:m], each[m:], *together, loop.plant)


def _disk(alpha: float, skew: float, frequency: float) -> Disk:
    radius = 2 / alpha
    low = (radius - 1 + skew) / (radius + 1 + skew) if radius + 1 + skew > 0 else -np.inf
    high = (radius + 1 - skew) / (radius - 1 - skew) if radius - 1 - skew > 0 else np.inf
    # The unit circle leaves the disk where |f - 1| = alpha |(1 - skew) + (1 + skew) f| / 2.
    room = radius**2 + 1 - skew**2
    cosine = (radius**2 - 1 - skew**2) / room if room > 0 else -1.0
    return Disk(alpha, max(low, 0.0), high, math.degrees(math.acos(max(cosine, -1.0))), frequency)
