"""A `DelaySystem` inside a block."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np
from scipy.linalg import expm

from ..common.arrays import Array
from ..common.checks import real_vector
from ..models.arguments import as_plant
from ..models.delay_system import DelaySystem
from ._base import DelayingBlock, vector
from ._run import Run


class Equations:
    """The rows of a system that give dx/dt, y and z, each from [x, u, w]."""

    def __init__(self, system: DelaySystem) -> None:
        (n, m), self.states = system.shape, len(system.A)
        self.rates = np.hstack([system.A, system.B])
        self.outputs, self.sent = np.split(np.hstack([system.C, system.D]), [n])
        self.direct = bool(system.D[:n, :m].any())
        self.rates_need_past = bool(system.B[:, m:].any())
        self.from_past = None if self.direct or system.C[:n].any() else system.D[:n, m:].copy()
        self.from_state = None if system.D[n:].any() else system.C[n:]


class SampledEquations:
    """A delay system with held inputs; a delay between ticks is read off the line between them."""

    def __init__(self, system: DelaySystem, period: float) -> None:
        self.equations = equations = Equations(system)
        width = equations.rates.shape[1]
        self.advance = expm(
            period * np.vstack([equations.rates, np.zeros((width - equations.states, width))])
        )
        self.whole = np.floor(system.delays / period + 1e-9).astype(int)
        self.part = np.maximum(system.delays / period - self.whole, 0.0)
        lines = len(system.delays)
        self.past = [deque([0.0] * (k + 1), maxlen=k + 1) for k in self.whole.tolist()]
        self.now = np.where(self.whole == 0, 1 - self.part, 0.0)
        self.solve = np.linalg.inv(np.eye(lines) - equations.sent[:, width - lines :] * self.now)
        self.x = np.zeros(equations.states)

    def step(self, v: Array) -> Array:
        older = [
            share * line[0] + ((1 - share) * line[1] if len(line) > 1 else 0.0)
            for line, share in zip(self.past, self.part)
        ]
        sent = self.solve @ (self.equations.sent @ np.concatenate([self.x, v, older]))
        known = np.concatenate([self.x, v, older + self.now * sent])
        for line, value in zip(self.past, sent):
            line.append(value)
        self.x = self.advance[: len(self.x)] @ known
        return self.equations.outputs @ known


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
