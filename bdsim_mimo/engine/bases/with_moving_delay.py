"""The base of the blocks whose delay is set by their second input."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, flat
from ...common.checks import real_vector
from ...models.cores.wiring import connect
from ..bdsim_internals.block_hooks import Arrivals, PortValue
from ..linear_form import LinearForm, NoDerivative, form_of_delays
from .with_switches import SwitchingBlock


class MovingDelayBlock(SwitchingBlock):
    """A subclass calls `keep_initial` in `prepare`, and says what its `steady_delay` is."""

    def keep_initial(self, initial: ArrayLike) -> Array:
        self._before = real_vector("initial", initial, self.find_width(initial))
        return self._before

    def steady_delay(self, setting: float) -> float:
        raise NotImplementedError

    def signal_ports(self, inputs: Arrivals) -> Arrivals:
        return inputs[:1]

    def inputs_by_element(self, inputs: list[PortValue]) -> list[list[float]]:
        return [[*flat(inputs[0]).tolist(), *flat(inputs[1]).tolist()]]

    def past_at_start(self) -> Array:
        return self._before

    def into_delays(self, t: float, x: Array) -> Array:
        return flat(self.inport_values[0])

    def rest_output(self, inputs: list[PortValue], x: Array) -> Array:
        return np.array(self.past_outside_a_run())

    def linear_form(self) -> LinearForm | None:
        if not self.is_shipped:
            raise NoDerivative("it holds a delay, and does not say what its linear form is")
        delay, n = self.steady_delay(float(self.inport_values[1])), len(self._before)
        # A steady signal does not show a change of its delay.
        system = connect([form_of_delays(np.full(n, delay))], np.eye(n, n + 1), np.eye(n))
        return LinearForm(system, f"is taken as a fixed delay of {delay:g}")
