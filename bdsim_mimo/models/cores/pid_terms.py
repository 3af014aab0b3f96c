"""The core of a controller: its proportional, integral and derivative terms."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...common.arrays import Array, ComplexArray
from .elements import Element, ElementMatrix
from .interface import Core
from .realization import Realization


class PidTerms(Core):
    """The three terms without any decoupler. Their response exists for an ideal derivative too."""

    def __init__(self, kp: Array, ki: Array, kd: Array, tf: Array, b: Array, c: Array) -> None:
        self.kp, self.ki, self.kd, self.tf, self.b, self.c = kp, ki, kd, tf, b, c
        self.shape = (kp.shape[0], kp.shape[1])

    @property
    def is_ideal(self) -> bool:
        """Whether some derivative has no filter."""
        return bool((self.kd.any(axis=0) & (self.tf == 0)).any())

    def require_filter(self) -> None:
        if self.is_ideal:
            raise ValueError("an ideal derivative (tf = 0) is improper: give a filter time tf > 0")

    def evaluate(self, s: ComplexArray) -> ComplexArray:
        s = s[:, None, None]
        value: NDArray[np.inexact] = self.kp + self.ki * (1 / s)
        if self.kd.any():
            value = value + self.kd * (s / (self.tf * s + 1))
        return np.asarray(value, complex)

    def dcgain(self) -> Array:
        return np.where(self.ki, np.copysign(np.inf, self.ki), self.kp)

    def envelope(self, omega: Array) -> Array:
        return np.abs(self.evaluate(1j * omega))

    def corners(self) -> ComplexArray:
        def rates(top: Array, bottom: Array) -> Array:
            both = top * bottom != 0
            ratios: Array = top[both] / bottom[both]
            return ratios

        integral, derivative = rates(self.ki, self.kp), rates(self.kp, self.kd)
        filters = rates(self.kd.any(axis=0).astype(float), self.tf)
        roots: ComplexArray = -np.abs(np.concatenate([integral, derivative, filters])) + 0j
        return roots

    def delay_span(self) -> float:
        return 0.0

    def elements(self) -> ElementMatrix:
        """The terms element by element; improper if the derivative is ideal."""

        def element(kp: float, ki: float, kd: float, tf: float) -> Element:
            tf = tf if kd else 0.0
            return Element([kp * tf + kd, kp + ki * tf, ki], [tf, 1, 0])

        rows = zip(self.kp.tolist(), self.ki.tolist(), self.kd.tolist())
        return ElementMatrix([list(map(element, *row, self.tf)) for row in rows])

    @cached_property
    def realization(self) -> Realization:
        """From [set points, measurements] to the outputs. States: the integrals, the filters."""
        self.require_filter()
        m, n = self.shape
        integrating, filtered = self.ki.any(axis=1), self.kd.any(axis=0)
        rates = 1 / self.tf[filtered]
        setpoints, measurements = np.eye(n, 2 * n), np.eye(n, 2 * n, n)
        error = setpoints - measurements
        proportional = self.b[:, None] * setpoints - measurements
        derivative = (self.c[:, None] * setpoints - measurements)[filtered]
        lead = self.kd[:, filtered] * rates
        return Realization.unchecked(
            np.diag(np.concatenate([np.zeros(integrating.sum()), -rates])),
            np.vstack([self.ki[integrating] @ error, rates[:, None] * derivative]),
            np.hstack([np.eye(m)[:, integrating], -lead]),
            self.kp @ proportional + lead @ derivative,
            np.zeros(0),
        )
