"""What one block is to small signals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..models.algebra import block_diag
from ..models.arguments import setpoint_form
from ..models.controller import Controller
from ..models.cores.minimal import minimal
from ..models.cores.network import Network
from ..models.cores.realization import Realization
from ..models.cores.wiring import connect
from ..models.transfer import TransferFunction
from ..runtime.anti_windup import tracking_matrix, unwinding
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


def form_of_law(
    law: Law, wanted: Array, t: float, fastest: float, gain: Array | None
) -> LinearForm:
    """From all its ports. `wanted` is the output before any limit; `fastest` is the law's.

    `gain` is what comes in at that port.
    """
    low, high = law.limits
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
    system = _from_ports(law, fastest, gain, np.diag(1.0 * ~stuck))
    if not stuck.any():
        return LinearForm(system, None if gain is None else f"is taken at a fixed gain of {gain}")
    which = "" if stuck.all() else f" in output {', '.join(map(str, np.flatnonzero(stuck)))}"
    cause = "in manual" if manual.any() else "beyond its limit"
    return LinearForm(system, f"is {cause}{which}", is_open=True)


def _from_ports(law: Law, fastest: float, scheduled: Array | None, passed: Array) -> Realization:
    """`u = gain K (sp - pv) + feedforward + W / s (track - u)`, with a column for every port."""
    (m, n), names = law.shape, law.ports.names
    widths = [
        n,
        n,
        *(len(scheduled) if name == "gain" and scheduled is not None else m for name in names),
    ]
    gain = np.ones(m) if scheduled is None else scheduled * np.ones(m)
    pv, sp, *others = np.split(np.eye(sum(widths)), np.cumsum(widths))
    ports = dict(zip(names, others))
    added, own = ports.get("feedforward", np.zeros((m, pv.shape[1]))), setpoint_form(law.controller)
    if "track" not in ports:
        return connect([own], np.vstack([sp, pv]), passed * gain, through=passed @ added)
    if law.is_general:
        raise NoDerivative("it is a general system with a track port")
    W = np.transpose([unwinding(tracking_matrix(law, fastest), unit, gain) for unit in np.eye(m)])
    reset = Realization(np.zeros((m, m)), W, np.eye(m), np.zeros((m, m)))
    pick = np.hstack([np.diag(gain), np.eye(m)])
    drive = np.vstack([sp, pv, ports["track"] - added])
    loop = np.vstack([np.zeros((2 * n, 2 * m)), -pick])
    # The integrals and the reset share their states, of which one set is now hidden.
    return minimal(
        connect([own, reset], drive, passed @ pick, loop, passed @ added), origin_only=True
    )


def form_of_delays(delays: Array) -> Realization:
    return block_diag([TransferFunction(1, 1, delay) for delay in delays]).core.realization


def form_of_matrix(matrix: Array, states: int = 0) -> Realization:
    """From [x, u] to [dx/dt, y]."""
    return Realization.of(Network(matrix, states, np.zeros(0)))
