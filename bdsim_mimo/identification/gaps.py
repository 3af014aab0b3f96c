"""What is lacking in the part of a log that is used, where the user should know of it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from .log import Log, Signal
from .merging import Rows, first_known
from .window import Window, time_text


def gap_warnings(log: Log, window: Window, rows: Rows) -> list[str]:
    warnings = [*_lost_values(log, window, rows), *_late_inputs(log, window, rows)]
    if any(signal.has_own_times for signal in log.held + log.outputs):
        for signal in filter(_is_polled, log.held):
            t = signal.t[~np.isnan(signal.values) | signal.is_lost]
            ends = np.concatenate([rows.t[:1], t[(t > rows.t[0]) & (t < rows.t[-1])], rows.t[-1:]])
            warnings += _gap(log, window, ends, np.median(np.diff(t)), f"{signal.label} is")
    elif not _is_written_on_change(rows):
        steps = np.diff(rows.t)
        warnings += _gap(log, window, rows.t, np.median(steps[steps > 0]), "the inputs are")
    if any(np.mean(np.diff(s.t) == 0) > 0.25 for s in log.outputs if len(s.t) > 1):
        warnings.append("many rows share a time stamp, so the delays are no finer than the stamps")
    return warnings


class UnseenMove(NamedTuple):
    """An input that is missing or unconfirmed from row `first`, and has moved by row `shown`."""

    input: int
    first: int
    shown: int


def unseen_moves(log: Log, rows: Rows) -> Iterator[UnseenMove]:
    for j, signal in enumerate(log.inputs):
        known = np.flatnonzero(~np.isnan(signal.values))
        sent_at = signal.t if signal.sent_at is None else signal.sent_at
        was_slow = sent_at[known[1:]] < signal.t[known[1:]]
        is_step = np.abs(np.diff(signal.values[known])) > _least_step(signal)
        for k in np.flatnonzero(is_step & ((np.diff(known) > 1) | was_slow)):
            before, after = known[k], known[k + 1]
            earliest = min([after, *(before + np.flatnonzero(signal.is_lost[before:after]))])
            first, shown = np.searchsorted(rows.t, [sent_at[earliest], signal.t[after]]).tolist()
            if 0 < first < shown < len(rows.t):
                yield UnseenMove(j, first, shown)


def _lost_values(log: Log, window: Window, rows: Rows) -> Iterator[str]:
    for signal in log.inputs + log.outputs + log.disturbances:
        is_held, t = signal in log.held, signal.t
        since = t[max(np.searchsorted(t, rows.t[0], side="right") - 1, 0)] if is_held else rows.t[0]
        lost = signal.is_lost & (t >= since) & (t <= rows.t[-1])
        for first, last in () if is_held else window.excluded:
            lost &= (t < first) | (t > last)
        if lost.any():
            yield (
                f"{signal.label} has {lost.sum()} missing values, the first in row "
                f"{signal.rows[lost].min()}; "
                + ("the value before each is held" if is_held else "they are left out")
            )


def _late_inputs(log: Log, window: Window, rows: Rows) -> Iterator[str]:
    """Clocks that start a few samples apart cost nothing, unless a step falls between."""
    late, since = max(log.held, key=first_known), max(window.start, 0.0)
    if not late.has_own_times or first_known(late) <= since:
        return
    lead = first_known(late) - max(since, min(map(first_known, log.outputs)))
    usual = np.median(np.diff(np.unique(rows.t)))
    is_long = lead > max(5 * usual, 0.02 * np.ptp(rows.t)) or lead > 0.25 * np.ptp(rows.t)
    before = [s.values[(s.t >= since) & (s.t <= first_known(late))] for s in log.inputs]
    if is_long or any(_has_step(values, s) for values, s in zip(before, log.inputs)):
        yield (
            f"{late.label} has no value before {_when(log, first_known(late))}, so the rows before "
            "were left out; if it changed just then, give its earlier value as u0, or export from "
            "an earlier time"
        )


def _has_step(values: Array, signal: Signal) -> bool:
    """Whether these, which are some of the signal's values, differ by more than noise would."""
    known = values[~np.isnan(values)]
    return bool(len(known) and np.ptp(known) > _least_step(signal))


def _least_step(signal: Signal) -> float:
    return 0.1 * float(np.nanmax(signal.values) - np.nanmin(signal.values))


def _gap(log: Log, window: Window, t: Array, usual: float, subject: str) -> list[str]:
    steps = np.diff(t)
    for first, last in window.excluded:  # the user knows of these
        steps[(t[:-1] >= first - usual) & (t[1:] <= last + usual)] = 0
    if (longest := steps.max()) <= 10 * usual:
        return []
    when = _when(log, t[steps.argmax()])
    return [f"there is a gap of {longest:.4g} after {when}; {subject} taken as held through it"]


def _is_polled(signal: Signal) -> bool:
    """Whether it is logged at an even pace, changed or not; for then a silence is a gap."""
    known = ~np.isnan(signal.values)
    if known.sum() < 10:
        return False
    steps, is_same = np.diff(signal.t[known]), np.diff(signal.values[known]) == 0
    usual = np.median(steps)
    return bool(is_same.mean() > 0.5 and np.mean(np.abs(steps - usual) < usual / 2) > 0.8)


def _is_written_on_change(rows: Rows) -> bool:
    """Its pauses are of many lengths, and the outputs move no more in them than between rows."""
    steps, moves = np.diff(rows.t), np.nan_to_num(np.abs(np.diff(rows.y, axis=0)))
    is_long = steps > 2.5 * np.median(steps[steps > 0])
    if len(np.unique(steps[is_long].round(6))) < 4 or is_long.mean() < 0.02:
        return False
    return bool(np.all(moves[is_long].max(axis=0) <= 2 * np.quantile(moves[~is_long], 0.9, axis=0)))


def _when(log: Log, t: float) -> str:
    return time_text([t], log.time_unit, log.wall_clock)
