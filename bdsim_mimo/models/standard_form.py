"""PID settings in the standard form, `kc (1 + 1/(ti s) + td s/(tf s + 1))`, loop by loop."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import real_vector
from .controller import Controller


class StandardForm(NamedTuple):
    """Each setting is one number, or one per loop. None leaves a term out, or the filter open."""

    kc: ArrayLike
    ti: ArrayLike | None
    td: ArrayLike | None
    tf: ArrayLike | None
    b: ArrayLike
    c: ArrayLike

    @staticmethod
    def of(K: Controller) -> StandardForm:
        if K.shape != (1, 1) or K.decoupler is not None or not K.kp.item():
            raise ValueError("this is not one loop with a proportional gain: use CONTROLLER")
        kp, ki, kd = (gain.item() for gain in (K.kp, K.ki, K.kd))
        ti, td, tf = kp / ki if ki else None, kd / kp or None, K.tf.item() if kd else None
        return StandardForm(kp, ti, td, tf, K.b.item(), K.c.item())

    def controller(self, time_unit: str | None = None) -> Controller:
        size = max(np.size(value) for value in self if value is not None)

        def loops(name: str, value: ArrayLike, infinite: bool = False) -> Array:
            return real_vector(name, np.squeeze(value), size, infinite=infinite)

        kc = loops("kc", self.kc)
        ti = loops("ti", np.inf if self.ti is None else self.ti, infinite=True)
        td = loops("td", 0.0 if self.td is None else self.td)
        if ti.min() <= 0 or td.min() < 0:
            raise ValueError(
                "ti must be positive (None for no integral action) and td not negative"
            )
        tf = None if self.tf is None else loops("tf", self.tf)
        b, c = loops("b", self.b), loops("c", self.c)
        return Controller(kc, kc / ti, kc * td, tf, b=b, c=c, time_unit=time_unit)
