"""The search among the many local minima of a fit's lags and delays."""

from __future__ import annotations

from functools import partial
from itertools import combinations

import numpy as np

from ..common.arrays import Array
from .regression import Regression, Solution


def local_minima(problem: Regression) -> list[Solution]:
    """Best first. Each input is scanned in turn with the others held."""
    small = problem.thinned()
    grids = [_grid(small, j) for j in range(len(problem.drives))]
    # One input's delayed steps can pass for another's, so inputs are also scanned in pairs.
    shapes = min(_alike(small), key=partial(_cost, small))
    found = [small.polish(shapes, 1e-5)]
    for pair in combinations(range(len(shapes)), 2):
        shapes[list(pair)] = _best_pair(small, shapes, pair, [grids[j] for j in pair])
    found.append(small.polish(shapes, 1e-5))
    for _ in range(3):
        start = min(found, key=lambda s: s.cost)
        for j in range(len(shapes)):
            best = min(found, key=lambda s: s.cost)
            for shape in _promising(small, best.shapes, j, *grids[j]):
                trial = best.shapes.copy()
                trial[j] = shape
                found.append(small.polish(trial, 1e-5))
        if min(s.cost for s in found) > 0.99 * start.cost:
            break
    found.sort(key=lambda s: s.cost)
    return [problem.polish(found[0].shapes, 1e-10), *(problem.solve(s.shapes) for s in found[1:])]


def _grid(problem: Regression, j: int) -> tuple[Array, Array]:
    low, high, span = problem.low[j, 1:], problem.high[j, 1:], problem.span
    finest = span / max(len(t) for t in problem.times)
    delays = np.r_[0.0, np.geomspace(finest, span / 2, 36)]
    ratios = [1.0, 0.3][: len(low) - 1]
    shapes = [
        [*(tau * r for r in ratios), d]
        for tau in np.geomspace(finest, 2 * span, 10)
        for d in delays
    ]
    grid = np.unique(np.clip(shapes, low, high), axis=0)
    return grid, np.column_stack([problem.column(j, shape) for shape in grid.tolist()])


def _alike(problem: Regression) -> list[Array]:
    """Starts in which every input has the same lag and the same short delay."""
    span, order = problem.span, problem.low.shape[1] - 2
    return [
        np.clip([tau, 0.3 * tau][:order] + [theta], problem.low[:, 1:], problem.high[:, 1:])
        for tau in span * np.geomspace(0.003, 1, 8)
        for theta in span * np.array([0.002, 0.01, 0.03, 0.1])
    ]


def _best_pair(
    problem: Regression, shapes: Array, pair: tuple[int, int], grids: list[tuple[Array, Array]]
) -> list[Array]:
    others = np.linalg.qr(np.delete(problem.design(shapes), pair, axis=1))[0]
    rests = (columns - others @ (others.T @ columns) for _, columns in grids)
    a, b = (
        rest / (np.linalg.norm(rest, axis=0) + 1e-9 * np.abs(rest).max() + 1e-300) for rest in rests
    )
    ya, yb, ab = (problem.y @ a)[:, None], problem.y @ b, a.T @ b
    benefit = (ya**2 + yb**2 - 2 * ya * yb * ab) / (1 + 1e-6 - ab**2)
    return [grid[k] for (grid, _), k in zip(grids, np.unravel_index(benefit.argmax(), ab.shape))]


def _promising(problem: Regression, shapes: Array, j: int, grid: Array, columns: Array) -> Array:
    """For input j, the best grid point in each of three ranges of delay, and the best ramp."""
    others = np.linalg.qr(np.delete(problem.design(shapes), j, axis=1))[0]
    rest = columns - others @ (others.T @ columns)
    size = (rest**2).sum(axis=0) + 1e-12 * (columns**2).sum(axis=0) + 1e-300
    overlap = problem.y @ rest
    gain = np.clip(overlap / size, problem.low[j, 0], problem.high[j, 0])
    benefit = gain * (2 * overlap - gain * size)
    ranges = np.digitize(grid[:, -1] / (grid[:, -1].max() or 1), [0.03, 0.2])
    picks = [np.where(ranges == k, benefit, -np.inf).argmax() for k in set(ranges.tolist())]
    slowest = grid[:, :-1].max(axis=1) == grid[:, :-1].max()
    picks.append(np.where(slowest, benefit, -np.inf).argmax())
    return grid[sorted(set(picks), key=lambda k: -benefit[k])]


def _cost(problem: Regression, shapes: Array) -> float:
    return problem.solve(shapes).cost
