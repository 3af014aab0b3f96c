"""Realizations wired together into one, with every delay kept."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from ...common.arrays import Array, Positions
from .network import reachable, without_residue
from .realization import Realization


def connect(
    parts: Sequence[Realization],
    drive: Array,
    pick: Array,
    loop: Array | None = None,
    through: Array | None = None,
) -> Realization:
    """Wire `parts`, whose stacked inputs and outputs are u and y, into one system from r to out.

    u = loop y + drive r,    out = pick y + through r
    """
    delays = np.concatenate([part.delays for part in parts])
    states = sum(len(part.A) for part in parts)
    inner, whole = states + len(delays), _side_by_side(parts)
    # Everything below is written in terms of [x, w, r].
    feed = whole[inner:, inner:]
    outputs = np.hstack([whole[inner:, :inner], feed @ drive])
    inputs = np.hstack([np.zeros((len(drive), inner)), drive])
    if loop is not None:
        outputs = _solve_algebraic(feed @ loop, outputs)
        inputs = inputs + loop @ outputs
    dynamics = whole[:inner, inner:] @ inputs
    terms = np.abs(whole[:inner, inner:]) @ np.abs(inputs)
    dynamics[:, :inner] += whole[:inner, :inner]
    # What is left of terms that cancel would pass for a slow mode, or for a direct path.
    dynamics = without_residue(dynamics, terms)
    out = without_residue(pick @ outputs, np.abs(pick) @ np.abs(outputs))
    if through is not None:
        out[:, inner:] += through
    r_then_w = [*range(inner, inner + drive.shape[1]), *range(states, inner)]
    rates, seen = dynamics[:states], np.vstack([out, dynamics[states:]])
    A, B, C, D = rates[:, :states], rates[:, r_then_w], seen[:, :states], seen[:, r_then_w]
    return Realization.unchecked(A, B, C, D, delays)


def in_parallel(a: Realization, b: Realization) -> Realization:
    n, m = a.shape
    return connect([a, b], np.vstack([np.eye(m)] * 2), np.hstack([np.eye(n)] * 2))


def in_series(after: list[Realization], before: list[Realization]) -> Realization:
    """The stacked outputs of `before` drive the stacked inputs of `after`."""
    n, m = sum(part.shape[0] for part in after), sum(part.shape[1] for part in before)
    between = sum(part.shape[0] for part in before)
    loop = np.zeros((between + m, n + between))
    loop[:between, n:] = np.eye(between)
    return connect(after + before, np.eye(between + m)[:, between:], np.eye(n + between)[:n], loop)


def in_feedback(forward: Realization, back: Realization, sign: int) -> Realization:
    n, m = forward.shape
    loop = np.block([[np.zeros((m, n)), sign * np.eye(m)], [np.eye(n), np.zeros((n, m))]])
    return connect([forward, back], np.eye(m + n)[:, :m], np.eye(n + m)[:n], loop)


def _side_by_side(parts: Sequence[Realization]) -> Array:
    """One matrix for the unconnected parts: rows [dx/dt, z, y] and columns [x, w, u]."""
    states = sum(len(part.A) for part in parts)
    inner = states + sum(len(part.delays) for part in parts)
    n, m = (sum(part.shape[axis] for part in parts) for axis in (0, 1))
    whole = np.zeros((inner + n, inner + m))
    x, w, y, u = 0, states, inner, inner
    for part in parts:
        nx, nw, (ny, nu) = len(part.A), len(part.delays), part.shape
        rows = np.array([*range(x, x + nx), *range(y, y + ny), *range(w, w + nw)])
        columns = [*range(x, x + nx), *range(u, u + nu), *range(w, w + nw)]
        whole[rows[:nx, None], columns] = np.hstack([part.A, part.B])
        whole[rows[nx:, None], columns] = np.hstack([part.C, part.D])
        x, w, y, u = x + nx, w + nw, y + ny, u + nu
    return whole


def _solve_algebraic(loop: Array, right: Array) -> Array:
    """(I - loop)^-1 right. A chain without a cycle is summed, which keeps zeros exact."""
    total, term = right, right
    for _ in range(len(loop) + 1):
        term = loop @ term
        if not term.any():
            return total
        total = total + term
    if np.abs(1 - np.linalg.eigvals(loop)).min() < 1e-12:
        raise ValueError("the loop has no solution: its instantaneous gain is exactly -1")
    even, _, _, scales, _ = lapack.dgebal(loop, scale=1)
    solved = scales[:, None] * np.linalg.solve(np.eye(len(loop)) - even, right / scales[:, None])
    return np.where((right != 0) | (reachable(loop) @ (right != 0)), solved, 0.0)


def selected(system: Realization, rows: Positions, columns: Positions) -> Realization:
    n, m = system.shape
    return connect([system], np.eye(m)[:, columns], np.eye(n)[rows])
