"""The highest peaks of S, T and K S when the actuators' gains are out."""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import hadamard

from ..common.arrays import Array, ComplexArray
from ..common.matrix_stacks import largest_singular_value, peak_sizes, sizes_above
from .loop import Loop
from .loop_measures import sensitivity
from .nearby_loops import sensitivity_peaks

ACTUATOR_ERROR = 0.1
NEAR = 0.85
"""From this share of its limit up, a size is exact."""
_MOST_EXHAUSTIVE = 6
_MOST_RIVALS = 10
_MOST_RIPPLE_POINTS = 600


class Peaks(NamedTuple):
    """The largest singular values of S, T and K S: as measured, or as limits."""

    ms: float
    mt: float
    noise_gain: float

    def over(self, limits: Peaks) -> float:
        """At most one if these peaks are within `limits`."""
        return max(peak / limit for peak, limit in zip(self, limits) if limit < np.inf)

    def __str__(self) -> str:
        named = zip(("Ms", "Mt", "noise gain"), self)
        return ", ".join(f"{name} = {value:.4g}" for name, value in named if value < np.inf)


UNSTABLE = Peaks(np.inf, np.inf, np.inf)


class WorstCase(NamedTuple):
    peaks: Peaks
    where: Array
    """The frequencies of those peaks and of their rivals."""
    omega: Array
    curves: Array
    """`Sweep.sizes` at those frequencies."""


class Sweep(NamedTuple):
    S: ComplexArray
    """With no error, indexed [frequency, output, output]."""
    sizes: Array
    """Of S, T and K S, indexed [measure, case, frequency]; exact where `NEAR` a limit."""
    directions: ComplexArray
    """Of det S, indexed [case, frequency]; rough where the errors cannot turn it far."""
    feedback: float
    """The highest gain of the loop that the errors see. Below one, none can upset it."""


def actuator_gains(inputs: int, error: float) -> Array:
    """One row per case: no error, then every combination of signs (64, beyond six inputs)."""
    if not error:
        return np.ones((1, inputs))
    if inputs <= _MOST_EXHAUSTIVE:
        signs = np.array(list(product((-1, 1), repeat=inputs)))
    else:  # in a Hadamard matrix's rows and their opposites, any three inputs meet in every way
        half = hadamard(max(32, 2 ** math.ceil(math.log2(inputs))))[:, :inputs]
        signs = np.vstack([half, -half])
    return 1 + error * np.vstack([np.zeros(inputs), signs])


def closed_loop(
    plant: ComplexArray, K: ComplexArray
) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """S, T and K S."""
    S = sensitivity(plant @ K)
    return S, np.eye(S.shape[-1]) - S, K @ S


def sweep(plant: ComplexArray, K: ComplexArray, gains: Array, limits: Array | None) -> Sweep:
    """The closed loop over frequency, for each row of `actuator_gains`.

    A case is worked out only where a bound lets a size come near its limit; elsewhere its sizes
    are zero. By default the limits are the peaks of the loop with no error.
    """
    S, _, KS = measures = closed_loop(plant, K)
    if limits is None:
        nominal = np.array([peak_sizes(M) for M in measures])
        levels = 0.995 * nominal.max(axis=1)
    else:
        nominal = np.array([sizes_above(M, NEAR * limit) for M, limit in zip(measures, limits)])
        levels = 0.95 * limits
    sizes = np.zeros((3, len(gains), len(plant)))
    sizes[:, 0], directions = nominal, np.tile(np.linalg.slogdet(S)[0], (len(gains), 1))
    if len(gains) == 1:
        return Sweep(S, sizes, directions, 0.0)

    # With errors D, K S becomes inv(I + K S G D) K S, and S loses S G D times that.
    error = np.abs(gains - 1).max()
    feedback = error * sizes_above(KS @ plant, np.inf)
    noise = nominal[2] / np.maximum(1 - feedback, 1e-9)
    change = error * sizes_above(S @ plant, np.inf) * noise
    wanted = np.array([nominal[0] + change, nominal[1] + change, noise]) >= levels[:, None]
    turning = feedback > 0.3
    near = wanted.any(axis=0) | turning
    measures = closed_loop(plant[near] * gains[1:, None, None], K[near])
    for size, M, where, level in zip(sizes, measures, wanted, levels):
        found = sizes_above(M[:, where[near]], 0.95 * level)
        size[1:, where] = np.where(found >= 0.95 * level, found, 0.0)
    directions[1:, turning] = np.linalg.slogdet(measures[0][:, turning[near]])[0]
    return Sweep(S, sizes, directions, float(feedback.max()))


