"""Measures of how strongly the loops of a plant interact."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from typing import overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.arrays import Array, ComplexArray
from ..common.checks import one_of, real_array, real_number
from ..common.errors import Unsuitable
from ..common.scaling import rank
from ..models import maclaurin
from ..models.arguments import PlantLike, as_matrix, as_plant
from ..models.cores.network import without_residue
from ..models.gain_matrices import ZERO_RELATIVE_GAIN, invertible, niederlinski_of, relative
from ..models.system import System, element_name
from ..models.transfer import TransferMatrix
from .element_frequencies import bandwidth, lag_frequency
from .horizon import time_scale
from .requirements import checked_pairing, require_stable, square
from .roots import rhp_zeros as rhp_zeros  # it was released here

_MOST_SUBSETS = 200_000


@overload
def rga(G: PlantLike) -> Array: ...
@overload
def rga(G: PlantLike, omega: ArrayLike) -> NDArray[np.inexact]: ...
def rga(G: PlantLike, omega: ArrayLike = 0.0) -> NDArray[np.inexact]:
    """The relative gain array `G * inv(G).T`, element by element (Bristol, 1966).

    It is real at `omega = 0` and complex otherwise; an array of frequencies adds a first axis.
    `G` may be a plain gain matrix. A non-square plant uses the pseudo-inverse, which depends
    on the signals' units. With integrators, `omega = 0` means the limit.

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


def steady_rga(plant: System) -> Array:
    if np.isfinite(gains := plant.dcgain()).all():
        return relative(gains)
    # The pseudo-inverse feels the size of each row and column, so a direction will not do for it.
    if plant.shape[0] == plant.shape[1]:
        with suppress(Unsuitable):
            return relative(steady_gains(plant))
    return _limit_of_rga(plant)


def _limit_of_rga(plant: System) -> Array:
    """At zero frequency, by Richardson's extrapolation along the real axis."""
    s = 1e-5 / time_scale(plant.core) * np.array([1.0, 2.0, 4.0])
    near, middle, far = (relative(values) for values in plant.core.at(s).real.astype(float))
    limit, coarser = 2 * near - middle, 2 * middle - far
    if np.abs(limit - coarser).max() > 1e-3 * np.abs(limit).max():
        raise Unsuitable(
            "the plant is integrating, and its relative gains grow without end towards zero "
            "frequency: use a frequency above zero, as in bm.rga(G, omega)"
        )
    return without_residue((4 * limit - coarser) / 3, np.ones(1), 1e-9)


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
