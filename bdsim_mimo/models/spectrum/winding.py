"""The argument principle for a pencil's determinant, on a path that refines itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, ComplexArray, logspace
from ...common.errors import Undecidable
from ..cores.clusters import MEANINGLESS, NO_WIDTH
from ..cores.pencil import Pencil, Probe

MOST_POINTS = 40_000


class ZeroOnPath(Exception):
    """A determinant vanishes on the path, to within rounding."""

    def __init__(self, where: complex = 0j) -> None:
        super().__init__(where)
        self.where = where


class Trail(NamedTuple):
    points: ComplexArray
    slopes: ComplexArray
    """Of the determinant's logarithm."""
    turn: float
    """The phase gained from the first point to the last."""


def follow(pencil: Pencil, path: ComplexArray) -> Trail:
    """Refine `path` until the determinant's slope predicts its change from point to point.

    The determinant has no poles, so no zero can hide beside one: it shows in the slope.
    """
    found = pencil.probe(path)
    while True:
        if not (sound := found.sensitivity < MEANINGLESS).all():
            raise ZeroOnPath(path[sound.argmin()])
        steps = np.diff(path)
        expected = steps * (found.slope[1:] + found.slope[:-1]) / 2
        surprise = np.diff(found.log) - expected
        surprise -= 2j * np.pi * np.round(surprise.imag / (2 * np.pi))
        coarse = np.flatnonzero((np.abs(steps * np.diff(found.slope)) > 1) | (abs(surprise) > 0.3))
        if not len(coarse):
            return Trail(path, found.slope, float((expected + surprise).imag.sum()))
        if (narrow := np.abs(steps[coarse]) < 1e-13 * np.abs(path[coarse + 1])).any():
            raise ZeroOnPath(path[coarse[narrow.argmax()]])
        if len(path) > 10 * MOST_POINTS:
            raise Undecidable("the delays' phase turns too often to be followed")
        middles = path[coarse] + steps[coarse] / 2
        path, more = np.insert(path, coarse + 1, middles), pencil.probe(middles)
        found = Probe(*(np.insert(old, coarse + 1, new) for old, new in zip(found, more)))


def frequencies(low: float, high: float, delay_span: float) -> Array:
    """From `low` to `high`, close enough for `follow` to see each ripple that delays cause."""
    ripple = np.arange(low, high, 0.8 / delay_span) if delay_span else np.zeros(0)
    return np.union1d(np.r_[logspace(low, high, 8)[:-1], high], ripple)


def arc(centre: complex, radius: float, start: float, stop: float) -> ComplexArray:
    """The angles are in quarter turns."""
    count = int(6 * abs(stop - start)) + 2
    points: ComplexArray = centre + radius * np.exp(0.5j * np.pi * np.linspace(start, stop, count))
    return points


def resonance_grid(roots: ComplexArray) -> Array:
    """Frequencies across each root's resonance; beside it, but never on it, if it is undamped."""
    undamped = np.abs(roots.real) < NO_WIDTH * np.abs(roots.imag)
    damped, centres = roots[~undamped, None], np.abs(roots[undamped, None].imag)
    across = np.abs(damped.imag) + damped.real * np.array([-4, -2, -1, -0.4, 0, 0.4, 1, 2, 4])
    offsets = NO_WIDTH * 3.0 ** np.arange(12)
    return np.append(across, centres * (1 + np.r_[-offsets, 1.37 * offsets]))
