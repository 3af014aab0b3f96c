"""The derivative of a function of unknown scale, or the finding that it has none.

Steps of many sizes are tried. The derivative is where the differences on both sides agree over
several steps in a row; of such places, the one with the shortest steps, since longer ones may
span a corner.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import groupby

import numpy as np

from ...common.arrays import Array, Mask
from ..linear_form import NoDerivative

_AGREEMENT = 1e-4
_RATIO = 3.7183  # of each step to the last; a round one would let rounding errors agree


def slopes(function: Callable[[Array], Array], point: Array, k: int) -> Array:
    """Of each output, along entry `k` of `point`."""
    centre, size = function(point), abs(point[k]) or 1.0
    if not np.isfinite(centre).all():
        raise NoDerivative("it has no finite value there")
    longest, shortest = max(size, 1.0) / _RATIO, 1e-13 * size
    steps = longest / _RATIO ** np.arange(np.log(longest / shortest) // np.log(_RATIO), -1, -1)

    def change(step: float) -> Array:
        try:
            with np.errstate(all="ignore"):
                moved = function(point + step * (np.arange(len(point)) == k))
        except (ValueError, ArithmeticError, TypeError):  # the step left the function's domain
            moved = np.full_like(centre, np.nan)
        if not np.array_equal(function(point), centre):
            raise NoDerivative("it has a memory, or is random")
        difference: Array = (moved - centre) / step
        return difference

    forward, backward = (np.array([change(side * h) for h in steps]) for side in (1, -1))
    # A flat spot may be just a step of rounding, in the output or in a sum inside the function.
    wide = steps >= max(1e-6 * size, 1e-9)
    felt = (np.abs(forward) + np.abs(backward)) * steps[:, None] > 1e-14 * np.abs(centre)
    with np.errstate(invalid="ignore"):
        return np.array([_slope(*each, wide) for each in zip(forward.T, backward.T, felt.T)])


def _slope(forward: Array, backward: Array, felt: Mask, wide: Mask) -> float:
    """From the differences on each side, for steps that rise by `_RATIO`."""
    secants = np.abs(forward) + np.abs(backward)
    flat = int(np.argmax(np.r_[secants != 0, True]))
    if flat == len(secants) or (
        flat and wide[flat - 1] and (felt[flat] or np.isnan(secants[flat]))
    ):
        return 0.0

    # Richardson's extrapolation takes the curvature out.
    right, left = ((_RATIO * side[:-1] - side[1:]) / (_RATIO - 1) for side in (forward, backward))
    mean = (forward + backward) / 2
    estimates = (_RATIO**2 * mean[:-1] - mean[1:]) / (_RATIO**2 - 1)
    drift, allowed = np.abs(np.diff(right)) + np.abs(np.diff(left)), _AGREEMENT * secants[:-2]
    steady = _first_run((drift < 10 * allowed) & (np.abs(np.diff(estimates)) < allowed), 2)
    vanishing = _first_run((secants[:-1] > 0) & (secants[:-1] < 0.3 * secants[1:]), 4)
    if vanishing and (not steady or vanishing[0] < steady[0]):
        return 0.0
    if not steady or (np.abs(right - left)[steady] > allowed[steady]).all():
        raise NoDerivative("it has a corner, a jump or an infinite slope there")
    return float(estimates[min(reversed(steady), key=np.abs(np.diff(estimates)).__getitem__)])


def _first_run(holds: Mask, least: int) -> list[int]:
    """The places of the first run of at least that many."""
    runs = (list(run) for true, run in groupby(range(len(holds)), holds.__getitem__) if true)
    return next((run for run in runs if len(run) >= least), [])
