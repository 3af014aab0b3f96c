"""The transport delays: fixed, set by a signal, or set by a flow."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, flat
from ..common.checks import delay_array, positive_number, real_array
from ..engine.bases.with_delays import DelayingBlock
from ..engine.bases.with_moving_delay import MovingDelayBlock
from ..engine.bdsim_internals.block_hooks import Arrivals, Captions, PortValue
from ..engine.history.readers import DelayReader, PipeReader
from ..engine.layout import Layout
from ..engine.linear_form import LinearForm, NoDerivative, form_of_delays
from ..engine.parameter import Parameter
from ..engine.run import Run


class Delay(DelayingBlock):
    """`y(t) = u(t - theta)`, exactly, for a scalar or vector signal.

    Example: `bd.DELAY(0.5)`, or `bd.DELAY([1, 3], initial=[20, 20])`. It breaks an algebraic loop
    if every delay is positive. A delay of zero is a wire.

    :param theta: one delay, or one per channel
    :type theta: list, float or int
    :param initial: the output until the input comes through, defaults to 0
    :type initial: list, float or int
    """

    nin = 1
    nout = 1
    inlabels = Captions(["u"])
    outlabels = Captions(["y"])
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
        return LinearForm(form_of_delays(theta))

    def respond(self, t: float, inputs: list[PortValue], x: Array) -> list[PortValue]:
        values = flat(inputs[0]).copy() if self.block_layout.direct else self._before.copy()
        values[self._late] = self.read_delays(t)
        return [self._shaped(values)]

    def into_delays(self, t: float, x: Array) -> Array:
        return flat(self.inport_values[0])[self._late]

    def _shaped(self, values: Array) -> PortValue:
        return values.reshape(self._shape) if self._shape else float(values[0])


class VarDelay(MovingDelayBlock):
    """`y(t) = u(t - delay(t))`, exactly, for a scalar or vector signal.

    Example: `bd.VARDELAY(longest=10)`, with the signal on port 0 and the delay on port 1. A delay
    below zero or beyond `longest` stops the run with an error. The delay is that of what leaves
    now; for a flow that varies, that is not volume / flow, so use PIPE.

    :param longest: the longest delay, for which the past is kept
    :type longest: float
    :param initial: the signal before the start, defaults to 0
    :type initial: list, float or int
    """

    nin = 2
    nout = 1
    inlabels = ("signal", "delay")
    outlabels = Captions(["y"])
    longest = Parameter[float]()
    initial = Parameter[ArrayLike]()

    def __init__(self, longest: float, initial: ArrayLike = 0.0, **blockargs: Any) -> None:
        self.longest, self.initial = longest, initial
        super().__init__(**blockargs)

    def prepare(self) -> Layout:
        self._longest = positive_number("longest", self.longest)
        before = self.keep_initial(self.initial)
        return Layout((len(before), 1), [before], direct=True, loose_ports=(0,), drifts=True)

    def new_elements(self) -> list[DelayReader]:
        return [DelayReader(self._before.tolist(), self._longest, is_fresh=not self.cut_ports)]

    def starting_output(self, inputs: list[PortValue], x: Array) -> list[PortValue]:
        return [flat(inputs[0]) if inputs[1] == 0 and not self.cut_ports else self._before]

    def steady_delay(self, setting: float) -> float:
        if not 0 <= setting <= self._longest:
            raise NoDerivative(f"its delay there is {setting:g}, outside 0 to {self._longest:g}")
        return setting


class Pipe(MovingDelayBlock):
    """Plug flow: `y(t) = u(t0)`, where the flow from `t0` to `t` adds up to `volume`.

    Example: `bd.PIPE(volume=20, initial=15)`, with a temperature on port 0 and the flow on port 1.
    The property may be a vector. While the flow stops, the output holds, and nothing enters. There
    is no mixing and no loss of heat. A negative flow stops the run with an error.

    :param volume: in the unit of the flow, times that of time
    :type volume: float
    :param initial: the property of what fills the pipe at the start, defaults to 0
    :type initial: list, float or int
    """

    nin = 2
    nout = 1
    inlabels = ("property", "flow")
    outlabels = Captions(["y"])
    volume = Parameter[float]()
    initial = Parameter[ArrayLike]()

    def __init__(self, volume: float, initial: ArrayLike = 0.0, **blockargs: Any) -> None:
        self.volume, self.initial = volume, initial
        super().__init__(**blockargs)

    def prepare(self) -> Layout:
        self._volume = positive_number("volume", self.volume)
        before = self.keep_initial(self.initial)
        return Layout((len(before), 1), [before], direct=False, initial=np.zeros(1), counts=True)

    def new_elements(self) -> list[PipeReader]:
        return [PipeReader(self._before.tolist())]

    def deriv(self, t: float, u: list[PortValue], x: Array) -> Array:
        return np.maximum(flat(u[1]), 0.0) / self._volume

    def steady_delay(self, setting: float) -> float:
        if setting <= 0:
            raise NoDerivative("nothing flows through it there")
        return self._volume / setting
