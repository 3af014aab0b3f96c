"""Tests that are run on a rig to learn its dynamics."""

from __future__ import annotations

import inspect
import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import positive_number, real_array, real_vector
from ..common.time_units import common_time_unit
from ..devices.base import Device
from ..models.rig_record import RigRecord
from .session import Session, Wiring


def step_test(
    device: Device,
    u0: ArrayLike,
    step: ArrayLike,
    duration: float,
    dt: float,
    *,
    safe: ArrayLike,
    log: str | os.PathLike[str] | None = None,
    settle: float | None = None,
    measurements: int | None = None,
    time_unit: str | None = None,
    progress: bool = False,
    **options: Any,
) -> RigRecord:
    """Hold `u0` for `settle`, then move each output by `step` for `duration`, and back as long.

    The rig is read every `dt`. `settle` defaults to a fifth of `duration`; make it long enough for
    the rig to come to rest, and `duration` about four lags. `safe`, `log` and the other options
    (`limits`, `trips`, `realtime`, ...) are those of `bd.DAQ`, with the same safe end. Pass the
    result, or the log, to `bm.identify`.

    >>> rig = bm.devices.SimulatedRig(bm.fopdt(2, 10, 3))
    >>> test = bm.step_test(rig, [0], 1, duration=50, dt=1, safe=[0], realtime=False)
    >>> bm.identify(test).model[0, 0]
    2 exp(-3 s) / (10 s + 1)

    After a trip or a fault, only the log keeps the data.
    """
    from tqdm.auto import tqdm

    rest = np.atleast_1d(real_array("u0", u0))
    moves, dt = real_vector("step", step, len(rest)), positive_number("dt", dt)
    hold = round(positive_number("duration", duration) / dt)
    lead = max(
        1, round((duration / 5 if settle is None else positive_number("settle", settle)) / dt)
    )
    if hold < 5 or not moves.any():
        raise ValueError("the test needs a step that is not zero, held for five samples or more")
    if unknown := set(options) - set(inspect.signature(Wiring).parameters):
        raise TypeError(f"step_test has no option {min(unknown)!r}; it takes those of bd.DAQ")
    count: Any = measurements or getattr(device, "n_measurements", len(rest))
    wiring = Wiring(device, count, len(rest), safe=safe, log=log, **options)
    levels = np.array([rest, rest + moves])
    if ((levels < wiring.low) | (levels > wiring.high)).any():
        raise ValueError("u0 and u0 + step must lie within the limits of the outputs")
    stepped = np.flatnonzero(moves)
    session = Session(wiring, dt, common_time_unit(time_unit, getattr(device, "time_unit", None)))
    try:
        session.open()
        for k in tqdm(
            range(lead + 2 * hold * len(stepped)), disable=not progress, desc="step test"
        ):
            session.read(k * dt)
            phase, u = (k - lead) // hold, rest.copy()
            if phase >= 0 and phase % 2 == 0:
                u[stepped[phase // 2]] += moves[stepped[phase // 2]]
            session.write(u)
    finally:
        session.close()
    return session.record()
