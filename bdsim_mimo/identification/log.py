"""The chosen signals of one source, each at its own times, before they make a record."""

from __future__ import annotations

import datetime
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..common.arrays import Array
from ..common.checks import one_of, positive_number
from ..common.time_units import seconds_per
from .reading.any_table import TableSource, any_table
from .reading.channels import Channel, find_channels
from .reading.own_log import TrueTimeColumns, true_time_columns
from .reading.signal_columns import SignalReader
from .reading.table import ColumnKey
from .reading.timeline import Timeline, read_timeline, sample_numbers
from .reading.wall_clock import WallClock
from .reading.zones import named_zone

Columns: TypeAlias = ColumnKey | Iterable[ColumnKey]


@dataclass(frozen=True, eq=False)
class Signal:
    name: str
    unit: str
    label: str
    t: Array
    """Rising, from the source's first row."""
    values: Array
    rows: NDArray[np.intp]
    is_lost: NDArray[np.bool_]
    """Where a value should be and is not. Other NaNs are merely no sample of this signal."""
    has_own_times: bool
    """Whether it is stored on change, or on another clock than the other signals."""
    sent_at: Array | None = None
    """In a run's own log: when each value was sent, where `t` is when it was confirmed."""

    def rescaled(self, old: float, new: float) -> Signal:
        """From one unit of time to another, each given in seconds."""
        sent_at = None if self.sent_at is None else self.sent_at * old / new
        return replace(self, t=self.t * old / new, sent_at=sent_at)


@dataclass(frozen=True, eq=False)
class Log:
    inputs: list[Signal]
    outputs: list[Signal]
    disturbances: list[Signal]
    time_unit: str | None
    wall_clock: WallClock | None
    notes: tuple[str, ...]
    path: str | None

    @property
    def held(self) -> list[Signal]:
        return self.inputs + self.disturbances

    @property
    def length(self) -> float:
        return max(float(signal.t[-1]) for signal in self.held + self.outputs)

    def in_unit(self, unit: str | None) -> Log:
        """Times that state no unit are taken to be in this one."""
        if unit is None or self.time_unit in (None, unit):
            return replace(self, time_unit=unit or self.time_unit)
        old, new = seconds_per(str(self.time_unit)), seconds_per(unit)
        inputs, outputs, disturbances = (
            [signal.rescaled(old, new) for signal in signals]
            for signals in (self.inputs, self.outputs, self.disturbances)
        )
        return Log(inputs, outputs, disturbances, unit, self.wall_clock, self.notes, self.path)


def read_log(
    source: TableSource,
    inputs: Columns | None,
    outputs: Columns | None,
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
    timezone: str | datetime.tzinfo | None = None,
) -> Log:
    if dt is not None and time is not None:
        raise ValueError("give time or dt, not both")
    zone, path = named_zone(timezone), path_of(source)
    with naming(path):
        reader = open_reader(source, decimal, missing, encoding, sheet)
        if inputs is None or outputs is None:
            raise ValueError("say which columns are the inputs and which the outputs")
        keys = [column_keys(columns) for columns in (inputs, outputs, disturbances)]
        time_keys = None if time is None else column_keys(time)
        true_times = true_time_columns(reader.table) if dt is None else None
        if true_times is not None:
            time_keys = _true_time_keys(reader, true_times, time_keys)
        groups = find_channels(reader, keys, time_keys, has_dt=dt is not None)
        channels = [channel for group in groups for channel in group]
        clocks = list(dict.fromkeys(channel.clock for channel in channels))
        if dt is None:
            timeline = read_timeline(clocks, day_first, zone, time_unit)
        else:
            numbers = sample_numbers(reader, len(clocks[0].reader.table.row_numbers))
            timeline = Timeline({clocks[0]: positive_number("dt", dt) * numbers}, None)
        if zone is not None and timeline.wall_clock is None:
            raise ValueError("timezone is for time stamps, and these times are plain numbers")
        signals = iter(_signals(channels, len(groups[0]), timeline))
        u, y, d = ([next(signals) for _ in group] for group in groups)
        if true_times is not None and time_keys == [true_times.read]:
            delays = true_times.write_delays(clocks[0].reader)
            u = [replace(s, t=np.maximum.accumulate(s.t + delays), sent_at=s.t) for s in u]
        notes = tuple(dict.fromkeys(reader.table.notes))
        return Log(u, y, d, timeline.unit, timeline.wall_clock, notes, path).in_unit(time_unit)


def open_reader(
    source: TableSource,
    decimal: str | None,
    missing: Sequence[str | float],
    encoding: str | None,
    sheet: str | None,
) -> SignalReader:
    one_of("decimal", decimal, (None, ".", ","))
    table = any_table(source, encoding, sheet)
    return SignalReader(table, decimal, [missing] if isinstance(missing, str) else missing)


def path_of(source: TableSource) -> str | None:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


@contextmanager
def naming(path: str | None) -> Iterator[None]:
    """Put the file's name before each refusal."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}" if path else str(error)) from None


def column_keys(columns: Columns | None) -> list[ColumnKey]:
    if columns is None:
        return []
    return [columns] if isinstance(columns, str | int | np.integer) else list(columns)


def _true_time_keys(
    reader: SignalReader, true_times: TrueTimeColumns, given: list[ColumnKey] | None
) -> list[ColumnKey]:
    """The first column only says when each tick was due, even if the user names it."""
    named = [reader.table.find(key) for key in given or ()]
    return [true_times.read] if given is None or named in ([0], [true_times.read]) else given


def _signals(channels: list[Channel], input_count: int, timeline: Timeline) -> list[Signal]:
    """The inputs come first among the channels."""
    values = [channel.values() for channel in channels]
    blanks = [_blanks(channel, own) for channel, own in zip(channels, values)]
    sparse = [k for k, blank in enumerate(blanks) if _is_stored_on_change(blank)]
    signals = []
    for k, (channel, own) in enumerate(zip(channels, values)):
        beside = [j for j in sparse if channels[j].clock == channel.clock]
        # A slow sensor may be sparse in any table; an input is so only in one stored on change.
        is_on_change = k in beside or any(j < input_count for j in beside)
        is_lost = np.isnan(own) & ~(blanks[k] & is_on_change)
        for j in beside:  # a row that a sparse signal has added holds no sample of the others
            is_lost &= ~blanks[k] | blanks[j]
        t, rows = timeline.times[channel.clock], np.asarray(channel.clock.reader.table.row_numbers)
        order = slice(None, None, -1 if t[-1] < t[0] else 1)  # the newest row may come first
        arrays = t[order], own[order], rows[order], is_lost[order]
        has_own_times = is_on_change or len(timeline.times) > 1
        signals.append(Signal(channel.name, channel.unit, channel.label, *arrays, has_own_times))
    return signals


def _blanks(channel: Channel, values: Array) -> NDArray[np.bool_]:
    absent = np.isnan(values)
    if absent.any():
        absent &= channel.clock.reader.blanks(channel.column)
    return absent if channel.is_bad is None else absent & ~channel.is_bad


def _is_stored_on_change(blank: NDArray[np.bool_]) -> bool:
    """Its blanks lie all through the column. Those of a sensor that fails come in a few runs."""
    runs = np.count_nonzero(blank[1:] & ~blank[:-1]) + blank[0]
    values_stand_alone = np.count_nonzero(~blank) <= 2 * runs
    return bool(blank.mean() >= 0.25 and (runs >= 5 or values_stand_alone))
