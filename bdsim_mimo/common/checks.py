"""Checks of the arguments that users give. Each error names the argument and the cause."""

from __future__ import annotations

from typing import Any

import numpy as np

from .arrays import Array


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
