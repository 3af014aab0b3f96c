"""The base of the blocks that own a linear model."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, flat
from ...common.checks import real_vector
from ...models.system import System
from ...solver.state_equations import Equations
from ..bdsim_internals.block_hooks import PortValue
from ..layout import Layout
from ..linear_form import LinearForm
from ..run import Run
from .with_delays import DelayingBlock


class LinearBlock(DelayingBlock):
    """`y = y0 + G (u - u0)`, from rest. A subclass returns `use_model(...)` from `prepare`."""

    may_be_repeated = True

    def use_model(self, G: System, u0: ArrayLike, y0: ArrayLike) -> Layout:
        self._system = system = G.core.realization
        n, m = system.shape
        self._u0, self._y0 = real_vector("u0", u0, m), real_vector("y0", y0, n)
        self._equations = equations = Equations(system)
        self._no_input, self._no_past = np.zeros(m), np.zeros(len(system.delays))
        return Layout(
            (m,),
            [self._y0],
            direct=equations.direct,
            direct_paths=system.D[:n, :m] != 0,
            time_unit=G.time_unit,
            initial=np.zeros(equations.states),
            delays=system.delays,
            state_matrix=None if equations.rates_need_past else system.A,
        )

    def linear_form(self) -> LinearForm | None:
        is_linear = self.keeps_equations_of(LinearBlock)
        return LinearForm(self._system) if is_linear else super().linear_form()

    def begin(self, run: Run) -> None:
        from_state = self._equations.from_state if self._equations.states else None
        self.record_delays(run, self._no_past, from_state)

    def respond(self, t: float, inputs: list[PortValue], x: Array) -> list[PortValue]:
        equations = self._equations
        if equations.from_past is not None:
            return [self._y0 + equations.from_past.dot(self.read_delays(t))]
        u = flat(inputs[0]) - self._u0 if equations.direct else self._no_input
        known = np.concatenate((x, u, self.read_delays(t)))
        return [self._y0 + equations.outputs.dot(known)]

    def deriv(self, t: float, u: list[PortValue], x: Array) -> Array:
        equations = self._equations
        past = self.read_delays(t) if equations.rates_need_past else self._no_past
        rates: Array = equations.rates.dot(np.concatenate((x, flat(u[0]) - self._u0, past)))
        return rates

    def into_delays(self, t: float, x: Array) -> Array:
        u = flat(self.inport_values[0]) - self._u0
        known = np.concatenate([x, u, self.read_delays(t)])
        entering: Array = self._equations.sent @ known
        return entering
