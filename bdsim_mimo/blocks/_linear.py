"""A `DelaySystem` inside a block."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import real_vector
from ..engine.run import Run
from ..models.arguments import as_plant
from ..solver.state_equations import Equations
from ._base import DelayingBlock, vector


class LinearBlock(DelayingBlock):
    _blockclass = "continuous"

    def _use(self, G: Any, u0: Any = 0.0, y0: Any = 0.0) -> None:
        system = as_plant(G).realize()
        n, m = system.shape
        self._u0, self._y0 = real_vector("u0", u0, m), real_vector("y0", y0, n)
        self._equations = equations = Equations(system)
        self._delays, self._direct, self._time_unit = (
            system.delays,
            equations.direct,
            system.time_unit,
        )
        self._initial, self._widths, self._blank = np.zeros(equations.states or 1), (m,), [self._y0]
        self._no_input, self._no_past = np.zeros(m), np.zeros(len(system.delays))

    def _begin(self, run: Run) -> None:
        from_state = self._equations.from_state if self._equations.states else None
        self._record(run, self._no_past, from_state)

    def _output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        equations = self._equations
        if equations.from_past is not None:
            return [self._y0 + equations.from_past.dot(self._delayed(t))]
        u = vector(inputs[0]) - self._u0 if self._direct else self._no_input
        known = np.concatenate((x[: equations.states], u, self._delayed(t)))
        return [self._y0 + equations.outputs.dot(known)]

    def deriv(self, t: float, inputs: list[Any], x: Array) -> Array:
        equations = self._equations
        if not equations.states:
            return np.zeros(1)
        past = self._delayed(t) if equations.rates_need_past else self._no_past
        return equations.rates.dot(np.concatenate((x, vector(inputs[0]) - self._u0, past)))

    def _sent(self, t: float, x: Array) -> Array:
        u = vector(self.inport_values[0]) - self._u0
        known = np.concatenate([x[: self._equations.states], u, self._delayed(t)])
        return self._equations.sent @ known
