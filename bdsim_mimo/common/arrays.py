"""The kinds of array that the code passes round."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complexfloating]
Mask: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.intp]
RealOrComplex = TypeVar("RealOrComplex", Array, ComplexArray)

# NumPy's ArrayLike admits text, so a plant given as a string would pass a type check.
Number: TypeAlias = float | np.floating | np.integer
NumberArray: TypeAlias = NDArray[np.floating] | NDArray[np.integer]
Matrix: TypeAlias = NumberArray | Sequence[Sequence[Number] | NumberArray]
Numeric: TypeAlias = ArrayLike | Matrix


def flat(values: ArrayLike) -> Array:
    """Unchecked, for the inner loops: a number or an array of any shape as a vector."""
    return np.asarray(values, dtype=float).reshape(-1)


def logspace(low: float, high: float, per_decade: int) -> Array:
    span = np.log(high / low)
    count = int(span / np.log(10) * per_decade) + 2
    points: Array = low * np.exp(np.arange(count) * (span / (count - 1)))
    return points
