"""Tests that are run on a rig to learn its dynamics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import Limits, Pair, positive_number, real_array, real_vector
from ..common.text_files import FilePath
from ..common.time_units import common_time_unit
from ..models.rig_record import RigRecord
from .base import Device
from .rig_settings import RigSettings
from .session import Session


class RigOptions(TypedDict, total=False):
    """The settings of `bd.DAQ` that a test passes on."""

    limits: Limits | None
    rate_limits: ArrayLike | None
    trips: Limits | None
    measurement_scale: Pair | None
    output_scale: Pair | None
    heartbeat: bool
    realtime: bool
    speedup: float
    on_overrun: str
    measurement_names: Sequence[str] | None
    output_names: Sequence[str] | None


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
    settling = duration / 5 if settle is None else positive_number("settle", settle)
    lead = max(1, round(settling / dt))
    if hold < 5 or not moves.any():
        raise ValueError("the test needs a step that is not zero, held for five samples or more")
    if unknown := set(options) - RigOptions.__optional_keys__:
        raise TypeError(f"step_test has no option {min(unknown)!r}; it takes those of bd.DAQ")
    if not measurements:
        measurements = int(getattr(device, "n_measurements", len(rest)))
    settings = RigSettings(device, measurements, len(rest), safe=safe, log=log, **options)
    levels = np.array([rest, rest + moves])
    if (settings.limits.clip(levels) != levels).any():
        raise ValueError("u0 and u0 + step must lie within the limits of the outputs")
    schedule = [rest] * lead
    for move in np.diag(moves)[moves != 0]:
        schedule += [rest + move] * hold + [rest] * hold
    session = Session(settings, dt, common_time_unit(time_unit, getattr(device, "time_unit", None)))
    try:
        session.open()
        for k, outputs in enumerate(tqdm(schedule, disable=not progress, desc="step test")):
            session.read(k * dt)
            session.write(outputs)
    finally:
        session.close()
    return session.record()
