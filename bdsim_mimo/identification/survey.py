"""What a source holds, and which of its signals look like inputs and outputs."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from ..common.arrays import Array
from .log import Columns, column_keys, naming, open_reader, path_of
from .reading.any_table import TableSource
from .reading.cells import is_blank, is_moment, is_number
from .reading.own_clocks import time_columns
from .reading.own_log import true_time_columns
from .reading.quality import is_quality
from .reading.signal_columns import SignalReader
from .reading.table import Table
from .reading.tag_rows import tag_rows
from .reading.time_column import guessed_time, is_index_name
from .reading.timeline import stated_unit

Role: TypeAlias = Literal[
    "time", "input", "output", "disturbance", "constant", "counter", "quality", "text"
]


@dataclass(frozen=True)
class Entry:
    """A column or a tag."""

    name: str
    key: str
    """What finds it: its name, or else its position."""
    unit: str
    count: int
    low: float | str | None
    high: float | str | None
    """For time stamps, these are the first and the last."""
    role: Role


@dataclass(frozen=True)
class Survey:
    entries: list[Entry]
    time: list[Entry]
    """Among the entries, unless those are tags."""
    has_tags: bool
    needs_time: bool
    """Whether reading it will take `time` or `dt`."""

    def keys(self, role: Role) -> list[str]:
        return [entry.key for entry in self.entries if entry.role == role]

    def with_disturbances(self, keys: Sequence[str]) -> Survey:
        names = Table.of_names([entry.name for entry in self.entries])
        entries = list(self.entries)
        for k in map(names.find, keys):
            entries[k] = replace(entries[k], role="disturbance")
        return replace(self, entries=entries)


def survey(
    source: TableSource,
    time: Columns | None = None,
    *,
    decimal: str | None = None,
    missing: Sequence[str | float] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> Survey:
    with naming(path_of(source)):
        reader = open_reader(source, decimal, missing, encoding, sheet)
        table, keys = reader.table, None if time is None else column_keys(time)
        if tagged := tag_rows(reader, (), keys):
            parts = [(reader.within(rows), tagged.value) for rows in tagged.rows]
            entries = _entries(tagged.tags, parts)
            for k, entry in enumerate(entries):
                with suppress(ValueError):  # an unrelated tag may change its unit
                    entries[k] = replace(entry, unit=tagged.unit(k))
            return Survey(entries, [_time_entry(reader, k) for k in tagged.time], True, False)
        clocks, needs_time = ([*map(table.find, keys)], False) if keys else _times(reader)
        entries = _entries(table, [(reader, k) for k in range(len(table.headers))])
        for k, entry in enumerate(entries):
            if k in clocks:
                entries[k] = _time_entry(reader, k)
            elif is_quality(table, k) and len(entry.name) > 1:
                entries[k] = replace(entry, role="quality")
        return Survey(entries, [entries[k] for k in clocks], False, needs_time)


def _times(reader: SignalReader) -> tuple[list[int], bool]:
    """The time columns, and whether the user must choose."""
    if stated := reader.table.stated_clocks:
        return sorted({*stated.values()}), False
    if true_times := true_time_columns(reader.table):
        return [0, *true_times], False
    found = time_columns(reader, ())
    columns = {k for clock in found for k in clock}
    try:
        return sorted(columns | {*guessed_time(reader, ())}), False
    except ValueError:
        return sorted(columns), len(found) < 2


def _entries(names: Table, parts: list[tuple[SignalReader, int]]) -> list[Entry]:
    series = [_numbers(reader, column) for reader, column in parts]
    most, entries = max(map(len, series)), []
    for k, (values, (reader, column)) in enumerate(zip(series, parts)):
        name, key, unit = names.name(k), _key(names, k), names.unit(k)
        if len(values):
            is_counter = is_index_name(names.headers[k]) and bool((np.diff(values) == 1).all())
            role = "counter" if is_counter else _role(values, is_sparse=len(values) <= most / 2)
            low, high = float(values.min()), float(values.max())
            entries.append(Entry(name, key, unit, len(values), low, high, role))
        else:
            count = int(np.count_nonzero(~reader.blanks(column)))
            entries.append(Entry(name, key, unit, count, None, None, "text"))
    return entries


def _time_entry(reader: SignalReader, column: int) -> Entry:
    table = reader.table
    cells = [cell for cell in table.column(column) if not is_blank(cell)]
    ends: Sequence[float | str | None] = None, None
    if cells and is_moment(cells[0]):
        ends = str(cells[0]), str(cells[-1])
    elif len(values := _numbers(reader, column)):
        ends = float(values.min()), float(values.max())
    unit = stated_unit(reader, column) or table.unit(column)
    return Entry(
        table.name(column), _key(table, column), unit, len(cells), ends[0], ends[1], "time"
    )


def _key(names: Table, index: int) -> str:
    name = names.name(index)
    with suppress(ValueError):  # several may have that name
        if name.isprintable() and not name.startswith("-") and names.named(name) == index:
            return name
    return str(index)


def _numbers(reader: SignalReader, column: int) -> Array:
    """Those that it holds, if it mostly holds numbers."""
    try:
        values = reader.numbers(column)
    except ValueError:
        is_text = np.array([not is_number(cell) for cell in reader.table.column(column)])
        if np.sum(is_text & ~reader.blanks(column)) > np.sum(~is_text):
            return np.zeros(0)
        values = reader.numbers(column, is_text)
    return values[~np.isnan(values)]


def _role(values: Array, is_sparse: bool) -> Role:
    """An input rests between sudden jumps. An output takes several samples to get anywhere."""
    if not (extent := np.ptp(values)):
        return "constant"
    values = (values - values.min()) / extent
    moves = np.diff(values)
    jumps = np.abs(moves) > 0.08
    stretch = np.concatenate([[0], np.cumsum(jumps)])
    levels = np.bincount(stretch, values) / np.bincount(stretch)
    noise = 0.0 if jumps.all() else np.mean(moves[~jumps] ** 2)
    spread = np.var(values - levels[stretch]) / np.var(values)
    rests = spread < 1e-4 or spread < min(0.02, noise / np.var(values))
    goes_on = jumps[1:] & jumps[:-1] & (moves[1:] * moves[:-1] > 0)
    is_sudden = jumps.mean() <= 0.6 and goes_on.sum() < 0.25 * jumps.sum()
    has_few_levels = len(np.unique(values)) <= 8
    return "input" if rests and (is_sudden or (is_sparse and has_few_levels)) else "output"
