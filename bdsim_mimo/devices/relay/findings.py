"""What one loop's run shows, and every reason to doubt it."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...analysis.element_frequencies import lag_frequency
from ...common.arrays import Array, Positions
from ...identification.fitting import fit_records
from ...identification.merging import with_gaps_held
from ...identification.result import Identification
from ...identification.sources import as_records
from ...models.rig_record import RigRecord
from .program import LoopRun
from .switching import Relay
from .ultimate import NO_POINT, Anchor, UltimatePoint, anchor_of, carried

_FEW_SAMPLES, _TOO_FEW_SAMPLES = 8, 4  # in a period
_FAR, _TOO_FAR = 1.5, 3.0  # between the cycle's period and the ultimate one
_TOLERANCE = 0.1  # relative
_FEW_STEPS = 5  # of the sensor, in the cycle's swing
_LOOK = "look in the record for loads, a sticking valve or a faulty sensor"


class Findings(NamedTuple):
    point: UltimatePoint = NO_POINT
    cycle_period: float = np.nan
    cycle_amplitude: float = np.nan
    hysteresis: float = np.nan
    notes: tuple[str, ...] = ()


class _NoEstimate(Exception):
    """Its text names the cause, and what to change."""


def findings_of(record: RigRecord, run: LoopRun, dt: float) -> Findings:
    """It never raises, as that would lose the record."""
    relay, steady = run.relay, run.relay.steady_cycles()
    if not steady or relay.is_stuck:
        return Findings(hysteresis=relay.hysteresis, notes=(_why_no_cycle(relay),))
    u = record.outputs[run.rows, run.loop.output]
    y = record.measurements[run.rows, run.loop.measurement]
    t, disturbed = _true_times(record, run.rows, dt)
    u, y = with_gaps_held(u[:, None])[:, 0], _bridged(y)
    bounds = np.array(steady) + run.start - run.rows.start
    try:
        point, notes = _estimate(t, u, y, bounds, relay.sign, dt)
    except _NoEstimate as reason:
        point, notes = NO_POINT, [str(reason)]
    except Exception as error:
        point, notes = NO_POINT, [f"the fit failed ({error}): {_LOOK}"]
    if len(bounds) <= relay.cycles:
        notes.append(f"only {len(bounds) - 1} cycles were steady: raise duration")
    elif relay.is_guess:
        notes.append("no time was left to check the gain's sign: raise duration, or give sign")
    if disturbed:
        notes.append(f"{disturbed} samples were missed or over a period late: repeat the test")
    amplitude = np.mean([np.ptp(y[a:b]) / 2 for a, b in pairwise(bounds)])
    step = np.nanmin(np.diff(np.unique(record.measurements[run.rows, run.loop.measurement])))
    if not np.isnan(point.gain) and (steps := round(2 * amplitude / step)) < _FEW_STEPS:
        notes.append(f"the cycle spans only {steps} of the sensor's steps: raise amplitude")
    period = np.diff(bounds).mean() * dt
    return Findings(point, float(period), float(amplitude), relay.hysteresis, tuple(notes))


def _true_times(record: RigRecord, rows: slice, dt: float) -> tuple[Array, int]:
    """Of those rows, and how many of them a fault or a stall has spoiled."""
    due = record.t[rows]
    t = due if record.sample_times is None else record.sample_times[rows]
    is_spoiled = t - due > dt + np.median(t - due)
    for gap in record.gaps:
        is_spoiled |= (gap.start <= due) & (due <= gap.stop)
    return t - t[0], int(is_spoiled.sum())


def _bridged(y: Array) -> Array:
    known = np.flatnonzero(~np.isnan(y))
    bridged: Array = np.interp(np.arange(len(y)), known, y[known])
    return bridged


def _why_no_cycle(relay: Relay) -> str:
    if not relay.sign:
        return (
            "no response stood out from the noise and the drift within a quarter of duration: "
            "raise amplitude, duration or settle, and check pairing"
        )
    if relay.is_stuck:
        return (
            "no cycle, as the measurement did not cross its level within a quarter of duration: "
            "raise duration, amplitude or settle, and check sign and hysteresis"
        )
    return (
        "no steady cycle within duration: raise it to ten periods or more; "
        "if noise or loads switch the relay, raise amplitude and hysteresis"
    )


def _estimate(
    t: Array, u: Array, y: Array, bounds: Positions, sign: int, dt: float
) -> tuple[UltimatePoint, list[str]]:
    if (samples := np.diff(bounds).mean()) < _TOO_FEW_SAMPLES:
        raise _NoEstimate(
            f"too few samples per period ({samples:.2g}): shorten dt, and raise hysteresis if "
            "noise switches the relay; if neither helps, the loop has no phase crossover"
        )
    # A relay moves just after the measurement does, which can look like an input logged late.
    records = as_records(None, u, y, t, {})
    fit = fit_records(records, "auto", exact_inputs=True)
    g = fit.model.core[0, 0]
    if not g.gain:
        raise _NoEstimate(
            "the cycle is no response to the output: raise amplitude and hysteresis, "
            "and check pairing"
        )
    if g.gain * sign < 0:
        raise _NoEstimate(
            f"the relay took the gain's sign as {sign:+d}, but the record shows {-sign:+d}: "
            "find the sign with a step, and give it as sign"
        )
    anchor = anchor_of(fit, y, bounds, dt)
    point = carried(g, anchor)
    # A crossover that hangs on under half a sample of dead time may be the fit's own error.
    if np.isnan(point.period) or not lag_frequency(g.with_delay(max(g.delay - dt / 2, 0.0))):
        raise _NoEstimate(
            "no phase crossover shows, so the cycle comes from the sampling and the hysteresis: "
            "shorten dt, or tune from bm.identify(test)"
        )
    return point, _doubts(fit, anchor, point, dt)


def _doubts(fit: Identification, anchor: Anchor, point: UltimatePoint, dt: float) -> list[str]:
    cycle, doubts = 2 * np.pi / anchor.omega, []
    if (samples := min(cycle, point.period) / dt) < _FEW_SAMPLES:
        doubts.append(f"too few samples per period ({samples:.2g}): shorten dt")
    if (distance := max(cycle / point.period, point.period / cycle)) > _FAR:
        doubts.append(_far_extrapolation(cycle / point.period))
    if samples < _TOO_FEW_SAMPLES or distance > _TOO_FAR or len(doubts) > 1:
        raise _NoEstimate("; ".join(doubts))
    if (misfit := abs(anchor.misfit - 1)) > _TOLERANCE:
        doubts.append(f"the model misses the cycle by {misfit:.0%}: {_LOOK}")
    others = np.array([carried(plant.core[0, 0], anchor) for plant in fit.plausible])
    spread = np.quantile(np.nan_to_num(np.abs(others / point - 1), nan=1).max(axis=1), 0.9)
    if spread > _TOLERANCE:
        doubts.append(f"the record leaves the values open by {spread:.0%}: raise amplitude")
    return doubts


def _far_extrapolation(ratio: float) -> str:
    advice = (
        "raise amplitude or rate_limits, or lower hysteresis or dt"
        if ratio > 1
        else "the relay may have caught a resonance, so tune from a step test"
    )
    return f"a far extrapolation, from {ratio:.2g} times the ultimate period: {advice}"
