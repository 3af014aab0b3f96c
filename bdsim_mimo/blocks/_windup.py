"""Which way the integrals unwind while an output is limited or in manual.

The back-calculation is `d(integral)/dt = Ki e + W (actual u - wanted u)`. For single loops W is
diagonal. For a full matrix, a diagonal W can leave the free outputs in positive feedback.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, islice

import numpy as np

from ..common.arrays import Array
from ..common.errors import Unsuitable
from ..models.gain_matrices import workable_pairings

_MOST_CHECKED = 10  # outputs; every subset of them is checked


def unwinding(ki: Array, loops: Array, gains: Array | None) -> Array:
    """W for a tracking time of one.

    `ki` includes any decoupler's steady gain, `loops` does not, and `gains` is G(0) if known.
    Where that is sound, a stuck output gives up its own paired error, and the other loops still
    reach their set points. Otherwise W follows `Ki Ki^T`, and they settle at a compromise.
    """
    for pairing in _pairings(ki, loops):
        paired = ki[:, np.argsort(pairing)]
        if np.diag(paired).all() and _sound(
            paired, None if gains is None else gains[np.argsort(pairing)]
        ):
            return paired / np.diag(paired)
    strength = (ki**2).sum(axis=1)
    return ki @ ki.T / np.where(strength, strength, 1.0)


def _pairings(ki: Array, loops: Array) -> Iterator[tuple[int, ...]]:
    if len(ki) == ki.shape[1] <= _MOST_CHECKED:
        if (np.count_nonzero(loops, axis=0) == 1).all() and loops.any(axis=1).all():
            yield tuple(np.abs(loops).argmax(axis=0).tolist())
        with suppress(Unsuitable):
            yield from islice(workable_pairings(ki.T), 3)


def _sound(ki: Array, gains: Array | None) -> bool:
    """For every set of stuck outputs, their tracking and the slow loops of the rest are stable."""
    every = range(len(ki))
    for stuck in (list(s) for size in every for s in combinations(every, size + 1)):
        free, own = [j for j in every if j not in stuck], ki[np.ix_(stuck, stuck)]
        if np.linalg.eigvals(own / np.diag(own)).real.min() <= 1e-9:
            return False
        if free and gains is not None:
            rest = ki[np.ix_(free, free)] - ki[np.ix_(free, stuck)] @ np.linalg.solve(
                own, ki[np.ix_(stuck, free)]
            )
            if np.linalg.eigvals(gains[np.ix_(free, free)] @ rest).real.min() <= 0:
                return False
    return True
