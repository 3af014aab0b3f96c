"""Many plants under one controller at once, given that it holds a plant like them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..common.arrays import Array, ComplexArray, Mask
from ..common.matrix_stacks import (
    matrix_product,
    peak_sizes,
    perron_bound,
    unitless_size,
)
from ..models.system import System
from ..models.transfer import TransferMatrix
from .loop import Loop
from .loop_measures import peak_s, sensitivity

VARIED_BY = 0.2
"""The share by which a plant's parameters are put out to see whether a design still holds."""
VARIED_MS_RISE = 3.0 / 1.8
"""How far over its limit the Ms on a plant unlike the model may go, and still be tolerable."""
_TAIL_POINTS = 50
_SHARP = 0.1  # a damping ratio


def sensitivity_peaks(loop: Loop, plants: Sequence[System]) -> Array:
    """About the Ms of each plant under the stable `loop`'s controller; infinite if unstable.

    The plants must have as many unstable poles as the loop's own. Then one is stable if its
    det(I + L) winds as the loop's does. Where the grid cannot show that, it gets the full test.
    """
    cases, omega = [loop.plant, *plants], loop.frequencies[0]
    coarse = loop.ratio.grid(omega[0], 1e4 * max(omega[-1], loop.ratio.rates.max()), 8)
    controller = matrix_product([factor.envelope(coarse) for factor in loop.factors[1:]])
    bounds = np.array([plant.core.envelope(coarse) for plant in cases]) @ controller
    # Beyond the last point of `count`, no eigenvalue of L can reach -1 whatever the delays' phases.
    loud: Mask = perron_bound(np.minimum(bounds, 1e50)) > 0.9
    covered = loud[:, coarse.searchsorted(omega[-1]) - 1 :].sum(axis=1) == 0
    top = coarse[np.flatnonzero(loud[covered].any(axis=0)).max(initial=0) + 1]
    count = min(max(int(omega.searchsorted(top)) + 1, 2), len(omega))
    s = 1j * np.r_[omega[:count], omega[count :: 1 + (len(omega) - count) // _TAIL_POINTS]]

    L = np.array([plant.core.evaluate(s) for plant in cases]) @ loop.controller_at(s)
    S = sensitivity(L)
    stable, clear = _winds_as_the_first(L[:, :count], S[:, :count])
    for k in np.flatnonzero(~(clear & covered & covered[0])[1:]) + 1:
        stable[k] = Loop(cases[k], loop.controller).surely_stable
    peaks: Array = np.where(stable, peak_sizes(S).max(axis=1), np.inf)
    # A sharp resonance may lie between the points, if the loop's own plant has none just there.
    for k in np.flatnonzero([_is_resonant(plant) for plant in plants]) + 1:
        peaks[k] = Loop(cases[k], loop.controller).peak_if_stable(peak_s)
    return peaks[1:]


def _is_resonant(plant: System) -> bool:
    rows = plant.core.rows if isinstance(plant, TransferMatrix) else []
    poles = [g.poles for row in rows for g in row if len(g.den) > 2]
    return any((np.abs(each.real) < _SHARP * np.abs(each.imag)).any() for each in poles)


def _winds_as_the_first(L: ComplexArray, S: ComplexArray) -> tuple[Mask, Mask]:
    """For each case, the verdict, and whether the points are close enough to trust it."""
    direction = np.linalg.slogdet(S)[0].conj()
    turns = np.angle(direction[:, 1:] * direction[:, :-1].conj())
    first = np.angle(direction[:, 0] * direction[0, 0].conj())
    rest = -np.angle(1 + np.linalg.eigvals(L[:, -1])).sum(axis=1)
    phase = first + turns.sum(axis=1) + rest
    # As in `ReturnRatio.follow`, two eigenvalues could swing and leave the determinant unchanged.
    swing = unitless_size(S[:, :-1] @ np.diff(L, axis=1))
    clear = (np.abs(turns).max(axis=1) < 1.5) & (swing.max(axis=1) < 1) & (np.abs(first) < 0.5)
    return np.abs(phase - phase[0]) < np.pi, clear
