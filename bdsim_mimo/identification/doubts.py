"""The reasons not to trust a fitted element."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array, Mask
from .regression import Regression, Solution


def assess(
    problem: Regression, solutions: list[Solution], names: tuple[str, ...]
) -> tuple[Array, list[list[str]]]:
    """The covariance of the best solution, and for each input the reasons to doubt its element."""
    from .uncertainty import covariance  # it needs scipy.signal, which is slow to load

    best, per = solutions[0], len(names)
    spread, worth = covariance(problem.jacobian(best), best.residual)
    rivals = [s for s in solutions if s.cost <= best.cost * (1 + 4 / max(worth, 4))]
    doubts = []
    for j, shape in enumerate(best.shapes):
        own = slice(j * per, (j + 1) * per)
        gain, lag, delay = best.linear[j], shape[:-1].sum(), shape[-1]
        gain_error, lag_error, delay_error = _two_standard_errors(spread[own, own])
        watched = _time_watched(problem, j)
        pinned = _at_a_bound(problem, j, np.r_[gain, shape])
        sign_is_open = gain_error >= abs(gain)
        far_off = max(0.3 * abs(gain), gain_error)
        has_rival = any(abs(rival.linear[j] - gain) > far_off for rival in rivals)
        reasons = {
            f"even the sign of its gain is open ({gain:.3g} +- {gain_error:.2g})": sign_is_open,
            f"its gain is {gain:.3g} +- {gain_error:.2g}": abs(gain) > gain_error > 0.3 * abs(gain),
            f"its lag is {lag:.3g} +- {lag_error:.2g}": lag_error > 0.5 * max(lag, 0.3 * delay),
            f"its delay is {delay:.3g} +- {delay_error:.2g}": delay_error > 0.25 * (lag + delay),
            "the record ends before the response is two thirds complete": lag + delay > watched,
            f"its delay ({delay:.3g}) takes up much of the record": delay > 0.3 * watched,
            f"{' and '.join(np.array(names)[pinned])} ran to a bound": pinned.any(),
            "its input's value before the record had to be guessed": j in problem.transients,
            "a fit with a quite different gain is about as good": has_rival,
        }
        doubts.append([reason for reason, applies in reasons.items() if applies])
    return spread, doubts


def _two_standard_errors(covariance: Array) -> list[float]:
    """Of one element's gain, of the sum of its lags, and of its delay."""
    parts = covariance[0, 0], covariance[1:-1, 1:-1], covariance[-1, -1]
    return [2 * np.sqrt(abs(part.sum())) for part in parts]


def _time_watched(problem: Regression, j: int) -> float:
    """The longest time from input j's first move to the end of its record."""
    moves = zip(problem.drives[j], problem.times)
    return float(max(t[-1] - d.times[d.levels != 0][0] for d, t in moves if d.levels.any()))


def _at_a_bound(problem: Regression, j: int, values: Array) -> Mask:
    ends = np.array([problem.low[j], problem.high[j]])
    pinned: Mask = np.isclose(values, ends, rtol=1e-3, atol=0).any(axis=0)
    pinned[1:] &= values[1:] > 0.01 * values[1:].sum()  # a lag or delay of nothing is a finding
    return pinned
