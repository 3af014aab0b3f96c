"""Systems for python-control: their exact frequency response, or Pade's approximation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...common.checks import real_array
from .elements import ElementMatrix
from .interface import Core
from .minimal import minimal
from .pade import pade_element, pade_form
from .realization import Realization

if TYPE_CHECKING:
    import control


_MOST_COEFFICIENTS = 20  # a higher order goes as a state space


def rational_model(
    core: ElementMatrix | Realization,
    inputs: Sequence[str],
    outputs: Sequence[str],
    pade: int | None,
) -> control.TransferFunction | control.StateSpace:
    import control

    if pade is None and core.delays.any():
        raise ValueError(
            "python-control has no exact delay: pass pade=ORDER to approximate it, "
            "or use to_frd(omega) for the exact frequency response"
        )
    if pade is not None and (not isinstance(pade, int | np.integer) or pade < 1):
        raise ValueError(f"pade must be a whole number from 1 up, not {pade!r}")

    if isinstance(core, ElementMatrix) and core.order <= _MOST_COEFFICIENTS:
        rows = [
            [g.with_delay(0.0) * pade_element(g.delay, pade or 1) for g in row] for row in core.rows
        ]
        num = [[np.array(g.num) for g in row] for row in rows]
        den = [[np.array(g.den) for g in row] for row in rows]
        return control.tf(num, den, **_names(inputs, outputs))
    closed = pade_form(core.realization, pade or 1)
    # Copies of an integrator would be poles for python-control, which takes every mode for one.
    if closed.origin is not None and closed.origin.poles < closed.modes_at_origin:
        closed = minimal(closed, origin_only=True)
    return control.ss(closed.A, closed.B, closed.C, closed.D, **_names(inputs, outputs))


def frequency_data(
    core: Core, inputs: Sequence[str], outputs: Sequence[str], omega: ArrayLike
) -> control.FrequencyResponseData:
    import control

    frequencies = np.atleast_1d(real_array("omega", omega))
    values = np.moveaxis(core.at(1j * frequencies), 0, -1)
    return control.frd(values, frequencies, **_names(inputs, outputs))


def _names(inputs: Sequence[str], outputs: Sequence[str]) -> dict[str, list[str]]:
    # python-control reserves the full stop for subsystem paths.
    return {
        side: [name.replace(".", "_") for name in names]
        for side, names in (("inputs", inputs), ("outputs", outputs))
        if len(set(names)) == len(names)
    }
