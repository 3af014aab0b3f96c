"""What every core offers."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, ComplexArray


class Core(ABC):
    """A matrix function of s, with what is needed to sample it safely."""

    shape: tuple[int, int]

    @abstractmethod
    def evaluate(self, s: ComplexArray) -> ComplexArray:
        """The values at a vector of points, none of them zero; indexed [point, row, column]."""

    @abstractmethod
    def dcgain(self) -> Array:
        """The value at s = 0; infinite for an integrator."""

    @abstractmethod
    def envelope(self, omega: Array) -> Array:
        """A bound on each element's magnitude that is free of the delays' ripple."""

    @abstractmethod
    def corners(self) -> ComplexArray:
        """Non-zero roots that mark where the response changes."""

    @abstractmethod
    def delay_span(self) -> float:
        """The longest delay in any minor, which sets how fast the phase can turn."""

    def at(self, s: ArrayLike) -> ComplexArray:
        """The values at points of any shape, zero included."""
        points = np.asarray(s, dtype=complex)
        if not np.isfinite(points).all():
            raise ValueError("s must be finite; it holds NaN or infinity")
        every = points.ravel()
        origin = every == 0
        if origin.any():
            values = np.empty((every.size, *self.shape), complex)
            values[origin], values[~origin] = self.dcgain(), self.evaluate(every[~origin])
        else:
            values = self.evaluate(every)
        return values.reshape(points.shape + self.shape)
