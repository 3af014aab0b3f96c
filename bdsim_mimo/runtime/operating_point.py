"""Where a running law works: about which point, and within which limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.checks import Bounds
from .law import Law
from .manual import Mode


class Actuators(NamedTuple):
    """What a rig says of the outputs that a law drives."""

    limits: Bounds
    present: Array | None = None
    """Their values as the run begins, if it can tell."""


class OperatingPoint:
    """What the law states; failing that, where the rig was found; failing that, zero."""

    def __init__(self, law: Law, first_y: Array, actuators: Actuators | None) -> None:
        m, n = law.shape
        found_u0, found_y0 = np.zeros(m), np.zeros(n)
        if actuators is not None and actuators.present is not None:
            found_u0, found_y0 = actuators.present, first_y
        self.u0 = found_u0 if law.u0 is None else law.u0
        self.is_found = law.u0 is None and actuators is not None and actuators.present is not None
        """If so, `u0` already holds whatever feedforward there is at the start."""
        self.y0 = found_y0 if law.y0 is None else law.y0
        self.limits = law.limits if actuators is None else law.limits.within(actuators.limits)
        """Narrowed to the rig's, so that the anti-windup knows of them."""
        self.derivative_rest = (law.K.c - 1) * (first_y if law.y0 is None else law.y0)
        """`c r - y` before the start, when the set point equalled the measurement."""
        self._K = law.K

    def proportional_term(self, y: Array, r: Array) -> Array:
        return self._K.kp @ (self._K.b * (r - self.y0) - (y - self.y0))


def first_output(
    law: Law,
    y: Array | None = None,
    r: Array | None = None,
    feedforward: Array | None = None,
    gain: Array | None = None,
) -> Array:
    """Without any derivative kick, and unless a rig says otherwise. By default, at no error."""
    m, n = law.shape
    point, move = OperatingPoint(law, np.zeros(n), None), np.zeros(m)
    if y is not None and r is not None:
        move = point.proportional_term(y, r)
        if law.dynamics is not None:
            move = law.dynamics.D[:m, : len(move)] @ move
    if gain is not None:
        move = move * gain
    if feedforward is not None:
        move = move + feedforward
    return point.limits.clip(Mode(law.schedule.at(0.0), point.u0).override(point.u0 + move))
