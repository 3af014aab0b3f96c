"""One test, as checked arrays of times, inputs and outputs."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.checks import one_of, positive_number
from ..common.labels import Labels
from ..common.time_units import is_time_unit, seconds_per
from .reading.cells import CellError, decimal_marks, is_moment, packed_clock, to_numbers, to_seconds
from .reading.rows import file_rows
from .reading.table import Table, from_object, from_rows, simplified

_TIME_NAME = re.compile(
    r"(?:elapsed[ _]?|run ?)?(?:t|time|time ?stamp|date[ _/]?time|zeit|elapsed)"
    r"(?:(?: in |[ _/])(\w+))?"
)
_UNIT_NAMES = {1e-6: "us", 1e-3: "ms", 1.0: "s", 60.0: "min", 3600.0: "h", 86400.0: "d"}
_INDEX_NAME = re.compile(r"|index|unnamed.*|#|no\.?|nr\.?|row|sample|id|n|k")


@dataclass(frozen=True, eq=False)
class Record:
    """`t` starts at zero. `u` and `y` have one row per time; a missing measurement is NaN."""

    t: Array
    u: Array
    y: Array
    labels: Labels
    warnings: tuple[str, ...]


def read_record(
    source: Any,
    inputs: Any,
    outputs: Any,
    time: Any = None,
    *,
    dt: float | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    missing: Sequence[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> Record:
    """Read a test from a file (CSV, TSV, whitespace or xlsx), a DataFrame, a dict or an array.

    Columns go by name, in any letter case and with or without their unit, or by position from
    0. `time` may be a pair (date, time); without it the time column is found, or `dt` gives an
    even spacing. The other options settle what a file leaves ambiguous: see
    `docs/identification.md`.

    >>> bm.read_record({"t": [5, 6], "u": [0, 1], "y": [2, 2]}, "u", "y").t
    array([0., 1.])

    Limits: 200 MB, 2 million rows and 2000 columns.
    """
    one_of("decimal", decimal, (None, ".", ","))
    if dt is not None and time is not None:
        raise ValueError("give time or dt, not both")
    is_file = isinstance(source, str | os.PathLike)
    try:
        table = from_rows(file_rows(source, encoding, sheet)) if is_file else from_object(source)
        if len(table.row_numbers) < 2:
            raise ValueError("it holds fewer than two samples")
        reader = _Reader(table, decimal, [missing] if isinstance(missing, str) else missing)
        ins, outs = ([table.find(key) for key in _keys(keys)] for keys in (inputs, outputs))
        if not ins or not outs or len({*ins, *outs}) < len(ins + outs):
            raise ValueError("name at least one input and one output, and each column only once")
        if dt is None:
            t, unit = reader.times(time, ins + outs, day_first, time_unit)
        else:
            t, unit = positive_number("dt", dt) * reader.sample_numbers(), None
        if time_unit is not None and unit is not None:
            t = t * seconds_per(unit) / seconds_per(time_unit)
        u, y = (
            np.column_stack([reader.input(k) for k in ins]),
            np.column_stack([reader.output(k) for k in outs]),
        )
    except ValueError as error:
        raise ValueError(f"{os.fspath(source)}: {error}" if is_file else str(error)) from None
    if t[-1] < t[0]:  # the newest row came first
        t, u, y = t[::-1], u[::-1], y[::-1]
    labels: Labels = {
        "inputs": [table.name(k) or f"u{j + 1}" for j, k in enumerate(ins)],
        "outputs": [table.name(k) or f"y{i + 1}" for i, k in enumerate(outs)],
        "input_units": [table.unit(k) for k in ins],
        "output_units": [table.unit(k) for k in outs],
        "time_unit": time_unit or unit,
    }
    return Record(t - t[0], _held(u), y, labels, (*table.notes, *_spacing_notes(t - t[0])))


def _keys(keys: Any) -> list[Any]:
    if keys is None:
        raise ValueError("say which columns are the inputs and which the outputs")
    return [keys] if isinstance(keys, str | int | np.integer) else list(keys)


class _Reader:
    def __init__(self, table: Table, decimal: str | None, missing: Sequence[str]) -> None:
        self.table, self.decimal, self.missing = table, decimal, missing
        columns = range(min(len(table.headers), 50))
        self.marks = {m for k in columns for m in decimal_marks(table.columns[k][:2000])}

    def _fail(self, column: int, index: int, cause: str) -> ValueError:
        return ValueError(
            f"row {self.table.row_numbers[index]}, {self.table.label(column)}: {cause}"
        )

    def numbers(self, column: int) -> Array:
        try:
            return to_numbers(self.table.columns[column], self.decimal, self.marks, self.missing)
        except CellError as error:
            raise self._fail(column, error.index, str(error)) from None

    def _with_gaps(self, column: int, treatment: str) -> Array:
        values = self.numbers(column)
        if (absent := np.isnan(values)).all():
            raise ValueError(f"{self.table.label(column)} holds no numbers")
        if absent.any():
            self.table.notes.append(
                f"{self.table.label(column)} has {absent.sum()} missing values, the first in row "
                f"{self.table.row_numbers[int(absent.argmax())]}; {treatment}"
            )
        return values

    def input(self, column: int) -> Array:
        return self._with_gaps(column, "the value before each is held")

    def output(self, column: int) -> Array:
        return self._with_gaps(column, "they are left out")

    def sample_numbers(self) -> Array:
        rows = np.array(self.table.row_numbers)
        if (uneven := np.diff(rows) > np.diff(rows).min()).any():
            raise ValueError(
                f"row {rows[uneven.argmax()] + 1} is empty, and with dt it may be a lost sample: "
                "delete it, or fill it with NaN"
            )
        return np.arange(len(rows))

    def times(
        self, key: Any, used: list[int], day_first: bool | None, wanted: str | None
    ) -> tuple[Array, str | None]:
        table = self.table
        columns = self._time_columns(used) if key is None else [table.find(k) for k in _keys(key)]
        if set(columns) & set(used) or len(columns) not in (1, 2):
            raise ValueError("time is one column, or a date and a time, apart from the signals")
        column, cells = columns[-1], table.columns[columns[-1]]
        if len(columns) == 2:
            cells = [
                f"{str(day).split()[0]} {at}" if day else ""
                for day, at in zip(table.columns[columns[0]], cells)
            ]
        if completion := {"mm:ss": ".0", "hh:mm": ":00"}.get(table.unit(column).lower()):
            cells = [f"{c}{completion}" if re.fullmatch(r"\d+:\d\d", str(c)) else c for c in cells]
        unit: str | None = "s"
        if is_moment(cells[0]):
            try:
                t = to_seconds(cells, day_first)
            except CellError as error:
                raise self._fail(column, error.index, str(error)) from None
        else:
            t, unit = self._counted_times(column, wanted)
        if np.isnan(t).any():
            raise self._fail(column, int(np.isnan(t).argmax()), "the time is missing")
        steps = np.diff(t) * (1 if np.median(np.diff(t)) > 0 or t[-1] >= t[0] else -1)
        if (steps < 0).any():
            cause = (
                "the time goes backwards; sort the rows, or give separate tests as separate records"
            )
            raise self._fail(column, int((steps < 0).argmax()) + 1, cause)
        if not steps.any():
            raise self._fail(column, 1, "the time never advances")
        return t, unit

    def _counted_times(self, column: int, wanted: str | None) -> tuple[Array, str | None]:
        table, t = self.table, self.numbers(column)
        words = re.findall(r"[^\W\d_]+", simplified(table.name(column)))
        for text in (table.unit(column), *(words[-1:] if len("".join(words)) > 1 else ())):
            if is_time_unit(text):
                return t, _UNIT_NAMES[seconds_per(text)]
        if np.isnan(t).any():
            return t, None
        if table.is_file and (seconds := packed_clock(t)) is not None:
            table.notes.append(f"{table.label(column)} was read as hours, minutes and seconds")
            return seconds, "s"
        if wanted is not None and table.unit(column):
            raise ValueError(
                f"the unit of {table.label(column)} is unknown, so it cannot be converted"
            )
        # A spreadsheet's dates count days from 1900.
        dates = table.is_file and 30_000 < t.min() < 70_000 and np.ptp(t) < 0.05 * len(t)
        if dates and (wanted is None or seconds_per(wanted) != 86400):
            raise ValueError(
                f"the times, such as {t[0]:.6f}, may be a spreadsheet's dates: save them as "
                "dates, or put their unit in the header, as in 'Time (d)'"
            )
        return t, None

    def _time_columns(self, used: list[int]) -> list[int]:
        table = self.table
        free = [k for k in range(len(table.headers)) if k not in used]

        def named(k: int) -> bool:
            name = simplified(table.name(k))
            found = _TIME_NAME.fullmatch(name)
            return bool(found and (not found[1] or is_time_unit(found[1]))) or is_time_unit(name)

        rising = [k for k in free if self._monotone(k)]
        moments = [k for k in free if is_moment(table.columns[k][0])]
        if len(moments) == 2 and re.fullmatch(r"\d+:.*", str(table.columns[moments[1]][0])):
            return moments
        by_name = [
            k for k in free if named(k) and (k in rising or simplified(table.name(k)) != "t")
        ]
        # A row counter is no clock, unless there is no header to tell by.
        others = [k for k in rising if not any(table.headers) or not self._counts_rows(k)]
        for found in (by_name, moments, others if others[:1] == [0] else []):
            if len(found) == 1:
                return found
        names = ", ".join(table.label(k) for k in {*by_name, *moments, *rising}) or "none"
        raise ValueError(f"say which column is the time, or give dt; the candidates are: {names}")

    def _first_steps(self, column: int) -> Array:
        try:
            return np.diff(
                to_numbers(self.table.columns[column][:200], self.decimal, self.marks, ())
            )
        except CellError:
            return np.zeros(1)

    def _monotone(self, column: int) -> bool:
        steps = self._first_steps(column)
        return bool(max(np.mean(steps > 0), np.mean(steps < 0)) > 0.9)

    def _counts_rows(self, column: int) -> bool:
        named = _INDEX_NAME.fullmatch(simplified(self.table.headers[column]))
        return bool(named or np.median(np.abs(self._first_steps(column))) == 1)


def _held(u: Array) -> Array:
    known = ~np.isnan(u)
    rows = np.maximum.accumulate(np.where(known, np.arange(len(u))[:, None], known.argmax(axis=0)))
    return np.take_along_axis(u, rows, axis=0)


def _spacing_notes(t: Array) -> list[str]:
    steps, notes = np.diff(t), []
    if (longest := steps.max()) > 10 * np.median(steps[steps > 0]):
        notes.append(
            f"there is a gap of {longest:.4g} after t = {t[steps.argmax()]:.4g}; the inputs are "
            "taken as held through it"
        )
    if np.mean(steps == 0) > 0.25:
        notes.append("many rows share a time stamp, so the delays are no finer than the stamps")
    return notes
