"""What the interaction measures and the tuning rules read from single elements."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..common.arrays import Array
from ..common.errors import Unsuitable
from ..models.transfer import TransferFunction, TransferMatrix
from .contour import logspace
from .loop import as_plant


def as_matrix(G: Any) -> TransferMatrix:
    plant = as_plant(G)
    if not isinstance(plant, TransferMatrix):
        raise Unsuitable(
            "this needs a transfer matrix, with one rational part and one delay per element; "
            "the plant is a general system with internal delays"
        )
    return plant


def require_stable(G: TransferMatrix, what: str, integrating: bool = False) -> None:
    for i, j, g in G._elements():
        if (g.poles[g.poles != 0].real >= 0).any():
            kind = "is not stable"
        elif g._integrators > integrating:
            kind = "is integrating"
        else:
            continue
        raise Unsuitable(f"{G._name(i, j)} {kind}, and {what} does not apply to that")


def _first_root(g: TransferFunction, function: Callable[[Array], Array]) -> float | None:
    rates = np.abs(np.append(g._corners(), 1 / g.delay if g.delay else []))
    if not len(rates):
        return None
    omega = np.union1d(logspace(1e-4 * rates.min(), 1e4 * rates.max(), 30), rates)
    below = np.flatnonzero(function(omega) < 0)
    if not len(below) or not below[0]:
        return None
    low, high = omega[below[0] - 1 : below[0] + 1]
    return brentq(lambda w: function(np.array([w]))[0], low, high, xtol=1e-14 * low)


def lag_frequency(g: TransferFunction, lag: float = np.pi) -> float | None:
    """Where the phase, without the sign of the gain, first falls to `-lag`."""
    return _first_root(g, lambda omega: g._own_phase(omega) + np.pi * (g._gain < 0) + lag)


def bandwidth(g: TransferFunction) -> float | None:
    return _first_root(g, lambda omega: g._envelope(omega)[:, 0, 0] - abs(g._gain) / np.sqrt(2))
