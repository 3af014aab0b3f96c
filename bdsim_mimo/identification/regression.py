"""Output-error least squares for one output: gains by projection, lags and delays by search."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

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
        return lapack.dtbtrs(band, np.append(0.0, (1 - decay) * self.levels[:-1]), uplo="L")[0]

    def response(self, t: Array, shape: Sequence[float]) -> Array:
        """The exact response of unit gain; `shape` is one or two lags, then the delay."""
        *lags, theta = shape
        late = np.maximum(t - theta, 0.0)
        k = self.times.searchsorted(late, side="right") - 1
        level, age = self.levels[k], late - self.times[k]

        def first_order(tau: float) -> Array:
            return level + (self._states(tau)[k] - level) * np.exp(-age / tau)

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
        return max(t[-1] for t in self.times)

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
        span, spread = self.span, np.std(self.y) or 1.0
        unit = np.minimum(shapes.sum(axis=1), span)  # keeps the search free of the time unit

        def packed(rows: Array) -> Array:
            return np.column_stack([np.log(rows[:, :-1] / span), 1 + rows[:, -1] / unit]).ravel()

        def unpacked(x: Array) -> Array:
            rows = x.reshape(shapes.shape)
            return np.column_stack([span * np.exp(rows[:, :-1]), (rows[:, -1] - 1) * unit])

        low, high = packed(self.low[:, 1:]), packed(self.high[:, 1:])
        found = least_squares(
            lambda x: self.solve(unpacked(x)).residual / spread,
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

    def search(self) -> list[Solution]:
        """Local minima, best first: each input is scanned in turn with the others held."""
        small = self.thinned()
        grids = [small._grid(j) for j in range(len(self.drives))]
        # One input's delayed steps can pass for another's, so inputs are also scanned in pairs.
        shapes = min(small._alike(), key=lambda shapes: small.solve(shapes).cost)
        found = [small.polish(shapes, 1e-5)]
        for pair in combinations(range(len(shapes)), 2):
            shapes[list(pair)] = small._best_pair(shapes, pair, [grids[j] for j in pair])
        found.append(small.polish(shapes, 1e-5))
        for _ in range(3):
            start = min(found, key=lambda s: s.cost)
            for j in range(len(shapes)):
                best = min(found, key=lambda s: s.cost)
                for shape in small._promising(best.shapes, j, *grids[j]):
                    trial = best.shapes.copy()
                    trial[j] = shape
                    found.append(small.polish(trial, 1e-5))
            if min(s.cost for s in found) > 0.99 * start.cost:
                break
        found.sort(key=lambda s: s.cost)
        return [self.polish(found[0].shapes, 1e-10), *(self.solve(s.shapes) for s in found[1:])]

    def _grid(self, j: int) -> tuple[Array, Array]:
        low, high, span = self.low[j, 1:], self.high[j, 1:], self.span
        finest = span / max(len(t) for t in self.times)
        delays = np.r_[0.0, np.geomspace(finest, span / 2, 36)]
        ratios = [1.0, 0.3][: len(low) - 1]
        shapes = [
            [*(tau * r for r in ratios), d]
            for tau in np.geomspace(finest, 2 * span, 10)
            for d in delays
        ]
        grid = np.unique(np.clip(shapes, low, high), axis=0)
        return grid, np.column_stack([self.column(j, shape) for shape in grid.tolist()])

    def _alike(self) -> list[Array]:
        """Starts in which every input has the same lag and the same short delay."""
        span, order = self.span, self.low.shape[1] - 2
        return [
            np.clip([tau, 0.3 * tau][:order] + [theta], self.low[:, 1:], self.high[:, 1:])
            for tau in span * np.geomspace(0.003, 1, 8)
            for theta in span * np.array([0.002, 0.01, 0.03, 0.1])
        ]

    def _best_pair(
        self, shapes: Array, pair: tuple[int, int], grids: list[tuple[Array, Array]]
    ) -> list[Array]:
        others = np.linalg.qr(np.delete(self.design(shapes), pair, axis=1))[0]
        rests = (columns - others @ (others.T @ columns) for _, columns in grids)
        a, b = (
            rest / (np.linalg.norm(rest, axis=0) + 1e-9 * np.abs(rest).max() + 1e-300)
            for rest in rests
        )
        ya, yb, ab = (self.y @ a)[:, None], self.y @ b, a.T @ b
        benefit = (ya**2 + yb**2 - 2 * ya * yb * ab) / (1 + 1e-6 - ab**2)
        return [
            grid[k] for (grid, _), k in zip(grids, np.unravel_index(benefit.argmax(), ab.shape))
        ]

    def _promising(self, shapes: Array, j: int, grid: Array, columns: Array) -> Array:
        """For input j, the best grid point in each of three ranges of delay, and the best ramp."""
        others = np.linalg.qr(np.delete(self.design(shapes), j, axis=1))[0]
        rest = columns - others @ (others.T @ columns)
        size = (rest**2).sum(axis=0) + 1e-12 * (columns**2).sum(axis=0) + 1e-300
        overlap = self.y @ rest
        gain = np.clip(overlap / size, self.low[j, 0], self.high[j, 0])
        benefit = gain * (2 * overlap - gain * size)
        ranges = np.digitize(grid[:, -1] / (grid[:, -1].max() or 1), [0.03, 0.2])
        picks = [np.where(ranges == k, benefit, -np.inf).argmax() for k in set(ranges.tolist())]
        picks.append(
            np.where(grid[:, :-1].max(axis=1) == grid[:, :-1].max(), benefit, -np.inf).argmax()
        )
        return grid[sorted(set(picks), key=lambda k: -benefit[k])]

    def jacobian(self, solution: Solution) -> Array:
        """Columns for each input's gain, lags and delay, then for the remaining linear terms."""
        X, columns = self.design(solution.shapes), []
        for j, shape in enumerate(solution.shapes):
            columns.append(X[:, j])
            for k, value in enumerate(shape):
                step = np.zeros_like(solution.shapes)
                step[j, k] = 1e-3 * (
                    value if k < len(shape) - 1 else min(shape[:-1].sum(), self.high[j, -1])
                )
                ahead, behind = (self.design(solution.shapes + sign * step) for sign in (1, -1))
                columns.append((ahead - behind) @ solution.linear / (2 * step[j, k]))
        return np.column_stack([*columns, X[:, len(solution.shapes) :]])
