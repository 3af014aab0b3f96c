"""The exact step of linear blocks whose inputs stand still, as they do between two ticks."""

from __future__ import annotations

import numpy as np
from scipy.linalg import matrix_balance

from ...common.arrays import Array
from ..bdsim_internals.evaluation import Rates
from .integrator import DEFAULT_RTOL, KINK_PASSES, Trial

_POWERS = np.arange(1, 19)  # 1 / 19! is below the rounding error


class HeldInputIntegrator:
    """With `f = A x + B u` at the start, `x(s) = x + (s + A s^2 / 2 + A^2 s^3 / 6 + ...) f`.

    A step stays within `longest`, where that sum is exact and a delay's polynomial follows it.
    """

    def __init__(self, A: Array, rates: Rates, rtol: float, horizon: float) -> None:
        self._rates, self.rtol, self.atol = rates, rtol, 0.0
        self.kink_passes = KINK_PASSES
        fastest = np.abs(matrix_balance(A)[0]).sum(axis=1).max() if len(A) else 0.0
        share = min(1.0, (rtol / DEFAULT_RTOL) ** (1 / 8))
        self.longest = float(share / max(fastest, share / horizon))
        terms = [self.longest * np.eye(len(A))]
        for power in _POWERS[1:]:
            terms.append(terms[-1] @ A * (self.longest / power))
        self._terms = np.hstack([term.T for term in terms])

    def step(self, t: float, x: Array, bound: float, limit: float, fresh: bool) -> Trial:
        length = min(limit, self.longest)
        end = bound if bound - t <= length * (1 + 1e-9) else t + min(length, (bound - t) / 2)
        # In the middle of the step, a source is clear of the events at its ends.
        slope = self._rates((t + end) / 2, x) if len(x) else x
        series = slope.dot(self._terms).reshape(len(_POWERS), len(x))

        def states(times: float | Array) -> Array:
            shares = np.power.outer((times - t) / self.longest, _POWERS)
            found: Array = (x + shares.dot(series)).T
            return found

        return Trial(end, states(end), states)
