"""One test, as checked arrays of times, inputs and outputs."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.labels import Labels
from ..common.time_units import seconds_per
from .gaps import UnseenMove, gap_warnings, unseen_moves
from .log import Columns, Log, Signal, naming, read_log
from .merging import merged_rows
from .reading.any_table import TableSource
from .reading.wall_clock import WallClock
from .window import Moment, Stretches, Window, time_text, windows


class ReadingOptions(TypedDict, total=False):
    """The keywords of `bm.read_record`."""

    dt: float | None
    time_unit: str | None
    decimal: str | None
    day_first: bool | None
    missing: Sequence[str | float]
    encoding: str | None
    sheet: str | None
    disturbances: Columns | ArrayLike | None
    start: Moment | None
    stop: Moment | None
    exclude: Stretches | None
    timezone: str | datetime.tzinfo | None


@dataclass(frozen=True, eq=False)
class Record:
    """`t` starts at zero. `u` and `y` have one row per time; a missing measurement is NaN."""

    t: Array
    u: Array
    y: Array
    labels: Labels
    warnings: tuple[str, ...]
    d: Array | None = None
    """The measured disturbances, with one row per time; None if there are none."""
    disturbances: tuple[str, ...] = ()
    disturbance_units: tuple[str, ...] = ()
    offset: float = 0.0
    """The time from the source's first row to this record's, where some were cut off."""
    excluded: tuple[tuple[float, float], ...] = ()
    """Stretches of `t`, ends included, whose measurements a fit leaves out."""
    wall_clock: WallClock | None = None
    """Internal: the source's time stamps, if it had any."""
    unseen_moves: tuple[UnseenMove, ...] = ()
    """Internal: where `u` holds an old value, though the input may have moved already."""

    def when(self, start: float, stop: float | None = None) -> str:
        """Internal: a time of `t`, or a stretch, as the user would give it to `exclude`."""
        times = [self.offset + t for t in (start, stop) if t is not None]
        return time_text(times, self.labels["time_unit"], self.wall_clock)

    def in_unit(self, unit: str) -> Record:
        """Internal: with all its times converted from its own unit, which must be known."""
        factor = seconds_per(str(self.labels["time_unit"])) / seconds_per(unit)
        return replace(
            self,
            t=self.t * factor,
            labels={**self.labels, "time_unit": unit},
            offset=self.offset * factor,
            excluded=tuple((first * factor, last * factor) for first, last in self.excluded),
        )


def read_record(
    source: TableSource,
    inputs: Columns,
    outputs: Columns,
    time: Columns | None = None,
    *,
    dt: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    missing: Sequence[str | float] = (),
    encoding: str | None = None,
    sheet: str | None = None,
    disturbances: Columns | None = None,
    start: Moment | None = None,
    stop: Moment | None = None,
    exclude: Stretches | None = None,
    timezone: str | datetime.tzinfo | None = None,
) -> Record:
    """Read a test from a file (text, xlsx, LabVIEW or MATLAB), a DataFrame, a dict or an array.

    Columns, or a historian's tags, go by name, in any letter case and with or without their unit,
    or by position from 0. `time` may be a pair (date, time), or one column for each signal;
    without it the times are found, or `dt` gives an even spacing. `disturbances` are measured but
    not moved by the controller.

    `start` and `stop` cut the record, and `exclude=[(a, b), ...]` marks stretches whose
    measurements a fit leaves out. Each is the time elapsed from the first row, a time stamp or a
    time of day. `timezone`, such as `"Europe/Berlin"`, is for local stamps that cross a change of
    the clocks. The other options settle what a file leaves ambiguous: see `docs/records.md`.

    >>> bm.read_record({"t": [5, 6], "u": [0, 1], "y": [2, 2]}, "u", "y").t
    array([0., 1.])

    Limits: 200 MB, 2 million rows and 2000 columns.
    """
    log = read_log(
        source,
        inputs,
        outputs,
        time,
        dt=dt,
        time_unit=time_unit,
        decimal=decimal,
        day_first=day_first,
        missing=missing,
        encoding=encoding,
        sheet=sheet,
        disturbances=disturbances,
        timezone=timezone,
    )
    return record_of(log, *windows([log], start, stop, exclude))


def record_of(log: Log, window: Window) -> Record:
    with naming(log.path):
        rows = merged_rows(log, window)
        offset, count = float(rows.t[0]), len(log.inputs)
        t = rows.t - offset
        excluded = _excluded(window, offset, t)
    labels: Labels = {
        "inputs": _names(log.inputs, "u"),
        "outputs": _names(log.outputs, "y"),
        "input_units": [signal.unit for signal in log.inputs],
        "output_units": [signal.unit for signal in log.outputs],
        "time_unit": log.time_unit,
    }
    return Record(
        t,
        rows.held[:, :count],
        rows.y,
        labels,
        (*log.notes, *gap_warnings(log, window, rows)),
        d=rows.held[:, count:] if log.disturbances else None,
        disturbances=tuple(_names(log.disturbances, "d")),
        disturbance_units=tuple(signal.unit for signal in log.disturbances),
        offset=offset,
        excluded=excluded,
        wall_clock=log.wall_clock,
        unseen_moves=tuple(unseen_moves(log, rows)),
    )


def _names(signals: list[Signal], letter: str) -> list[str]:
    return [signal.name or f"{letter}{k}" for k, signal in enumerate(signals, 1)]


def _excluded(window: Window, offset: float, t: Array) -> tuple[tuple[float, float], ...]:
    """Cut to the record, whose `t` begins at `offset`."""

    def on_a_row(time: float) -> float:
        """An end that misses a row only by rounding still includes it."""
        nearest = float(t[np.abs(t - time).argmin()])
        return nearest if abs(nearest - time) <= 1e-12 * (offset + t[-1]) else time

    end, kept = float(t[-1]), np.ones(len(t), dtype=bool)
    cut = [(max(a - offset, 0.0), min(b - offset, end)) for a, b in window.excluded]
    stretches = sorted((on_a_row(first), on_a_row(last)) for first, last in cut if first <= last)
    for first, last in stretches:
        kept &= (t < first) | (t > last)
    if not kept.any():
        raise ValueError("exclude leaves no samples")
    return tuple(stretches)
