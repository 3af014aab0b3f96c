"""Argument checks and the base of immutable values."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def index_text(index: Any) -> str:
    return "[" + ", ".join(str(int(i)) for i in index) + "]" if len(index) else ""


def real_array(name: str, value: Any, *, infinite: bool = False) -> Array:
    """A read-only float copy of `value`, or an error that names the bad entry."""
    try:
        given = np.asarray(value)
        if value is None or given.dtype.kind in "cUS":
            raise TypeError
        array = given.astype(float)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a real number, or an array of them with rows of one length; "
            f"got {value!r:.80}"
        ) from None
    good = ~np.isnan(array) if infinite else np.isfinite(array)
    if np.count_nonzero(good) < array.size:
        index = tuple(np.argwhere(~good)[0])
        what = "NaN" if np.isnan(array[index]) else "infinite"
        raise ValueError(f"{name}{index_text(index)} is {what}; it must be a finite number")
    array.flags.writeable = False
    return array


def real_number(name: str, value: Any) -> float:
    array = real_array(name, value)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, not an array of shape {array.shape}")
    return float(array.item())


def positive_number(name: str, value: Any) -> float:
    number = real_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be positive, not {number:g}")
    return number


def real_vector(name: str, value: Any, size: int, *, infinite: bool = False) -> Array:
    """`size` numbers; a single number stands for all of them."""
    array = real_array(name, value, infinite=infinite)
    if array.ndim == 0:
        return real_array(name, np.full(size, array), infinite=infinite)
    if array.shape != (size,):
        raise ValueError(f"{name} must be one number or {size} of them; got shape {array.shape}")
    return array


def not_negative(name: str, array: Array, why: str = "it must not be negative") -> Array:
    if np.count_nonzero(array < 0):
        index = tuple(np.argwhere(array < 0)[0])
        raise ValueError(f"{name}{index_text(index)} is {array[index]:g}: {why}")
    return array


def delay_array(name: str, value: Any) -> Array:
    return not_negative(name, real_array(name, value), "a negative delay is not causal")


def refuse_pairs_by_channel(name: str, value: Any, first: str, second: str) -> None:
    """With two channels, `[(a, b), (c, d)]` would otherwise be silently transposed."""
    if isinstance(value, list) and all(isinstance(v, tuple) and len(v) == 2 for v in value):
        raise ValueError(f"{name} looks like one pair per channel; write ([{first}], [{second}])")


def limit_pair(name: str, limits: Any, size: int) -> tuple[Array, Array]:
    """Bounds from `(low, high)`; each side is None, one number or one number per channel."""
    refuse_pairs_by_channel(name, limits, "lows", "highs")
    try:
        low, high = (None, None) if limits is None else limits
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be a pair (low, high), each one number or one per channel; "
            f"got {limits!r:.80}"
        ) from None
    low = real_vector(f"{name} (low)", -np.inf if low is None else low, size, infinite=True)
    high = real_vector(f"{name} (high)", np.inf if high is None else high, size, infinite=True)
    if (low >= high).any():
        i = int(np.argmax(low >= high))
        raise ValueError(
            f"{name}: the low limit {low[i]:g} of channel {i} is not below its high limit "
            f"{high[i]:g}; the form is (low, high), each one number or one per channel"
        )
    return low, high


def one_of(name: str, value: Any, choices: Any) -> Any:
    if value not in tuple(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value


def balanced(matrix: Array) -> tuple[Array, Array, Array]:
    """`rows * matrix * columns` with entries of even size, whatever the signals' units.

    The scales minimise the squared logarithms of the non-zero entries (Curtis and Reid).
    """
    n, m = matrix.shape
    present = (matrix != 0).astype(float)
    logs = np.log(np.where(present, np.abs(matrix), 1.0))
    normal = np.block([[np.diag(present.sum(1)), present], [present.T, np.diag(present.sum(0))]])
    scales = np.exp(-np.linalg.lstsq(normal, np.r_[logs.sum(1), logs.sum(0)], rcond=None)[0])
    rows, columns = scales[:n, None], scales[None, n : n + m]
    scaled = rows * matrix * columns
    # Entries at rounding level drag the fit; even out the largest entries afterwards.
    for _ in range(20):
        across, down = np.abs(scaled).max(1, keepdims=True), np.abs(scaled).max(0, keepdims=True)
        across, down = np.where(across, across, 1) ** -0.5, np.where(down, down, 1) ** -0.5
        if max(across.max(), down.max(), 1 / across.min(), 1 / down.min()) < 2:
            break
        rows, columns, scaled = rows * across, columns * down, scaled * across * down
    return scaled, rows, columns


def rank(matrix: Array) -> int:
    """The rank, independent of the scale of each row and column."""
    present = matrix != 0
    if present.sum(0).max(initial=0) <= 1 and present.sum(1).max(initial=0) <= 1:
        return int(present.sum())
    return int(np.linalg.matrix_rank(balanced(matrix)[0], rtol=1e-10))


class Immutable:
    """A value that is fixed once built, and is copied or pickled through its constructor."""

    def _set(self, **fields: Any) -> None:
        self.__dict__.update(fields)

    def _arguments(self) -> dict[str, Any]:
        raise NotImplementedError

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; build a new one")

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __reduce__(self) -> Any:
        return _rebuild, (type(self), self._arguments())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Immutable) or type(other) is not type(self):
            return NotImplemented
        theirs = other._arguments()
        return all(
            np.array_equal(mine, theirs[key])
            if isinstance(mine, np.ndarray)
            else mine == theirs[key]
            for key, mine in self._arguments().items()
        )

    def __hash__(self) -> int:
        return hash(type(self))


def _rebuild(cls: type, arguments: dict[str, Any]) -> Any:
    return cls(**arguments)
