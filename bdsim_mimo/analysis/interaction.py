"""Measures of how strongly the loops of a plant interact."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq

from ..common.arrays import Array, ComplexArray, logspace
from ..common.checks import one_of, real_array, real_number
from ..common.errors import Unsuitable
from ..common.scaling import rank
from ..models import maclaurin
from ..models.arguments import PlantLike, as_matrix, as_plant
from ..models.gain_matrices import ZERO_RELATIVE_GAIN, invertible, niederlinski_of, relative
from ..models.system import System, element_name
from ..models.transfer import TransferMatrix
from .element_frequencies import bandwidth, lag_frequency
from .requirements import checked_pairing, require_stable, square

_MOST_SUBSETS = 200_000


@overload
def rga(G: PlantLike) -> Array: ...
@overload
def rga(G: PlantLike, omega: ArrayLike) -> NDArray[np.inexact]: ...
def rga(G: PlantLike, omega: ArrayLike = 0.0) -> NDArray[np.inexact]:
    """The relative gain array `G * inv(G).T`, element by element (Bristol, 1966).

    It is real at `omega = 0` and complex otherwise; an array of frequencies adds a first axis.
    `G` may be a plain gain matrix. A non-square plant uses the pseudo-inverse, which depends
    on the signals' units. Integrators must fill whole rows or whole columns.

    >>> bm.rga(bm.plants.wood_berry()).round(3)
    array([[ 2.009, -1.009],
           [-1.009,  2.009]])
    """
    plant, frequencies = as_plant(G), real_array("omega", omega)
    arrays = [
        relative(plant(1j * w), f"G at omega = {w:g}") if w else steady_rga(plant)
        for w in frequencies.ravel()
    ]
    return np.reshape(arrays, frequencies.shape + plant.shape)


def niederlinski(G: PlantLike, pairing: Sequence[int] | None = None) -> float:
    """The Niederlinski index `det G(0) / prod(paired gains)`; by default, of the diagonal.

    If it is negative, a stable plant is unstable under multiloop integral control whose loops
    each have the sign that they would have alone.

    >>> round(bm.niederlinski(bm.plants.wood_berry()), 4)
    0.4977
    """
    plant = square(as_plant(G), "the Niederlinski index")
    order = checked_pairing(range(plant.shape[0]) if pairing is None else pairing, plant)
    gains = invertible(steady_gains(plant))
    if not (paired := np.diag(gains[:, order])).all():
        i = int(np.argmin(paired != 0))
        raise Unsuitable(f"the paired element [{i}, {order[i]}] has no steady-state gain")
    return niederlinski_of(gains, order)


def critical_frequencies(G: PlantLike, frequency: str = "ultimate") -> Array:
    """Each element's `"ultimate"` (phase crossover) frequency or its `"bandwidth"` (-3 dB).

    If any element has no phase crossover, all use the bandwidth, so that they stay comparable.
    An element with no gain gets 0.

    >>> bm.critical_frequencies(bm.plants.xiong_cai(), "bandwidth").round(3)
    array([[0.067, 0.25 ],
           [0.2  , 0.05 ]])
    """
    return _critical_frequencies(as_matrix(G), frequency)


def _critical_frequencies(plant: TransferMatrix, frequency: str) -> Array:
    require_stable(plant, "a critical frequency")
    gains = plant.dcgain()
    ultimate = one_of("frequency", frequency, ("ultimate", "bandwidth")) == "ultimate"
    for measure in (lag_frequency, bandwidth) if ultimate else (bandwidth,):
        found = np.zeros(plant.shape)
        for i, j, g in plant.core.items():
            if gains[i, j]:
                found[i, j] = measure(g) or np.nan
        if not np.isnan(found).any():
            return found
    name = element_name(plant, *np.argwhere(np.isnan(found))[0])
    raise Unsuitable(f"{name} has no bandwidth: its gain never falls by 3 dB")


def erga(G: PlantLike, frequency: str = "ultimate") -> Array:
    """The effective RGA: the RGA of each gain times its critical frequency (Xiong and Cai, 2006).

    `frequency` is as for `critical_frequencies`. The elements must be stable.

    >>> bm.erga(bm.plants.xiong_cai()).round(3)
    array([[0.392, 0.608],
           [0.608, 0.392]])
    """
    return _effective_rga(as_matrix(G), frequency)


def _effective_rga(plant: TransferMatrix, frequency: str) -> Array:
    weighted = _critical_frequencies(plant, frequency) * plant.dcgain()
    return relative(weighted, "the matrix of gains times critical frequencies")


def rfa(G: PlantLike, frequency: str = "ultimate") -> Array:
    """The relative frequency array `ERGA / RGA` (Xiong and Cai, 2006); NaN where the RGA is 0.

    >>> bm.rfa(bm.plants.xiong_cai()).round(3)
    array([[0.588, 1.824],
           [1.824, 0.588]])
    """
    return relative_frequencies(as_matrix(G), frequency)


def relative_frequencies(plant: TransferMatrix, frequency: str) -> Array:
    effective, static = _effective_rga(plant, frequency), steady_rga(plant)
    return effective / np.where(np.abs(static) > ZERO_RELATIVE_GAIN, static, np.nan)


def rnga(G: PlantLike) -> Array:
    """The relative normalized gain array: the RGA of each gain over its mean residence time.

    That time is `tau + theta` for a first-order element, and it must be positive.

    >>> bm.rnga(bm.plants.wood_berry()).round(3)
    array([[ 1.563, -0.563],
           [-0.563,  1.563]])
    """
    plant = as_matrix(G)
    require_stable(plant, "the RNGA")
    gains, slopes = maclaurin.of_matrix(plant)[:2]
    if len(bad := np.argwhere((gains != 0) & (gains * slopes >= 0))):
        raise Unsuitable(
            f"{element_name(plant, *bad[0])} has no positive residence time for the RNGA"
        )
    return relative(-(gains**2) / np.where(gains, slopes, 1.0), "the normalized gain matrix")


def condition_number(G: PlantLike, omega: float = 0.0) -> float:
    """The largest singular value of `G(j omega)` over the smallest. It depends on the units.

    >>> round(bm.condition_number(bm.plants.wood_berry()), 2)
    7.48
    """
    return float(np.linalg.cond(_finite_response(as_plant(G), omega)))


def select_inputs(G: PlantLike, omega: float = 0.0) -> tuple[int, ...]:
    """The inputs, one per output, that give the largest minimum singular value at `omega`.

    Scale the signals to their working ranges first. Then design for `G[:, inputs]`. Every subset
    is tried, up to 200,000 of them.

    >>> bm.select_inputs([[1, 1, 0.1], [1, 1.1, 2]])
    (0, 2)
    """
    gains = _finite_response(as_plant(G), omega)
    n, m = gains.shape
    if m < n:
        raise Unsuitable(f"{m} inputs cannot control {n} outputs: drop outputs, as in G[:{m}, :]")
    if math.comb(m, n) > _MOST_SUBSETS:
        raise Unsuitable(f"there are over {_MOST_SUBSETS:,} choices of inputs, which is the limit")
    invertible(gains)
    subsets = np.array(list(combinations(range(m), n)))
    smallest = np.linalg.svd(gains.T[subsets], compute_uv=False)[:, -1]
    return tuple(subsets[smallest.argmax()].tolist())


def rhp_zeros(G: PlantLike) -> Array:
    """The real positive s at which `det G(s)` changes sign, slowest first.

    Such a zero z limits the bandwidth of every controller to about z / 2 in one direction.
    Complex zeros and double zeros are not found.

    >>> bm.rhp_zeros(bm.plants.two_tank()).round(4)
    array([0.0043])
    """
    plant = square(as_plant(G), "det G")
    rates = np.abs(np.append(plant.core.corners(), 1 / plant.core.realization.delays))
    if not len(rates):
        return np.zeros(0)

    def determinant(s: Array) -> Array:
        # Relative to its rows and columns, so that rounding noise can be told from a sign.
        values = plant.core.evaluate(s + 0j).real
        for axis in (1, 2) * 3 * (plant.shape[0] > 1):
            values = values / (np.abs(values).max(axis=axis, keepdims=True) + 1e-300)
        scaled: Array = np.linalg.det(values)
        return scaled

    top = min(1e3 * rates.max(), 500 / max(plant.core.delay_span(), 1e-300))
    s = logspace(1e-6 * rates.min(), top, 60)
    values = determinant(s)
    clear = np.abs(values) > (1e-12 if plant.shape[0] > 1 else 1e-290)
    s, values = s[clear], values[clear]
    poles = plant.core.realization.eigenvalues
    real_poles, zeros = poles[poles.imag == 0].real, []
    for k in np.flatnonzero(np.sign(values[1:]) != np.sign(values[:-1])):
        low, high = s[k], s[k + 1]
        if not ((low < real_poles) & (real_poles < high)).any():  # a pole changes the sign too
            zeros.append(
                brentq(lambda x: determinant(np.array([x]))[0], low, high, xtol=1e-13 * low)
            )
    return np.array(zeros)


def steady_rga(plant: System) -> Array:
    return relative(steady_gains(plant))


def steady_gains(plant: System) -> Array:
    """G(0), or its direction when integrators fill whole rows or whole columns."""
    gains = plant.dcgain()
    if np.isfinite(gains).all():
        return gains
    if isinstance(plant, TransferMatrix):
        leading = plant.core.map(lambda g: g.gain)
        orders = np.where(leading, plant.core.map(lambda g: g.integrators), -np.inf)
        for axis in (1, 0):
            candidate = np.where(orders == orders.max(axis=axis, keepdims=True), leading, 0.0)
            if rank(candidate) == min(plant.shape):
                return candidate
    i, j = np.argwhere(~np.isfinite(gains))[0]
    raise Unsuitable(
        f"element [{i}, {j}] is integrating, and the plant has no steady-state direction that "
        "can be inverted: use a frequency above zero, as in bm.rga(G, omega)"
    )


def _finite_response(plant: System, omega: float) -> ComplexArray:
    values = plant(1j * real_number("omega", omega))
    if len(bad := np.argwhere(~np.isfinite(values))):
        raise Unsuitable(f"element {bad[0].tolist()} is integrating: give an omega above zero")
    return values
