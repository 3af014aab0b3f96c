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
    """A delay system from tick to tick; a delay between ticks is read off the line between them.

    The inputs and the delayed signals are held; with `ramps`, they run along the line from each
    sample to the next, which adds no lag. `before` is a system with the same states to go on from.
    """

    def __init__(
        self,
        system: Realization,
        period: float,
        ramps: bool = False,
        before: SampledEquations | None = None,
    ) -> None:
        equations, states, lines = Equations(system), len(system.A), len(system.delays)
        driven = system.B.shape[1]
        rates = np.zeros((states + 2 * driven,) * 2)
        rates[:states, : states + driven] = period * equations.rates
        rates[states : states + driven, states + driven :] = np.eye(driven)
        own, held, rising = np.split(expm(rates)[:states], [states, states + driven], axis=1)
        # With ramps, what is kept is the state less the share of the newest sample.
        newest = np.eye(states + driven)
        newest[:states, states:] = rising * ramps
        self._advance = np.hstack([own, held - rising * ramps]) @ newest
        self._outputs, self._sent = equations.outputs @ newest, equations.sent @ newest

        whole = np.floor(system.delays / period + 1e-9).astype(int)
        self._part = np.maximum(system.delays / period - whole, 0.0)
        # A delay below one period reads this share of what is being sent at the same tick.
        self._now = np.where(whole == 0, 1 - self._part, 0.0)
        inputs = slice(states, states + driven - lines)
        self._solve = np.linalg.inv(np.eye(lines) - self._sent[:, inputs.stop :] * self._now)
        returning = self._outputs[:, inputs.stop :] * self._now @ self._solve
        self.direct: Array = self._outputs[:, inputs] + returning @ self._sent[:, inputs]
        """From the inputs to the outputs of the same tick."""

        self._past: list[deque[float]] = [deque([0.0] * k, maxlen=k) for k in (whole + 1).tolist()]
        self._x: Array = np.zeros(states)
        if before is not None:
            self._past, self._x = before.memory

    @property
    def memory(self) -> tuple[list[deque[float]], Array]:
        return self._past, self._x

    def growth_when_fed_back(self, inputs: slice) -> float:
        """The states' growth per tick when those inputs are minus the outputs, delays cut open."""
        x = len(self._x)
        driving, direct = (part[:, x:][:, inputs] for part in (self._advance, self._outputs))
        fed_back = np.linalg.solve(np.eye(len(direct)) + direct, self._outputs[:, :x])
        modes = np.linalg.eigvals(self._advance[:, :x] - driving @ fed_back)
        return float(np.abs(modes).max(initial=0.0))

    def outputs_for(self, v: Array) -> Array:
        """What `step` would give, with no change of state."""
        outputs: Array = self._outputs @ self._known(v)[0]
        return outputs

    def step(self, v: Array) -> Array:
        known, sent = self._known(v)
        for line, value in zip(self._past, sent):
            line.append(value)
        self._x = self._advance @ known
        outputs: Array = self._outputs @ known
        return outputs

    def _known(self, v: Array) -> tuple[Array, Array]:
        """[x, v, w] at this tick, and what enters the delays."""
        older = [
            share * line[0] + ((1 - share) * line[1] if len(line) > 1 else 0.0)
            for line, share in zip(self._past, self._part)
        ]
        sent = self._solve @ (self._sent @ np.concatenate([self._x, v, older]))
        return np.concatenate([self._x, v, older + self._now * sent]), sent
