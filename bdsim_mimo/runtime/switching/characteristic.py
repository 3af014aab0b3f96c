"""A valve's opening as a function of its stem's travel, both from 0 to 1."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from ...common.arrays import Array, Matrix
from ...common.checks import one_of, real_array, real_number

Curve: TypeAlias = Callable[[float], float]
Characteristic: TypeAlias = str | Curve | Matrix
"""A name, a function, or a table of (travel, opening) rows."""

_NAMES = ("linear", "equal_percentage", "quick_opening")


def as_curve(characteristic: Characteristic, rangeability: float) -> Curve | None:
    """None for a straight line, which needs no limits."""
    if callable(characteristic):
        samples = real_array("the characteristic", [characteristic(x / 4) for x in range(5)])
        if samples.min() < -1e-9 or samples.max() > 1 + 1e-9:
            raise ValueError(
                f"a characteristic gives a share from 0 to 1, but this gives {samples}"
            )
        return characteristic
    if not isinstance(characteristic, str):
        return _from_table(real_array("characteristic", characteristic))
    if one_of("characteristic", characteristic, _NAMES) == "equal_percentage":
        if (ratio := real_number("rangeability", rangeability)) <= 1:
            raise ValueError(f"rangeability must be above 1, not {ratio:g}")
        return partial(_equal_percentage, ratio)
    return math.sqrt if characteristic == "quick_opening" else None


def _equal_percentage(rangeability: float, travel: float) -> float:
    return math.pow(rangeability, travel - 1)


def _from_table(table: Array) -> Curve:
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2:
        raise ValueError("a characteristic's table has two or more rows of (travel, opening)")
    travel, opening = table.T
    if travel[0] != 0 or travel[-1] != 1 or (np.diff(travel) <= 0).any():
        raise ValueError("the travel in a characteristic's table must rise from 0 to 1")
    if opening.min() < 0 or opening.max() > 1:
        raise ValueError("the opening in a characteristic's table is a share, from 0 to 1")
    return partial(_interpolated, travel, opening)


def _interpolated(travels: Array, openings: Array, travel: float) -> float:
    return float(np.interp(travel, travels, openings))