def worst_case(loop: Loop, gains: Array) -> WorstCase | None:
    """Over the rows of `actuator_gains`. None if the loop is unstable in any of those cases."""
    if not loop.surely_stable:
        return None
    own = loop.frequencies[0]
    omega = _with_noise_peaks(loop, own)
    plant, K = loop.plant.core.evaluate(1j * omega), loop.controller_at(1j * omega)
    found = sweep(plant, K, gains, None)
    if found.feedback > 0.7 or (len(gains) > 1 and loop.ratio.envelope(own[-1:])[0] > 0.7):
        cases = [loop.plant * np.diag(row) for row in gains[1:]]
        if sensitivity_peaks(loop, cases).max() == np.inf:
            return None
    return WorstCase(*_between_points(loop, gains, omega, found.sizes), omega, found.sizes)


def _with_noise_peaks(loop: Loop, omega: Array) -> Array:
    """The noise gain may peak long after the loop gain has gone, or only at infinite frequency."""
    top = max(10 * omega[-1], 100 * loop.ratio.rates.max())
    omega = np.r_[omega, loop.ratio.grid(omega[-1], top, 10)[1:]]
    counts = (np.diff(omega) * loop.ratio.delay_span / 0.7).astype(int)
    parts = [omega, np.array([1e-4 * omega[0], 1e4 * top]), *loop.far_ripples]
    if len(sparse := np.flatnonzero(counts)):
        # The delays put a ripple on K S. Follow it where its crests may stand above all the rest.
        gain = largest_singular_value(loop.controller_at(1j * omega[sparse]))
        crests = gain * (1 + 1.5 * loop.ratio.envelope(omega[sparse]))
        order = np.argsort(-crests)
        rivals = sparse[order[crests[order] > 1.0005 * gain.max()]]
        counts = np.minimum(counts, _MOST_RIPPLE_POINTS // 4)
        for k in rivals[np.cumsum(counts[rivals]) <= _MOST_RIPPLE_POINTS]:
            parts.append(omega[k] + np.arange(1, counts[k] + 1) * 0.7 / loop.ratio.delay_span)
    return np.unique(np.concatenate(parts))


def _between_points(loop: Loop, gains: Array, omega: Array, curves: Array) -> tuple[Peaks, Array]:
    """Close in on the highest tops of `curves`, which are indexed [measure, case, frequency]."""
    highest = curves.max(axis=(1, 2))
    inner = curves[..., 1:-1]
    tops = (inner > curves[..., :-2]) & (inner >= curves[..., 2:])
    rivals = np.argwhere(tops & (inner > 0.9 * highest[:, None, None]))
    rivals = rivals[np.argsort(-inner[tuple(rivals.T)], kind="stable")]
    kept = [rivals[rivals[:, 0] == k][:_MOST_RIVALS] for k in range(3)]
    measure, case, point = np.concatenate(kept).T
    low, high, rows = omega[point], omega[point + 2], np.arange(len(point))
    for _ in range(3 if len(point) else 0):
        points = np.geomspace(low, high, 11, axis=1)
        s, owners = 1j * points.ravel(), np.repeat(case, 11)
        plants = loop.plant.core.evaluate(s) * gains[owners, None]
        measures = closed_loop(plants, loop.controller_at(s))
        sizes = np.array([largest_singular_value(M) for M in measures])
        found = sizes.reshape(3, *points.shape)[measure, rows]
        np.maximum.at(highest, measure, found.max(axis=1))
        k = found.argmax(axis=1)
        low, high = points[rows, np.maximum(k - 1, 0)], points[rows, np.minimum(k + 1, 10)]
    return Peaks(*highest.tolist()), np.sqrt(low * high)
