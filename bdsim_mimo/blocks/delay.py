"""The transport delay."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import delay_array, real_array
from ..engine.run import Run
from ._base import DelayingBlock, vector


class Delay(DelayingBlock):
    """`y(t) = u(t - theta)`, exactly, for a scalar or vector signal.

    Example: `bd.DELAY(0.5)`, or `bd.DELAY([1, 3], initial=[20, 20])`. It breaks an algebraic loop
    if every delay is positive. A delay of zero is a wire.

    :param theta: one delay, or one per channel
    :param initial: the output until the input comes through
    """

    nin = 1
    nout = 1
    _wire: tuple[int, ...] = ()

    def __init__(self, theta: ArrayLike, initial: ArrayLike = 0.0, **blockargs: Any) -> None:
        self._create({"theta": theta, "initial": initial}, blockargs)

    def _configure(self, **parameters: Any) -> None:
        theta = delay_array("theta", parameters["theta"])
        initial = real_array("initial", parameters["initial"])
        shapes = {array.shape for array in (theta, initial) if array.size != 1}
        if len(shapes) > 1 or not (theta.size and initial.size):
            raise ValueError(f"theta has shape {theta.shape} but initial has {initial.shape}")
        self._follows_wire = not shapes
        self._shape = shapes.pop() if shapes else self._wire
        theta, self._before = (np.resize(a, self._shape).ravel() for a in (theta, initial))
        self._late = theta > 0
        self._delays, self._direct = theta[self._late], not self._late.all()
        self._initial, self._widths = np.zeros(1), (theta.size,)
        self._blank = [self._shaped(self._before)]

    def _shaped(self, values: Array) -> Any:
        return values.reshape(self._shape) if self._shape else float(values[0])

    def _adopt(self, inputs: list[Any]) -> bool:
        if not self._follows_wire or inputs[0] is None or np.shape(inputs[0]) == self._shape:
            return False
        if np.size(inputs[0]) < self._before.size:
            return False
        self._wire = np.shape(inputs[0])
        self._configure(**self._parameters_now())
        return True

    def _begin(self, run: Run) -> None:
        self._check_widths(self.inport_values)
        self._record(run, self._before[self._late], None)

    def _output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        values = vector(inputs[0]).copy() if self._direct else self._before.copy()
        values[self._late] = self._delayed(t)
        return [self._shaped(values)]

    def deriv(self, t: float, inputs: list[Any], x: Array) -> Array:
        return np.zeros(1)

    def _sent(self, t: float, x: Array) -> Array:
        return vector(self.inport_values[0])[self._late]
