"""Piecewise polynomials: how a simulated response is held between its output times."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array

_CELLS = 24  # per piece
_CHUNK = 20_000


@dataclass(frozen=True)
class Piecewise:
    """`coefficients[piece, power, signal]` in a variable that runs from -1 to 1 on each piece."""

    knots: Array
    coefficients: Array

    @staticmethod
    def through(t: Array, values: Array) -> Piecewise:
        """Straight lines through samples."""
        ends = values[1:], values[:-1]
        return Piecewise(t, np.stack([ends[0] + ends[1], ends[0] - ends[1]], axis=1) / 2)

    def __getitem__(self, signals: slice) -> Piecewise:
        return Piecewise(self.knots, self.coefficients[:, :, signals])

    def __call__(self, t: Array) -> Array:
        """Values at `t`; at a jump, the value after it. NaN beyond the last knot."""
        slack = 2e-12 * self.knots[-1]
        piece = np.searchsorted(self.knots[1:-1], t + slack, side="right")
        x = (2 * (t - self.knots[piece]) / np.diff(self.knots)[piece] - 1)[:, None]
        values: Array = self.coefficients[piece, -1]
        for power in range(self.coefficients.shape[1] - 2, -1, -1):
            values *= x
            values += self.coefficients[:, power].take(piece, axis=0)
        values[t > self.knots[-1] + slack] = np.nan
        return values

    def integral_of_square(self) -> Array:
        powers = np.arange(self.coefficients.shape[1])
        total = powers[:, None] + powers
        weighted = ((total % 2 == 0) / (total + 1)) @ self.coefficients
        integral: Array = np.diff(self.knots) @ (weighted * self.coefficients).sum(axis=1)
        return integral

    def integral_of_magnitude(self) -> Array:
        powers = np.arange(1, self.coefficients.shape[1] + 1)[:, None]
        scaled = self.coefficients / powers * np.diff(self.knots)[:, None, None] / 2
        return _variation(np.concatenate([np.zeros_like(scaled[:, :1]), scaled], axis=1))

    def times_t(self) -> Piecewise:
        """Times the time since zero, or since the first knot if that is later."""
        starts = self.knots[:-1, None, None] - max(self.knots[0], 0.0)
        half = np.diff(self.knots)[:, None, None] / 2
        zero = np.zeros_like(self.coefficients[:, :1])
        constant = np.concatenate([self.coefficients, zero], axis=1)
        linear = np.concatenate([zero, self.coefficients], axis=1)
        return Piecewise(self.knots, constant * (starts + half) + linear * half)

    def variation(self) -> Array:
        """The total variation, with the jumps between pieces but none at the start."""
        signs = (-1.0) ** np.arange(self.coefficients.shape[1])
        jumps = signs @ self.coefficients[1:] - self.coefficients[:-1].sum(axis=1)
        total: Array = _variation(self.coefficients) + np.abs(jumps).sum(axis=0)
        return total

    def outline(self, signal: int) -> tuple[Array, Array]:
        """Times and values that include every extremum and both sides of every jump."""
        parts = list(_monotone_points(self.coefficients[:, :, signal : signal + 1]))
        x, values = (np.concatenate(part)[:, :, 0] for part in zip(*parts))
        t = self.knots[:-1, None] + (x + 1) / 2 * np.diff(self.knots)[:, None]
        return t.ravel(), values.ravel()


def _monotone_points(coefficients: Array) -> Iterator[tuple[Array, Array]]:
    """Points on each piece, with their values, between which the polynomial is monotone.

    They are the cells' edges, and in each cell its middle or else where the slope turns.
    """
    terms, signals = coefficients.shape[1:]
    points = np.linspace(-1.0, 1.0, 2 * (_CELLS if terms > 3 else 1) + 1)
    edges, values_at = points[::2], np.vander(points, terms, increasing=True)
    slopes_at = values_at[::2, :-1] * np.arange(1, terms)
    chunk = max(1, _CHUNK // signals)
    for first in range(0, len(coefficients), chunk):
        part = coefficients[first : first + chunk]
        values, slopes = values_at @ part, slopes_at @ part[:, 1:]
        x = np.broadcast_to(points[:, None], values.shape).copy()
        signs = np.sign(slopes)
        piece, cell, signal = np.nonzero(signs[:, :-1] * signs[:, 1:] < 0)
        left, right = slopes[piece, cell, signal], slopes[piece, cell + 1, signal]
        turn = edges[cell] + np.diff(edges)[cell] * left / (left - right)
        powers, middle = np.vander(turn, terms, increasing=True), (piece, 2 * cell + 1, signal)
        x[middle], values[middle] = turn, np.vecdot(part[piece, :, signal], powers)
        yield x, values


def _variation(coefficients: Array) -> Array:
    parts = _monotone_points(coefficients)
    total: Array = np.sum([np.abs(np.diff(v, axis=1)).sum(axis=(0, 1)) for _, v in parts], axis=0)
    return total
