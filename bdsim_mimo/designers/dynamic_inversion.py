"""The realizable inverse behind a simplified or an inverted decoupler."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..analysis.interaction import steady_rga
from ..analysis.stability import is_stable
from ..common.arrays import Array, Mask
from ..common.labels import Labels
from ..models import maclaurin
from ..models.algebra import feedback, hstack
from ..models.arguments import as_system
from ..models.cores.elements import Element
from ..models.delay_system import DelaySystem, labelled
from ..models.gain_matrices import ZERO_RELATIVE_GAIN, Pairing
from ..models.spectrum.delay_gain import gain_bound, instant_links
from ..models.system import element_name
from ..models.transfer import TransferMatrix
from .design import DesignError

_RINGING = 0.999  # with such a gain round the inner loop, a jump returns thousands of times


class Inversion(NamedTuple):
    system: DelaySystem
    series: Array
    """Its Maclaurin series, indexed [power, plant input, loop]."""
    notes: list[str]
    """The delays and filters that were added."""


def invert(plant: TransferMatrix, kind: str, pairing: Pairing) -> Inversion:
    _require_invertible_pairs(plant, pairing)
    n, paired = len(pairing), plant[:, list(pairing)]
    to_plant_order = np.eye(n)[:, list(pairing)]
    # A stage holds some outputs still, by inverting their paired elements, and drives others.
    stages = [(list(range(n)), list(range(n)))]
    if kind == "simplified":
        stages = [([i for i in range(n) if i != j], [j]) for j in range(n)]
    notes: list[str] = []
    systems, series = [], []
    for held, driven in stages:
        where = f" in the path for {plant.outputs[driven[0]]}" if kind == "simplified" else ""
        lags, cross = _stage(paired, held, notes, where)
        systems.append(as_system(to_plant_order) * lags * _inner_loop(cross)[:, driven])
        series.append(to_plant_order @ _stage_series(lags, cross, driven))
    labels: Labels = {"outputs": plant.inputs, "time_unit": plant.time_unit}
    whole = labelled(hstack(systems).core.realization, labels)
    return Inversion(whole, np.concatenate(series, axis=2), notes)


def _require_invertible_pairs(plant: TransferMatrix, pairing: Pairing) -> None:
    relative_gains = steady_rga(plant)
    for i, j in enumerate(pairing):
        name = element_name(plant, i, j)
        if abs(relative_gains[i, j]) <= ZERO_RELATIVE_GAIN:
            raise DesignError(f"the relative gain of {name} is zero")
        has_cross_terms = sum(bool(g.gain) for g in plant.core.rows[i]) > 1
        if has_cross_terms and (plant.core[i, j].zeros.real >= 0).any():
            raise DesignError(f"{name} has a right-half-plane zero, so its inverse is unstable")


def _inner_loop(cross: TransferMatrix) -> DelaySystem:
    """`inv(I - cross)`."""
    with suppress(ValueError):  # also a loop whose stability cannot be decided
        loop = feedback(np.eye(cross.shape[0]), cross, sign=1)
        if gain_bound(instant_links(loop.core.pencil))[0] < _RINGING and is_stable(loop):
            return loop
    raise DesignError(
        "its inner loop is unstable or nearly so, since the plant's determinant has "
        "right-half-plane zeros or the cross terms outweigh the paired ones"
    )


def _stage_series(lags: TransferMatrix, cross: TransferMatrix, driven: list[int]) -> Array:
    """The series of the `driven` columns of `lags inv(I - cross)`."""
    n = cross.shape[0]
    loop = maclaurin.inverse(maclaurin.ONE[:, None, None] * np.eye(n) - maclaurin.of_matrix(cross))
    entries = [
        [maclaurin.product(maclaurin.of_element(lags.core[k, k]), loop[:, k, j]) for j in driven]
        for k in range(n)
    ]
    return np.moveaxis(np.array(entries), -1, 0)


def _stage(
    paired: TransferMatrix, held: list[int], notes: list[str], where: str
) -> tuple[TransferMatrix, TransferMatrix]:
    """The lags N added to the inputs, and the cross terms of `G N` for the outputs in `held`."""
    n = paired.shape[0]
    present = paired.core.map(lambda g: g.gain) != 0
    delays = _least_additions(paired.delays, present, held, "non-causal")
    degrees = paired.core.map(lambda g: g.relative_degree)
    orders = _least_additions(degrees, present, held, "improper").astype(int)
    filter_time = 0.1 / np.abs(paired.core.corners()).max() if orders.any() else 0.0
    smoothing = Element(1, [filter_time, 1])
    lags = [smoothing**q for q in orders]
    for name, delay, order in zip(paired.inputs, delays, orders):
        if delay:
            notes.append(f"a delay of {delay:.5g} is added to {name}{where}, to make it causal")
        if order:
            notes.append(
                f"a filter 1 / ({filter_time:.5g} s + 1)^{order} is added to {name}{where}, "
                "to make it proper"
            )
    cross: list[list[Element | float]] = [[0.0] * n for _ in range(n)]
    for i, j, g in paired.core.items():
        if i in held and i != j and g.gain:
            own = paired.core[i, i]
            ratio = Element(-g.num, g.den) * own.inverse()
            ratio = ratio * smoothing ** (orders[j] - orders[i])
            late = g.delay + delays[j] - own.delay - delays[i]
            late = late if late > 1e-12 * paired.delays.max() else 0.0
            cross[i][j] = ratio.with_delay(late)
    added = [
        [lag.with_delay(delays[k]) if k == j else 0.0 for j in range(n)]
        for k, lag in enumerate(lags)
    ]
    return TransferMatrix(added), TransferMatrix(cross)


def _least_additions(size: Array, present: Mask, held: list[int], fault: str) -> Array:
    """The least `a >= 0` with `size[i, j] + a[j] >= size[i, i] + a[i]` for every i in `held`."""
    need = np.where(present, np.diag(size)[:, None] - size, -np.inf)[held]
    added = np.zeros(len(size))
    for _ in range(len(size) + 1):
        wanted = (need + added[held, None]).max(axis=0, initial=0.0)
        short = wanted > added + 1e-13 * size.max()
        if not short.any():
            return added
        added = np.where(short, wanted, added)
    raise DesignError(f"it is {fault} whatever is added to the inputs")
