"""Equal steps that divide every delay: one small matrix product per step."""

from __future__ import annotations

import math

import numpy as np

from ..common.arrays import Array
from .collocation import (
    DEGREE,
    DERIVATIVE,
    NODES,
    POINTS,
    TO_CHEBYSHEV,
    TO_POWERS,
    Problem,
    reading,
)
from .piecewise import Piecewise

# Past these sizes, adaptive steps are the faster way.
_MOST_STATES = 24
_MOST_STEPS = 600


def equal_steps(problem: Problem) -> Piecewise | None:
    """The response, or None if no affordable lattice meets the tolerance."""
    if len(problem.system.A) > _MOST_STATES or len(problem.system.delays) > _MOST_STATES:
        return None
    finest = problem.horizon / max(_MOST_STEPS, min(10 * len(problem.times), 50_000))
    h = _common_step([*problem.system.delays.tolist(), *problem.times[1:].tolist()], finest)
    h = h / max(1, math.ceil(16 * h / problem.horizon)) if h < math.inf else problem.horizon / 16
    while h >= finest:
        try:
            with np.errstate(all="ignore"):
                series, error = _march(problem, h)
        except np.linalg.LinAlgError:  # an unstable mode that resonates with the nodes
            return None
        if error <= 1:
            knots = np.append(h * np.arange(len(series)), problem.horizon)
            share = (knots[-1] - knots[-2]) / h
            series[-1] = TO_CHEBYSHEV @ reading(share * NODES[:, 0]) @ _FROM_CHEBYSHEV @ series[-1]
            return Piecewise(knots, TO_POWERS @ series)
        if not error < 1e7:
            return None
        h /= math.ceil(1.5 * error ** (1 / 8))
    return None


_FROM_CHEBYSHEV = np.linalg.inv(TO_CHEBYSHEV)


def _common_step(lengths: list[float], finest: float) -> float:
    """The longest step that divides every length to rounding error; 0 if below `finest`."""
    step = math.inf
    for length in lengths:
        larger, smaller = max(step, length), min(step, length)
        while smaller >= finest and larger < math.inf:
            rest = abs(math.remainder(larger, smaller))
            if rest < 1e-6 * finest:
                break
            larger, smaller = smaller, rest
        if smaller < finest:
            return 0.0
        step = length / round(length / smaller)
    exact = all(abs(math.remainder(length, step)) <= 1e-14 * length for length in lengths)
    return step if exact else 0.0


def _operator(problem: Problem, h: float) -> tuple[Array, Array]:
    """Maps from [x, u, du/dt, w at the nodes] to the next x and to [y, z] at the nodes."""
    system = problem.system
    m, states, lines = system.shape[1], len(system.A), len(system.delays)
    width = states + 2 * m + POINTS * lines
    select = np.eye(width)
    x, value, slope = select[:states], select[states : states + m], select[states + m :][:m]
    w = select[states + 2 * m :].reshape(POINTS, lines, width)
    inputs = np.concatenate([value + h * NODES[:, :, None] * slope, w], axis=1)
    pencil = (DERIVATIVE / h)[:, None, :, None] * np.eye(states)[:, None, :]
    pencil[range(DEGREE), :, range(DEGREE)] -= system.A
    forcing = (system.A @ x + system.B @ inputs[1:]).reshape(-1, width)
    path = np.zeros((POINTS, states, width)) + x
    change = np.linalg.solve(pencil.reshape(len(forcing), len(forcing)), forcing)
    path[1:] += change.reshape(DEGREE, states, width)
    return path[-1], system.C @ path + system.D @ inputs


def _march(problem: Problem, h: float) -> tuple[Array, float]:
    """Chebyshev coefficients of y on every step, and the largest error over that allowed."""
    system = problem.system
    n, states, lines = system.shape[0], len(system.A), len(system.delays)
    count = math.ceil(problem.horizon / h * (1 - 1e-14))
    end_state, signals = _operator(problem, h)
    width = signals.shape[-1]
    # Row k holds z of the step before, then the x and the inputs with which step k starts.
    carried = POINTS * lines + states
    advance = np.concatenate([signals[:, n:].reshape(-1, width), end_state])
    lags = np.minimum(np.rint(system.delays / h), count).astype(int)
    lead = int(lags.max(initial=0))
    rows = np.zeros((lead + count + 1, width))
    starts = h * np.arange(count)
    segment = problem.times.searchsorted(starts + h / 2) - 1
    slopes = problem.slopes[segment]
    values = problem.values[segment] + slopes * (starts - problem.times[segment])[:, None]
    rows[lead:-1, carried:] = np.concatenate([values, slopes], axis=1)
    own = lead * width + np.arange(POINTS * lines, width)
    delayed = np.arange(POINTS * lines).reshape(POINTS, lines) + (lead + 1 - lags) * width
    where = np.concatenate([own, delayed.ravel()]) + width * np.arange(count)[:, None]
    flat, dot = rows.ravel(), advance.dot
    for places, result in zip(where, rows[lead + 1 :, :carried]):
        dot(flat[places], result)

    data = flat[where]
    to_series = (TO_CHEBYSHEV @ signals.reshape(POINTS, -1)).reshape(signals.shape)
    series = (data @ to_series[:, :n].reshape(-1, width).T).reshape(count, POINTS, n)
    tails = np.abs(data @ to_series[-2:].reshape(-1, width).T).reshape(count, 2, -1)
    size = np.maximum.accumulate(np.abs(data @ to_series[0].T))
    terms = np.maximum.accumulate(np.abs(data) @ np.abs(to_series[0].T))
    # A signal's final size counts from the start, unless it grows far beyond the inputs.
    scale = np.maximum(size, np.minimum(size[-1] + 0.01 * terms[-1], 10 * problem.largest_input))
    return series, float((tails / problem.allowed(scale, terms)[:, None]).max())
