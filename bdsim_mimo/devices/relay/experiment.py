"""The relay test, from its arguments to its result."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.requirements import pairing_within
from ...common.arrays import Array
from ...common.checks import (
    not_negative,
    positive_number,
    real_array,
    real_vector,
    whole_number,
)
from ...common.text_files import FilePath
from ...models.gain_matrices import Pairing
from ...models.rig_record import RigRecord
from ..base import Device
from ..procedure import (
    RigOptions,
    checked_settings,
    require_within_limits,
    run_ticks,
    settling_ticks,
)
from .findings import Findings, findings_of
from .program import Loop, LoopRun, Program
from .rest import FEWEST_READINGS
from .result import RelayTest


def relay_test(
    device: Device,
    u0: ArrayLike,
    amplitude: ArrayLike,
    duration: float,
    dt: float,
    *,
    safe: ArrayLike,
    hysteresis: ArrayLike | None = None,
    cycles: int = 4,
    sign: ArrayLike | None = None,
    pairing: Sequence[int] | None = None,
    log: FilePath | None = None,
    settle: float | None = None,
    measurements: int | None = None,
    time_unit: str | None = None,
    progress: bool = False,
    **options: Unpack[RigOptions],
) -> RelayTest:
    """Cycle each loop under a relay, and find its ultimate gain and period.

    After `settle` at `u0`, one output at a time switches between `u0 +- amplitude` whenever its
    measurement passes its resting level by `hysteresis`. That goes on for `cycles` steady cycles,
    or for `duration` at most: allow 15 periods. A rest as long as `settle` follows each loop.

    `amplitude` is per output, and 0 skips that loop. Item i of `pairing` is the output for
    measurement i. `hysteresis` and `sign` are per loop. `hysteresis` defaults to three standard
    deviations of the noise, or a step of the sensor. `sign` is that of the plant's gain; without it
    (or at 0) the test finds it, which takes a fifth of `duration` and moves the measurement by
    about three amplitudes of its cycle. The rest, and the safe end, are as in `bm.step_test`.

    The result is the point `1 + Ku G(2 pi j / Pu) = 0` of the plant itself, without the sampling.
    The relay (Astrom and Hagglund, Automatica 20, 1984) only cycles near that point, so the usual
    `Ku = 4 d / (pi a)` is not used. The cycle's fundamental gives `G` at its frequency, and a model
    from `bm.identify` carries that to -180 degrees.

    >>> rig = bm.devices.SimulatedRig(bm.tf([-1], [1, 0], delay=2))  # Ku = -pi / 4, Pu = 8
    >>> test = bm.relay_test(rig, [0], 1, duration=100, dt=0.5, safe=[0], realtime=False)
    >>> test.ultimate_gain.round(3), test.ultimate_period.round(2)
    (array([-0.785]), array([8.]))

    A value in doubt brings a note and a `RuntimeWarning`, and one that cannot be had is NaN. The
    plant must be stable or integrating, and about linear. Each value holds with the other loops
    open. Under a wrong sign an integrator runs away for up to a quarter of `duration`: set `trips`.
    After a trip or a fault, only the log keeps the data.
    """
    rest = np.atleast_1d(real_array("u0", u0))
    moves = not_negative(
        "amplitude",
        real_vector("amplitude", amplitude, len(rest)),
        "the relay moves both ways; give a negative gain as sign=-1",
    )
    dt = positive_number("dt", dt)
    longest = round(positive_number("duration", duration) / dt)
    settling, cycles = settling_ticks(settle, duration, dt), whole_number("cycles", cycles, least=2)
    if longest < (least := 4 * (cycles + 2)):
        raise ValueError(f"duration is {longest} samples; {cycles} cycles need {least} or more")
    if hysteresis is None and settling < FEWEST_READINGS:
        raise ValueError(
            f"settle is {settling} samples, too few to measure the noise: "
            f"make it {FEWEST_READINGS} or more, or give hysteresis"
        )
    settings = checked_settings("relay_test", device, measurements, len(rest), safe, log, options)
    count = min(settings.measurements, len(rest))
    pairs = pairing_within(range(count) if pairing is None else pairing, count, len(rest))
    loops = _checked_loops(pairs, moves, hysteresis, sign)
    moves = np.where(np.isin(range(len(rest)), pairs), moves, 0.0)
    require_within_limits("u0 +- amplitude", np.array([rest - moves, rest + moves]), settings)

    program = Program(rest, loops, cycles, longest, settling)
    record = run_ticks("relay test", program.ticks(), settings, dt, time_unit, progress)
    result = _concluded(record, pairs, program.runs, dt)
    for note in result.notes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return result


def _checked_loops(
    pairing: Pairing, amplitudes: Array, hysteresis: ArrayLike | None, sign: ArrayLike | None
) -> list[Loop]:
    count = len(pairing)
    signs = real_vector("sign", 0 if sign is None else sign, count)
    if not np.isin(signs, (-1, 0, 1)).all():
        raise ValueError(f"sign must be 1, -1, or 0 to find it, for each loop; got {sign!r}")
    bands: list[float | None] = [None] * count
    if hysteresis is not None:
        bands = not_negative("hysteresis", real_vector("hysteresis", hysteresis, count)).tolist()
    loops = [
        Loop(i, j, float(amplitudes[j]), bands[i], int(signs[i]))
        for i, j in enumerate(pairing)
        if amplitudes[j]
    ]
    if not loops:
        raise ValueError("the test needs an amplitude that is not zero, on an output in a loop")
    return loops


def _concluded(record: RigRecord, pairing: Pairing, runs: list[LoopRun], dt: float) -> RelayTest:
    found = [Findings()] * len(pairing)
    for run in runs:
        found[run.loop.measurement] = findings_of(record, run, dt)
    return RelayTest(
        **vars(record),
        pairing=pairing,
        ultimate_gain=np.array([each.point.gain for each in found]),
        ultimate_period=np.array([each.point.period for each in found]),
        cycle_period=np.array([each.cycle_period for each in found]),
        cycle_amplitude=np.array([each.cycle_amplitude for each in found]),
        hysteresis=np.array([each.hysteresis for each in found]),
        notes=tuple(
            f"{record.measurement_names[i]} with {record.output_names[j]}: {note}"
            for i, j in enumerate(pairing)
            for note in found[i].notes
        ),
    )
