"""Sequential quadratic programming in a trust region, with exact checks between rounds."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ...analysis.loop import Loop
from ...common.arrays import Array, Mask
from ...models.controller import Controller
from ...models.system import System
from .limits import Checked, GridLimits, check
from .objective import TotalIae

_ROUNDS = 14
_MARGIN = 3e-4  # aim this far inside the limits, for the peaks between grid points


@dataclass
class Search:
    plants: Sequence[System]
    tf: Array
    weights: Array
    limits: Array
    """Ms, Mt and the noise gain, which may be infinite."""
    horizon: float
    units: Array
    """A natural size of each controller entry, from the plant's gains."""
    report: Callable[[], bool | None]

    @property
    def noise(self) -> bool:
        return bool(self.limits[2] < np.inf)

    def check(self, gains: Array) -> Checked | None:
        return check(self.plants, gains, self.tf, self.noise)

    def stabilizes(self, gains: Array) -> bool:
        controller = Controller(gains[0], gains[1], gains[2], self.tf)
        return all(Loop(plant, controller).surely_stable for plant in self.plants)

    def excess(self, point: Checked) -> float:
        """At most one if the limits are met."""
        return float((point.peaks / self.limits).max())

    def objective(self, point: Checked) -> TotalIae:
        return TotalIae(self.plants[0], self.tf, self.weights, point.crossover, self.horizon)

    def cost(self, point: Checked) -> float:
        return self.objective(point)(point.gains)[0]

    def run(self, start: Checked, free: Mask) -> tuple[Checked, bool]:
        """The best point found, within the limits if any was, and whether the search settled."""
        best = point = start
        radius, failures = 2.0, 0
        for _ in range(_ROUNDS):
            self.report()
            seeking = self.excess(best) > 1
            gains, bounded = self._round(point, free, radius, seeking)
            trial = self.check(gains)
            if trial is not None and seeking:
                if self.excess(trial) < self.excess(best) * (1 - 1e-4):
                    best = point = trial
                    continue
            elif trial is not None and self.excess(trial) <= 1:
                before, after = self.cost(best), self.cost(trial)
                if after < before:
                    best = trial
                if after > 0.998 * before or (not bounded and after > 0.98 * before):
                    return best, True
                point = trial
                continue
            if trial is not None:  # the grid missed a peak: keep its frequency for next time
                grids = [np.union1d(a, b) for a, b in zip(point.grids, trial.grids)]
                if not seeking and self.excess(trial) < 1.05:
                    point = trial
                    continue
                point = Checked(point.gains, point.peaks, grids, point.crossover)
            radius, failures = radius / 3, failures + 1
            if failures > 4:
                return best, True
        return best, False

    def _scale(self, point: Checked, free: Mask) -> Array:
        """A unit for each free gain: its own size, or a share of its term's if it is small."""
        relative = point.gains / self.units
        kp, ki, kd = np.sqrt((relative**2).sum(axis=(1, 2)) / free[0].sum())
        kp = max(kp, 0.3 * ki / point.crossover)
        kd = max(kd, 0.5 * kp / point.crossover)
        typical = np.array([kp, ki, kd])[:, None, None]
        return np.maximum(np.abs(point.gains), 0.2 * typical * self.units)[free]

    def _round(
        self, point: Checked, free: Mask, radius: float, seeking: bool
    ) -> tuple[Array, bool]:
        """Minimise the IAE near `point`; or, when `seeking`, the excess over the limits."""
        scale = self._scale(point, free)
        grid, iae = GridLimits(self.plants, point, self.tf, self.noise), self.objective(point)
        limits = self.limits[: 2 + self.noise, None].copy()
        limits -= _MARGIN * np.minimum(limits, np.abs(limits - 1) / (2 * _MARGIN) + 1e-3)
        unit = iae(point.gains)[0]
        latest: dict[bytes, tuple[Array, Array]] = {}

        # The last variable is the excess over the limits, which is pinned unless seeking.
        def gains_at(x: Array) -> Array:
            gains = np.zeros_like(point.gains)
            gains[free] = x[:-1] * scale
            return gains

        def cost(x: Array) -> tuple[float, Array]:
            if not grid.keeps_stability(gains_at(x)):
                return 1e3, np.zeros(len(x))
            if seeking:
                return x[-1], np.eye(len(x))[-1]
            value, gradient = iae(gains_at(x))
            return value / unit, np.append(gradient[free] * scale / unit, 0.0)

        def room(x: Array) -> tuple[Array, Array]:
            if x.tobytes() not in latest:
                values, gradients = grid(gains_at(x))
                scaled = gradients[:, :, free] * scale / limits[:, :, None]
                slopes = scaled.reshape(-1, len(scale))
                latest.clear()
                latest[x.tobytes()] = (
                    x[-1] - (values / limits).ravel(),
                    np.column_stack([-slopes, np.ones(len(slopes))]),
                )
            return latest[x.tobytes()]

        x = point.gains[free] / scale
        low, high = x - radius, x + radius
        if seeking:  # without a floor, switching the integral action off would meet any limit
            integral = np.nonzero(free)[0] == 1
            weakest, strongest = x * 0.7**radius / 2, x * (1 + radius)
            low[integral] = np.minimum(weakest, strongest)[integral]
            high[integral] = np.maximum(weakest, strongest)[integral]
        # SciPy's stubs allow this form only for one constraint, and NonlinearConstraint is slower.
        within_limits: Any = {
            "type": "ineq",
            "fun": lambda x: room(x)[0],
            "jac": lambda x: room(x)[1],
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                cost,
                np.append(x, self.excess(point) if seeking else 1.0),
                jac=True,
                method="SLSQP",
                bounds=[*zip(low, high), (0.97, None) if seeking else (1.0, 1.0)],
                constraints=within_limits,
                options={"maxiter": 30 + 2 * len(x), "ftol": 2e-5},
            ).x
        if not np.isfinite(found).all():
            return point.gains, False
        return gains_at(found), bool((np.abs(found[:-1] - x) > 0.99 * radius).any())
