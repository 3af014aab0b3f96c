"""Output-error least squares for one output: gains by projection, lags and delays by descent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import least_squares, lsq_linear

from ..common.arrays import Array

_SEARCH_SAMPLES = 1500


class Drive:
    """One input of one record, as the times and levels of its changes from rest."""

    def __init__(self, t: Array, deviation: Array) -> None:
        changed = np.diff(deviation, prepend=0.0) != 0
        changed[0] = True
        self.times, self.levels = t[changed], deviation[changed]
        self._states = lru_cache(16)(self._states_at_changes)

    def _states_at_changes(self, tau: float) -> Array:
        decay = np.exp(-np.diff(self.times) / tau)
        band = np.array([np.ones(len(self.times)), np.append(-decay, 0.0)])
        states: Array = lapack.dtbtrs(
            band, np.append(0.0, (1 - decay) * self.levels[:-1]), uplo="L"
        )[0]
        return states

    def response(self, t: Array, shape: Sequence[float]) -> Array:
        """The exact response of unit gain; `shape` is one or two lags, then the delay."""
        *lags, theta = shape
        late = np.maximum(t - theta, 0.0)
        k = self.times.searchsorted(late, side="right") - 1
        level, age = self.levels[k], late - self.times[k]

        def first_order(tau: float) -> Array:
            lagged: Array = level + (self._states(tau)[k] - level) * np.exp(-age / tau)
            return lagged

        if len(lags) == 1:
            return first_order(lags[0])
        a, b = lags
        if abs(a - b) < 2e-4 * a:  # the partial fractions need distinct lags
            a, b = (a + b) / 2 * (1 + 1e-4), (a + b) / 2 * (1 - 1e-4)
        return (a * first_order(a) - b * first_order(b)) / (a - b)


_STEP = Drive(np.zeros(1), np.ones(1))


@dataclass
class Solution:
    shapes: Array
    """One row per input: its lags, then its delay."""
    linear: Array
    """The gains, then the offsets, then any initial transients."""
    residual: Array

    @property
    def cost(self) -> float:
        return float(self.residual @ self.residual)


@dataclass
class Regression:
    times: list[Array]
    """Of this output's samples, per record."""
    y: Array
    drives: list[list[Drive]]
    """Per input, per record."""
    low: Array
    high: Array
    """One row per input: the bounds on its gain, lags and delay."""
    transients: tuple[int, ...] = ()
    """The inputs that may have stepped, by an unknown amount, as each record began."""

    @property
    def span(self) -> float:
        """The length of the longest record."""
        return float(max(t[-1] for t in self.times))

    def thinned(self) -> Regression:
        stride = max(1, len(self.y) // _SEARCH_SAMPLES)
        parts = np.split(self.y, np.cumsum([len(t) for t in self.times])[:-1])
        y = np.concatenate([part[::stride] for part in parts])
        times = [t[::stride] for t in self.times]
        return Regression(times, y, self.drives, self.low, self.high, self.transients)

    def column(self, j: int, shape: Sequence[float]) -> Array:
        return np.concatenate([d.response(t, shape) for d, t in zip(self.drives[j], self.times)])

    def design(self, shapes: Array) -> Array:
        owner = np.repeat(np.arange(len(self.times)), [len(t) for t in self.times])
        offsets = owner[:, None] == np.arange(len(self.times))
        columns = [self.column(j, shape) for j, shape in enumerate(shapes.tolist())] + [offsets]
        if self.transients:
            every = np.concatenate(self.times)
            columns += [
                offsets * _STEP.response(every, shapes[j])[:, None] for j in self.transients
            ]
        return np.column_stack(columns)

    def solve(self, shapes: Array) -> Solution:
        X, count = self.design(shapes), len(shapes)
        scale = np.linalg.norm(X, axis=0)
        scale[scale == 0] = 1.0
        linear = np.linalg.lstsq(X / scale, self.y, rcond=1e-10)[0] / scale
        if ((linear[:count] < self.low[:, 0]) | (linear[:count] > self.high[:, 0])).any():
            free = np.full(len(linear) - count, np.inf)
            bounds = np.r_[self.low[:, 0], -free] * scale, np.r_[self.high[:, 0], free] * scale
            linear = lsq_linear(X / scale, self.y, bounds, method="bvls").x / scale
        return Solution(shapes, linear, self.y - X @ linear)

    def polish(self, shapes: Array, tolerance: float) -> Solution:
        span, spread = self.span, float(np.std(self.y)) or 1.0
        unit = np.minimum(shapes.sum(axis=1), span)  # keeps the search free of the time unit

        def packed(rows: Array) -> Array:
            return np.column_stack([np.log(rows[:, :-1] / span), 1 + rows[:, -1] / unit]).ravel()

        def unpacked(x: Array) -> Array:
            rows = x.reshape(shapes.shape)
            return np.column_stack([span * np.exp(rows[:, :-1]), (rows[:, -1] - 1) * unit])

        def misfit(x: Array) -> Array:
            return self.solve(unpacked(x)).residual / spread

        low, high = packed(self.low[:, 1:]), packed(self.high[:, 1:])
        found = least_squares(
            misfit,
            np.clip(packed(shapes), low + 1e-3 * np.minimum(high - low, 1), high),
            bounds=(low, high),
            ftol=tolerance,
            xtol=tolerance,
            gtol=1e-12,
            max_nfev=60,
        )
        shapes = unpacked(found.x)
        # The search stays strictly inside its bounds, which would leave a delay of 1e-14.
        least = self.low[:, -1]
        shapes[:, -1] = np.where(shapes[:, -1] - least < 1e-6 * unit, least, shapes[:, -1])
        return self.solve(shapes)

    def jacobian(self, solution: Solution) -> Array:
        """Columns for each input's gain, lags and delay, then for the remaining linear terms."""
        X, columns = self.design(solution.shapes), []
        for j, shape in enumerate(solution.shapes):
            columns.append(X[:, j])
            for k, value in enumerate(shape):
                step = np.zeros_like(solution.shapes)
                is_lag = k < len(shape) - 1
                step[j, k] = 1e-3 * (value if is_lag else min(shape[:-1].sum(), self.high[j, -1]))
                ahead, behind = (self.design(solution.shapes + sign * step) for sign in (1, -1))
                columns.append((ahead - behind) @ solution.linear / (2 * step[j, k]))
        return np.column_stack([*columns, X[:, len(solution.shapes) :]])
