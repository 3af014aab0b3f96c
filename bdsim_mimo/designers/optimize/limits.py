"""The robustness limits: exactly, and on a grid with gradients."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...analysis.loop import Loop
from ...analysis.loop_measures import peak_s, peak_t, sensitivity
from ...common.arrays import Array, ComplexArray
from ...common.matrix_stacks import largest_singular_value, matrix_product
from ...models.controller import Controller
from ...models.system import System
from .objective import term_responses


@dataclass(frozen=True)
class Checked:
    """A stable controller, with what the exact analysis found on every plant."""

    gains: Array
    peaks: Array
    """Ms, Mt and the noise gain: the worst over the plants."""
    grids: list[Array]
    """For each plant, frequencies that cover the loop, with those of its peaks."""
    crossover: float


def check(plants: Sequence[System], gains: Array, tf: Array, noise: bool) -> Checked | None:
    """None if the loop is unstable on any plant."""
    controller = Controller(gains[0], gains[1], gains[2], tf)
    peaks, grids, crossover = np.zeros(3), [], 0.0
    for plant in plants:
        loop = Loop(plant, controller)
        if not loop.surely_stable:
            return None
        omega, L = loop.frequencies()
        found = [loop.peak(measure, omega, L) for measure in (peak_s, peak_t)]
        found.append(_noise_peak(loop, omega) if noise else (0.0, np.zeros(0)))
        peaks = np.maximum(peaks, [value for value, _ in found])
        complementary = peak_t(L)
        active, passing = omega[peak_s(L) > 0.1], omega[complementary > 0.08]
        low, high = active.min(initial=omega[-1]) / 10, 2 * passing.max(initial=omega[0])
        ripple = min(high, 60 / max(loop.ratio.delay_span, 1e-300))
        grid = loop.ratio.grid(min(low, high / 100), 5 * high, 20, ripple)
        near = np.outer(np.concatenate([where for _, where in found]), [0.97, 0.99, 1, 1.01, 1.03])
        grids.append(np.union1d(grid, near))
        crossover = max(crossover, omega[complementary > 0.5].max(initial=omega[0]))
    return Checked(gains, peaks, grids, crossover)


def _noise_peak(loop: Loop, omega: Array) -> tuple[float, Array]:
    def response(s: ComplexArray) -> ComplexArray:
        plant, controller = (factor.evaluate(s) for factor in loop.factors)
        return controller @ sensitivity(plant @ controller)

    omega = np.union1d(omega, loop.ratio.grid(omega[0], 100 * loop.ratio.rates.max(), 20))
    return loop.peak(largest_singular_value, omega, response(1j * omega), response)


class GridLimits:
    """The largest singular values of S, T and K S on fixed grids."""

    def __init__(self, plants: Sequence[System], start: Checked, tf: Array, noise: bool) -> None:
        # The last point of each grid stands for infinite frequency, where the noise gain may peak.
        grids = [np.append(grid, 1e6 * grid[-1]) if noise else grid for grid in start.grids]
        self.plant: ComplexArray = np.concatenate(
            [p.core.evaluate(1j * grid) for p, grid in zip(plants, grids)]
        )
        self.terms, self.noise = term_responses(1j * np.concatenate(grids), tf), noise
        self.splits = np.cumsum([len(grid) for grid in grids])[:-1]
        self.reference = np.linalg.det(self._closed(start.gains)[1])

    def _closed(self, gains: Array) -> tuple[ComplexArray, ComplexArray]:
        K: ComplexArray = (self.terms * gains).sum(axis=1)
        return K, sensitivity(matrix_product([self.plant, K]))

    def keeps_stability(self, gains: Array) -> bool:
        """A quick guide: the Nyquist curve winds as the stable start's does."""
        turn = np.angle(np.linalg.det(self._closed(gains)[1]) / self.reference)
        return all(
            abs(np.unwrap(t)[-1]) < np.pi and abs(t[0]) < 2.5 for t in np.split(turn, self.splits)
        )

    def __call__(self, gains: Array) -> tuple[Array, Array]:
        """Values indexed [measure, frequency], and their gradients with three more axes."""
        K, S = self._closed(gains)
        SG = matrix_product([S, self.plant])
        # Each measure M changes by `left dK S`.
        parts: list[tuple[NDArray[np.inexact], NDArray[np.inexact]]]
        parts = [(S, -SG), (np.eye(S.shape[-1]) - S, SG)]
        if self.noise:
            parts.append((K @ S, np.eye(K.shape[1]) - K @ SG))
        values, gradients = [], []
        for matrix, left in parts:
            u, sigma, vh = np.linalg.svd(matrix)
            by_entry = (left.mT @ u[:, :, :1].conj()) * (S @ vh[:, :1].conj().mT).mT
            values.append(sigma[:, 0])
            gradients.append((by_entry[:, None] * self.terms).real)
        return np.array(values), np.array(gradients)
