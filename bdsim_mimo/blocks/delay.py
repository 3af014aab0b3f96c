"""The transport delay."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, flat
from ..common.checks import delay_array, real_array
from ..engine.bases.with_delays import DelayingBlock
from ..engine.bdsim_internals.block_hooks import Arrivals, PortValue
from ..engine.layout import Layout
from ..engine.linear_form import LinearForm
from ..engine.parameter import Parameter
from ..engine.run import Run
from ..models.algebra import block_diag
from ..models.transfer import TransferFunction


class Delay(DelayingBlock):
    """`y(t) = u(t - theta)`, exactly, for a scalar or vector signal.

    Example: `bd.DELAY(0.5)`, or `bd.DELAY([1, 3], initial=[20, 20])`. It breaks an algebraic loop
    if every delay is positive. A delay of zero is a wire.

    :param theta: one delay, or one per channel
    :param initial: the output until the input comes through
    """

    nin = 1
    nout = 1
    theta = Parameter[ArrayLike]()
    initial = Parameter[ArrayLike]()
    may_be_repeated = True
    _wire_shape: tuple[int, ...] = ()

    def __init__(self, theta: ArrayLike, initial: ArrayLike = 0.0, **blockargs: Any) -> None:
        self.theta, self.initial = theta, initial
        super().__init__(**blockargs)

    def prepare(self) -> Layout:
        theta, initial = delay_array("theta", self.theta), real_array("initial", self.initial)
        shapes = {array.shape for array in (theta, initial) if array.size != 1}
        if len(shapes) > 1 or not (theta.size and initial.size):
            raise ValueError(f"theta has shape {theta.shape} but initial has {initial.shape}")
        self._follows_wire = not shapes
        self._shape = shapes.pop() if shapes else self._wire_shape
        theta, self._before = (np.resize(a, self._shape).ravel() for a in (theta, initial))
        self._late = theta > 0
        blank = [self._shaped(self._before)]
        wires = np.diag(~self._late)
        return Layout(
            (theta.size,),
            blank,
            direct=bool(wires.any()),
            direct_paths=wires,
            delays=theta[self._late],
        )

    def adopt_width(self, inputs: Arrivals) -> bool:
        (value,) = inputs
        if not self._follows_wire or value is None or np.shape(value) == self._shape:
            return False
        if np.size(value) < self._before.size:
            return False
        self._wire_shape = np.shape(value)
        self.refresh()
        return True

    def begin(self, run: Run) -> None:
        self.check_widths(self.inport_values)
        self.record_delays(run, self.past_at_start())

    def past_at_start(self) -> Array:
        return self._before[self._late]

    def linear_form(self) -> LinearForm | None:
        if not self.keeps_equations_of(Delay):
            return super().linear_form()
        theta = np.zeros(len(self._late))
        theta[self._late] = self.block_layout.delays
        return LinearForm(block_diag([TransferFunction(1, 1, x) for x in theta]).core.realization)

    def respond(self, t: float, inputs: list[PortValue], x: Array) -> list[PortValue]:
        values = flat(inputs[0]).copy() if self.block_layout.direct else self._before.copy()
        values[self._late] = self.read_delays(t)
        return [self._shaped(values)]

    def into_delays(self, t: float, x: Array) -> Array:
        return flat(self.inport_values[0])[self._late]

    def _shaped(self, values: Array) -> PortValue:
        return values.reshape(self._shape) if self._shape else float(values[0])
