"""A delay system's equations, for whoever steps it: a diagram's solver, or a clock."""

from __future__ import annotations

from collections import deque

import numpy as np
from scipy.linalg import expm

from ..common.arrays import Array
from ..models.cores.realization import Realization


class Equations:
    """The rows of a system that give dx/dt, y and z, each from [x, u, w]."""

    def __init__(self, system: Realization) -> None:
        (n, m), self.states = system.shape, len(system.A)
        self.rates = np.hstack([system.A, system.B])
        self.outputs, self.sent = np.split(np.hstack([system.C, system.D]), [n])
        self.direct = bool(system.D[:n, :m].any())
        self.rates_need_past = bool(system.B[:, m:].any())
        self.from_past = None if self.direct or system.C[:n].any() else system.D[:n, m:].copy()
        """y from w, if that is all it depends on."""
        self.from_state = None if system.D[n:].any() else system.C[n:]
        """z from x, if that is all it depends on."""


class SampledEquations:
    """A delay system with held inputs; a delay between ticks is read off the line between them."""

    def __init__(self, system: Realization, period: float) -> None:
        self.equations = equations = Equations(system)
        width = equations.rates.shape[1]
        held_still = np.zeros((width - equations.states, width))
        self.advance = expm(period * np.vstack([equations.rates, held_still]))
        self.whole = np.floor(system.delays / period + 1e-9).astype(int)
        self.part = np.maximum(system.delays / period - self.whole, 0.0)
        lines = len(system.delays)
        self.past = [deque([0.0] * (k + 1), maxlen=k + 1) for k in self.whole.tolist()]
        # A delay below one period reads this share of what is being sent at the same tick.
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
        outputs: Array = self.equations.outputs @ known
        return outputs
