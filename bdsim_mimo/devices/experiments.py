"""The step test."""

from __future__ import annotations

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import positive_number, real_array, real_vector
from ..common.text_files import FilePath
from ..models.rig_record import RigRecord
from .base import Device
from .procedure import (
    RigOptions,
    checked_settings,
    holding,
    require_within_limits,
    run_ticks,
    settling_ticks,
)


def step_test(
    device: Device,
    u0: ArrayLike,
    step: ArrayLike,
    duration: float,
    dt: float,
    *,
    safe: ArrayLike,
    log: FilePath | None = None,
    settle: float | None = None,
    measurements: int | None = None,
    time_unit: str | None = None,
    progress: bool = False,
    **options: Unpack[RigOptions],
) -> RigRecord:
    """Hold `u0` for `settle`, then move each output by `step` for `duration`, and back as long.

    The rig is read every `dt`. `settle` defaults to a fifth of `duration`; make it long enough for
    the rig to come to rest, and `duration` about four lags. `safe`, `log` and the other options
    (`limits`, `trips`, `realtime`, ...) are those of `bd.DAQ`, with the same safe end. Pass the
    result to `bm.identify`, or the log with its columns' names.

    >>> rig = bm.devices.SimulatedRig(bm.fopdt(2, 10, 3))
    >>> test = bm.step_test(rig, [0], 1, duration=50, dt=1, safe=[0], realtime=False)
    >>> bm.identify(test).model[0, 0]
    2 exp(-3 s) / (10 s + 1)

    After a trip or a fault, only the log keeps the data.
    """
    rest = np.atleast_1d(real_array("u0", u0))
    moves, dt = real_vector("step", step, len(rest)), positive_number("dt", dt)
    hold = round(positive_number("duration", duration) / dt)
    lead = settling_ticks(settle, duration, dt)
    if hold < 5 or not moves.any():
        raise ValueError("the test needs a step that is not zero, held for five samples or more")
    settings = checked_settings("step_test", device, measurements, len(rest), safe, log, options)
    require_within_limits("u0 and u0 + step", np.array([rest, rest + moves]), settings)
    schedule = [holding(rest)] * lead
    for move in np.diag(moves)[moves != 0]:
        schedule += [holding(rest + move)] * hold + [holding(rest)] * hold
    return run_ticks("step test", schedule, settings, dt, time_unit, progress)
