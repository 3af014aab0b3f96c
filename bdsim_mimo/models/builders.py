"""The short ways to write a model."""

from __future__ import annotations

from typing import TypeAlias, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, Matrix, Number
from ..common.checks import delay_array, not_negative, real_array
from ..common.labels import Labels
from .cores.elements import Element
from .transfer import TransferFunction, TransferMatrix, transfer_function

Numbers: TypeAlias = Number | Matrix

s = TransferFunction([1, 0], 1)
"""The Laplace variable: `12.8 * bm.delay(1) / (16.7 * bm.s + 1)`."""


def tf(
    num: ArrayLike, den: ArrayLike, delay: float = 0.0, **labels: Unpack[Labels]
) -> TransferFunction:
    """`num(s) / den(s) exp(-delay s)`, with coefficients from the highest power down.

    >>> bm.tf([2, 1], [3, 4, 1], delay=0.5)
    (2 s + 1) exp(-0.5 s) / (3 s^2 + 4 s + 1)

    The result must be proper. Write an improper factor with `bm.s`.
    """
    element = TransferFunction(num, den, delay, **labels)
    element.core[0, 0].require_proper("the transfer function")
    return element


def delay(theta: float) -> TransferFunction:
    """The dead time `exp(-theta s)`, for `theta >= 0`.

    >>> 12.8 * bm.delay(1) / (16.7 * bm.s + 1)
    12.8 exp(-s) / (16.7 s + 1)
    """
    return TransferFunction(1, 1, theta)


@overload
def fopdt(K: Number, tau: Number, theta: Number, **labels: Unpack[Labels]) -> TransferFunction: ...
@overload
def fopdt(K: Numbers, tau: Numbers, theta: Numbers, **labels: Unpack[Labels]) -> TransferMatrix: ...
def fopdt(K: Numbers, tau: Numbers, theta: Numbers, **labels: Unpack[Labels]) -> TransferMatrix:
    """First order plus dead time: `K exp(-theta s) / (tau s + 1)`.

    Numbers give one `TransferFunction`, and matrices a `TransferMatrix` (row = output). One
    number among matrices stands for every element. Lags must not be negative: write an
    unstable element with `bm.tf`.

    >>> bm.fopdt(12.8, 16.7, 1)
    12.8 exp(-s) / (16.7 s + 1)
    """
    return _lags_with_delay(K, {"tau": tau}, theta, labels)


@overload
def sopdt(
    K: Number, tau1: Number, tau2: Number, theta: Number, **labels: Unpack[Labels]
) -> TransferFunction: ...
@overload
def sopdt(
    K: Numbers, tau1: Numbers, tau2: Numbers, theta: Numbers, **labels: Unpack[Labels]
) -> TransferMatrix: ...
def sopdt(
    K: Numbers, tau1: Numbers, tau2: Numbers, theta: Numbers, **labels: Unpack[Labels]
) -> TransferMatrix:
    """Second order plus dead time: `K exp(-theta s) / ((tau1 s + 1) (tau2 s + 1))`.

    Arguments are as for `fopdt`. Write an underdamped element with `bm.tf`.

    >>> bm.sopdt(2, 5, 1, 3)
    2 exp(-3 s) / (5 s^2 + 6 s + 1)
    """
    return _lags_with_delay(K, {"tau1": tau1, "tau2": tau2}, theta, labels)


def _lags_with_delay(
    K: Numbers, lags: dict[str, Numbers], theta: Numbers, labels: Labels
) -> TransferMatrix:
    why = "a lag must not be negative; write an unstable element with bm.tf"
    arrays: dict[str, Array] = {
        "K": real_array("K", K),
        **{name: not_negative(name, real_array(name, lag), why) for name, lag in lags.items()},
        "theta": delay_array("theta", theta),
    }
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    if len(set(shapes.values())) > 1 or any(len(shape) != 2 for shape in shapes.values()):
        found = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise ValueError(f"give numbers, or matrices (lists of rows) of one shape: {found}")

    def element(values: Array) -> Element:
        gain, *times, dead_time = values.tolist()
        den = [times[0], 1] if len(times) == 1 else [times[0] * times[1], sum(times), 1]
        return Element(gain, den, dead_time)

    table = np.stack(np.broadcast_arrays(*arrays.values()), axis=-1)
    if not shapes:
        return transfer_function(element(table), **labels)
    return TransferMatrix([[element(values) for values in row] for row in table], **labels)
