"""Arithmetic on truncated power series in s, lowest power first."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..common.scaling import balanced
from .cores.elements import Element
from .transfer import TransferMatrix

TERMS = 6


def padded(coefficients: Array | list[float]) -> Array:
    return np.concatenate([coefficients, np.zeros(TERMS)])[:TERMS]


ONE = padded([1.0])


def product(*factors: Array) -> Array:
    result = ONE
    for factor in factors:
        result = np.convolve(result, factor)[:TERMS]
    return result


def reciprocal(series: Array) -> Array:
    return inverse(series[:, None, None])[:, 0, 0]


def inverse(series: Array) -> Array:
    """The inverse of a matrix series of shape (terms, n, n)."""
    scaled, rows, columns = (series[0], 1, 1) if series[0].size == 1 else balanced(series[0])
    terms = [np.transpose(columns) * np.linalg.inv(scaled) * np.transpose(rows)]
    for k in range(1, len(series)):
        terms.append(-terms[0] @ sum(series[k - i] @ terms[i] for i in range(k)))
    return np.array(terms)


def square_root(series: Array) -> Array:
    root = padded([np.sqrt(series[0])])
    for k in range(1, TERMS):
        root[k] = (series[k] - root[1:k] @ root[k - 1 : 0 : -1]) / (2 * root[0])
    return root


def over_s(series: Array) -> Array:
    """Divide a series with no constant term by s; the last term is then unknown."""
    return padded(series[1:])


def dead_time(theta: float) -> Array:
    return np.cumprod([1.0, *(-theta / np.arange(1, TERMS))])


def of_element(g: Element, power: int = 0) -> Array:
    """The series of `s^power g(s)`; `power` must cover the element's integrators."""
    num = padded(np.r_[np.zeros(power - max(g.integrators, 0)), g.num[::-1]])
    den = padded(np.trim_zeros(g.den[::-1], "f"))
    return product(num, reciprocal(den), dead_time(g.delay))


def of_matrix(G: TransferMatrix, power: int = 0) -> Array:
    return np.moveaxis(G.core.map(lambda g: of_element(g, power)), -1, 0)
