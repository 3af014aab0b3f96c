"""The closed loop's frequency response, and measures of its size, from values of L = G K."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array, ComplexArray
from ..common.matrix_stacks import largest_singular_value, matrix_product


def sensitivity(L: ComplexArray) -> ComplexArray:
    return np.linalg.inv(np.eye(L.shape[-1]) + L)


def peak_s(L: ComplexArray) -> Array:
    return largest_singular_value(sensitivity(L))


def peak_t(L: ComplexArray) -> Array:
    return largest_singular_value(matrix_product([sensitivity(L), L]))


def closed_modulus(L: ComplexArray) -> Array:
    modulus: Array = np.abs(1 - 1 / np.linalg.det(np.eye(L.shape[-1]) + L))
    return modulus


def decibels(magnitude: Array | float) -> Array:
    return 20 * np.log10(magnitude + 1e-300)
