"""The nonlinear interacting tanks."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import real_vector
from ..models.tanks import TwoTank as Tanks
from ._base import DelayingBlock, vector


class TwoTank(DelayingBlock):
    """The tanks of `bm.TwoTank`, which gives the equations and says what is assumed.

    The input is the two feeds in ml/s, and the output the two levels in cm. Time is in seconds.
    Example: `bd.TWOTANK(bm.TwoTank(height=50), u0=[40, 40])`.

    :param tanks: the parameters; by default bm.TwoTank()
    :param u0: the feeds whose steady levels the tanks start from
    :param y0: the starting levels, in place of those
    """

    nin = 1
    nout = 1

    def __init__(
        self,
        tanks: Tanks | None = None,
        u0: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        **blockargs: Any,
    ) -> None:
        self._create({"tanks": tanks, "u0": u0, "y0": y0}, blockargs)

    def _configure(self, **parameters: Any) -> None:
        tanks, u0, y0 = parameters.values()
        tanks = Tanks() if tanks is None else tanks
        if not isinstance(tanks, Tanks):
            raise TypeError(f"tanks must be a bm.TwoTank, not {type(tanks).__name__}")
        if y0 is None:
            levels = tanks.steady_levels() if u0 is None else tanks.steady_levels(u0)
        else:
            levels = real_vector("y0", y0, 2)
            if u0 is not None or levels.min() < 0 or levels.max() > tanks.height:
                raise ValueError(f"give u0, or y0 between 0 and {tanks.height:g} cm, but not both")
        self._model, self._initial, self._blank = tanks, levels.copy(), [levels]
        self._direct, self._widths, self._time_unit = False, (2,), "s"

    def _output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        return [np.clip(x, 0.0, self._model.height)]

    def deriv(self, t: float, inputs: list[Any], x: Array) -> Array:
        return self._model.rates(x, vector(inputs[0]))
