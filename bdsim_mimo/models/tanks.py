"""Two interacting tanks: the nonlinear model."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import not_negative, positive_number, real_vector
from .transfer import TransferFunction, TransferMatrix

_LAMINAR_HEAD = 1e-3  # cm; below this the square root is rounded off, as its slope is infinite


@dataclass(frozen=True)
class TwoTank:
    """Two tanks, each with a feed, joined by a pipe; the second one drains.

        q12 = c1 pipe_area sign(h1 - h2) sqrt(2 g |h1 - h2|)
        area dh1/dt = feed1 - q12
        area dh2/dt = feed2 + q12 - c2 outlet_area sqrt(2 g h2)

    Levels are in cm, areas in cm^2, feeds in ml/s and time in s. A full tank overflows, and a
    negative feed counts as none. `area`, `c1`, `c2` and `g` are Sengeni's. The rest is assumed:
    the two small areas make feeds of 50 ml/s hold the paper's levels, and the height is a guess.

    >>> bm.TwoTank().steady_levels([50, 50]).round()
    array([33., 28.])

    No choice of areas gives the gains of `bm.plants.two_tank`, which was fitted to a rig.
    """

    area: float = 154.0
    pipe_area: float = 0.505
    outlet_area: float = 0.534
    c1: float = 1.0
    c2: float = 0.8
    g: float = 980.0
    height: float = 60.0

    def __post_init__(self) -> None:
        for item in fields(self):
            self.__dict__[item.name] = positive_number(item.name, getattr(self, item.name))

    @property
    def _conductances(self) -> Array:
        conductances: Array = (
            np.array([self.c1 * self.pipe_area, self.c2 * self.outlet_area]) * (2 * self.g) ** 0.5
        )
        return conductances

    def rates(self, levels: ArrayLike, feeds: ArrayLike) -> Array:
        """dh/dt in cm/s."""
        h1, h2 = h = np.minimum(levels, self.height)
        heads = np.array([h1 - h2, h2])
        across, out = self._conductances * heads / (heads**2 + _LAMINAR_HEAD**2) ** 0.25
        rates = (np.maximum(feeds, 0.0) + np.array([-across, across - out])) / self.area
        return np.where((h >= self.height) & (rates > 0), 0.0, rates)

    def steady_levels(self, feeds: ArrayLike = (50.0, 50.0)) -> Array:
        """The levels at which these feeds come to rest."""
        first, second = not_negative("feeds", real_vector("feeds", feeds, 2))
        across, out = (np.array([first, first + second]) / self._conductances) ** 2
        if across + out > self.height:
            raise ValueError(
                f"feeds of {first:g} and {second:g} ml/s overflow tank 1: they need a level of "
                f"{across + out:.4g} cm, and the height is {self.height:g} cm"
            )
        return np.array([across + out, out])

    def linearize(self, feeds: ArrayLike = (50.0, 50.0)) -> TransferMatrix:
        """The transfer matrix from feeds to levels about the steady state of `feeds`."""
        h1, h2 = self.steady_levels(feeds)
        if h1 - h2 < 100 * _LAMINAR_HEAD:
            raise ValueError("with almost no flow between the tanks there is no linear model")
        r1, r2 = 2 * np.sqrt([h1 - h2, h2]) / self._conductances
        lead = self.area * r1 * r2
        den = [self.area * lead, self.area * (r1 + 2 * r2), 1]
        nums = [[[lead, r1 + r2], [r2]], [[r2], [lead, r2]]]
        return TransferMatrix(
            [[TransferFunction(num, den) for num in row] for row in nums],
            inputs=["feed 1", "feed 2"],
            outputs=["level 1", "level 2"],
            input_units=["ml/s"] * 2,
            output_units=["cm"] * 2,
            time_unit="s",
        )
