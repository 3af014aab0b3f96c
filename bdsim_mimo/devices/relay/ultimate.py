"""From the response at a cycle's frequency to the point where the phase is -180 degrees."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...common.arrays import Array, Positions, logspace
from ...identification.result import Identification
from ...models.cores.elements import Element

_REACH = 30.0  # a factor of frequency, on either side of the cycle


class UltimatePoint(NamedTuple):
    gain: float
    period: float


NO_POINT = UltimatePoint(np.nan, np.nan)


class Anchor(NamedTuple):
    """The plant's frequency response as measured, at one frequency."""

    omega: float
    response: complex
    misfit: complex
    """The response over that of the fitted model."""


def anchor_of(fit: Identification, y: Array, bounds: Positions, dt: float) -> Anchor:
    """`bounds` are the rows between whole cycles.

    The measured fundamental is compared with the model's under the same input. So the hold, the
    aliased harmonics and what is left of the start-up cancel, where Y / U would keep them.
    """
    rows = np.arange(bounds[0], bounds[-1])
    angle = 2 * np.pi * np.interp(rows, bounds, np.arange(len(bounds)))
    basis = np.c_[np.cos(angle), -np.sin(angle), np.ones(len(rows)), angle / angle[-1]]
    signals = np.c_[y, fit.fitted[0] - fit.baselines[0]][rows]
    real, imaginary = np.linalg.lstsq(basis, signals - signals[0])[0][:2]
    measured, modelled = real + 1j * imaginary
    omega, misfit = float(2 * np.pi / (np.diff(bounds).mean() * dt)), complex(measured / modelled)
    return Anchor(omega, misfit * fit.model.core[0, 0](1j * omega), misfit)


def carried(g: Element, anchor: Anchor) -> UltimatePoint:
    """The ultimate point of `g`, with its gain and its delay changed to meet the anchor."""
    if not g.gain:
        return NO_POINT
    correction = anchor.response / g(1j * anchor.omega)
    delay = -np.angle(correction) / anchor.omega

    def margin(omega: Array) -> Array:
        above: Array = g.phase(omega) + np.pi * (g.gain < 0) - omega * delay + np.pi
        return above

    grid = anchor.omega * logspace(1 / _REACH, _REACH, 30)
    past = np.flatnonzero(margin(grid) < 0)
    if not len(past) or not past[0]:
        return NO_POINT
    low, high = grid[past[0] - 1 : past[0] + 1]
    omega = brentq(lambda w: margin(np.array([w]))[0], low, high, xtol=1e-12 * low)
    return UltimatePoint(np.sign(g.gain) / abs(correction * g(1j * omega)), 2 * np.pi / omega)
