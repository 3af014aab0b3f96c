"""The nonlinear interacting tanks."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, flat
from ..common.checks import real_vector
from ..engine.bases.with_delays import DelayingBlock
from ..engine.bdsim_internals.block_hooks import Captions, PortValue
from ..engine.layout import Layout
from ..engine.parameter import Parameter
from ..models.tanks import TwoTank as Tanks


class TwoTank(DelayingBlock):
    """The tanks of `bm.TwoTank`, which gives the equations and says what is assumed.

    The input is the two feeds in ml/s, and the output the two levels in cm. Time is in seconds.
    Example: `bd.TWOTANK(bm.TwoTank(height=50), u0=[40, 40])`.

    :param tanks: the parameters; by default bm.TwoTank()
    :type tanks: any
    :param u0: the feeds whose steady levels the tanks start from
    :type u0: list, float or int
    :param y0: the starting levels, in place of those
    :type y0: list, float or int
    """

    nin = 1
    nout = 1
    inlabels = Captions(["feeds"])
    outlabels = Captions(["levels"])
    tanks = Parameter[Tanks | None]()
    u0 = Parameter[ArrayLike | None]()
    y0 = Parameter[ArrayLike | None]()

    def __init__(
        self,
        tanks: Tanks | None = None,
        u0: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        **blockargs: Any,
    ) -> None:
        self.tanks, self.u0, self.y0 = tanks, u0, y0
        super().__init__(**blockargs)

    def prepare(self) -> Layout:
        tanks = Tanks() if self.tanks is None else self.tanks
        if not isinstance(tanks, Tanks):
            raise TypeError(f"tanks must be a bm.TwoTank, not {type(tanks).__name__}")
        if self.y0 is None:
            levels = tanks.steady_levels() if self.u0 is None else tanks.steady_levels(self.u0)
        else:
            levels = real_vector("y0", self.y0, 2)
            if self.u0 is not None or levels.min() < 0 or levels.max() > tanks.height:
                raise ValueError(f"give u0, or y0 between 0 and {tanks.height:g} cm, but not both")
        self._model = tanks
        return Layout((2,), [levels], direct=False, time_unit="s", initial=levels.copy())

    def respond(self, t: float, inputs: list[PortValue], x: Array) -> list[PortValue]:
        return [np.clip(x, 0.0, self._model.height)]

    def deriv(self, t: float, u: list[PortValue], x: Array) -> Array:
        return self._model.rates(x, flat(u[0]))
