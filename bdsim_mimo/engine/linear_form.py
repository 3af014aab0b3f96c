"""What one block is to small signals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..models.algebra import block_diag
from ..models.arguments import setpoint_form
from ..models.controller import Controller
from ..models.cores.realization import Realization
from ..models.cores.wiring import connect
from ..models.transfer import TransferFunction
from ..runtime.law import Law


class LinearForm(NamedTuple):
    system: Realization
    """From all its input signals, port after port, to all its output signals."""
    note: str | None = None
    """What was assumed."""
    is_open: bool = False
    """Whether it holds back a signal here that it passes elsewhere."""


class NoDerivative(ValueError):
    """The message is a clause about the block, such as "it has a corner there"."""


def form_of_law(law: Law, wanted: Array, t: float) -> LinearForm:
    """From [pv, sp]. `wanted` is the output before any limit."""
    (m, n), (low, high) = law.shape, law.limits
    manual = np.array([value is not None for value in law.schedule.at(t)])
    if (~manual & ((wanted == low) | (wanted == high))).any():
        raise NoDerivative(
            "its output is just at a limit there. Start it inside its limits (with u0 or bias), or "
            "give a state at which it is"
        )
    stuck, K = manual | (wanted < low) | (wanted > high), law.controller
    if stuck.any() and not stuck.all() and K.structure != "multiloop":
        raise NoDerivative(
            "some of its outputs are limited or in manual there, and the anti-windup then changes "
            "the others. Give a state at which all are free"
        )
    if isinstance(K, Controller):
        K.core.require_filter()
    system = connect([setpoint_form(K)], np.roll(np.eye(2 * n), n, axis=1), np.eye(m) * ~stuck)
    if not stuck.any():
        return LinearForm(system)
    which = "" if stuck.all() else f" in output {', '.join(map(str, np.flatnonzero(stuck)))}"
    cause = "in manual" if manual.any() else "beyond its limit"
    return LinearForm(system, f"is {cause}{which}", is_open=True)


def form_of_delays(delays: Array) -> Realization:
    return block_diag([TransferFunction(1, 1, delay) for delay in delays]).core.realization
