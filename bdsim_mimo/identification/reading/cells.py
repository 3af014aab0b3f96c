"""Cells as numbers and as times. What is ambiguous is refused, never guessed."""

from __future__ import annotations

import datetime as dt
import numbers
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ...common.arrays import Array

_EXPONENT = r"(?:[eE][-+]?\d+)?"
_GAP = "[ '\u2019\u00a0\u202f\u2009]"


def _number(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{group}|{_GAP})\d{{3}})+"
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|\d+)(?:{decimal}\d*)?|{decimal}\d+){_EXPONENT}", re.ASCII
    )


_STYLES = {".": _number(r"\.", ","), ",": _number(",", r"\.")}
_CLOCK = r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+)? ?([AaPp]\.?[Mm]\.?)?"
_NUMERIC_DATE = re.compile(rf"(\d{{1,4}})[-/.](\d{{1,2}})[-/.](\d{{1,4}})(?:[ T,]+{_CLOCK})?")
_MOMENT = re.compile(
    r"\d+[-/.]\d+[-/.]\d+(?:[ T,]+\d.*)?|\d+:\d\d.{0,14}|.{0,25}\d{2,4},? \d+:\d\d.{0,20}"
)
_MISSING = ("", "nan")
_EPOCH = dt.datetime(2000, 1, 1)


class CellError(ValueError):
    def __init__(self, index: int, cause: str) -> None:
        super().__init__(cause)
        self.index = index


def _plain(text: str) -> str:
    return text.replace("\u2212", "-").removeprefix("'").removesuffix("%").rstrip()


def is_number(cell: Any) -> bool:
    if isinstance(cell, str):
        return len(cell) < 100 and any(style.fullmatch(_plain(cell)) for style in _STYLES.values())
    return isinstance(cell, numbers.Real) and not isinstance(cell, np.timedelta64)


def is_moment(cell: Any) -> bool:
    if isinstance(cell, str):
        return len(cell) < 60 and bool(_MOMENT.fullmatch(cell)) and not is_number(cell)
    return isinstance(cell, dt.date | dt.time | dt.timedelta | np.datetime64 | np.timedelta64)


def is_value(cell: Any) -> bool:
    return is_number(cell) or is_moment(cell)


def decimal_marks(cells: Sequence[Any]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    found: set[str] = set()
    for text in {_plain(cell) for cell in cells if isinstance(cell, str) and len(cell) < 100}:
        fits = [mark for mark, style in _STYLES.items() if style.fullmatch(text)]
        found.update(fits if len(fits) == 1 else ())
    return found


def to_numbers(
    cells: Sequence[Any], decimal: str | None, elsewhere: set[str], missing: Collection[str]
) -> Array:
    """NaN for a missing value. `elsewhere` holds the decimal marks seen in other columns."""
    own = decimal_marks(cells)
    marks = {decimal} if decimal else own or elsewhere
    mark = next(iter(marks)) if len(marks) == 1 else None
    if len(own) > 1 and not decimal:
        mark = (
            "." if sum("." in str(c) for c in cells) >= sum("," in str(c) for c in cells) else ","
        )
    skipped = {*_MISSING, *(str(text).strip().casefold() for text in missing)}
    values, known = np.empty(len(cells)), dict[str, float]()
    for k, cell in enumerate(cells):
        if not isinstance(cell, str):
            if cell is not None and not is_number(cell) and not isinstance(cell, np.bool_):
                raise CellError(k, f"{cell!r:.40} is not a number")
            values[k] = np.nan if cell is None else cell
            continue
        if cell not in known:
            try:
                known[cell] = (
                    np.nan if cell.casefold() in skipped else _parse(_plain(cell), mark, cells)
                )
            except ValueError as error:
                raise CellError(k, f"{cell!r:.40} {error}") from None
            if mark is None and "." in cell:
                mark = "."
        values[k] = known[cell]
    # A marker such as -9999 may be written with any number of decimals.
    markers = [_parse(text, ".", ()) for text in skipped if _STYLES["."].fullmatch(text)]
    values[np.isin(values, markers)] = np.nan
    if np.isinf(values).any():
        raise CellError(int(np.isinf(values).argmax()), "the value is infinite")
    return values


def _parse(text: str, mark: str | None, column: Sequence[Any]) -> float:
    if not is_number(text):
        raise ValueError("is not a number; to skip such cells, name them in missing")
    if mark is None:
        # 1.234 among whole numbers may be a thousand; among other such values it is a decimal.
        whole = "." in text and any(
            isinstance(c, str) and len(c) == 3 and c.isdigit() for c in column
        )
        if "," in text or whole:
            raise ValueError("may be a decimal or a thousand: say which with decimal='.' or ','")
        mark = "."
    if not _STYLES[mark].fullmatch(text):
        raise ValueError(f"does not fit the decimal mark {mark!r} of the other values")
    return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))


def to_seconds(cells: Sequence[Any], day_first: bool | None) -> Array:
    """Dates and clock times as seconds from the first."""
    readings, failure = [], None
    for first in (True, False) if day_first is None else (day_first,):
        seconds = np.empty(len(cells))
        try:
            for k, cell in enumerate(cells):
                seconds[k] = _seconds(cell, first)
        except (ValueError, OverflowError) as error:
            if failure is None or k > failure.index:
                failure = CellError(k, f"{cell!r:.40} is not a clear date or time: {error}")
            continue
        if seconds.max() <= 86400 and seconds.min() >= 0:  # times of day may pass midnight
            seconds = (
                np.unwrap(seconds, period=86400) if (np.diff(seconds) < -43200).any() else seconds
            )
        readings.append(np.round(seconds - seconds[0], 6))
    if not readings:
        assert failure is not None
        raise failure
    if (differs := readings[0] != readings[-1]).any():
        k = int(differs.argmax())
        raise CellError(
            k, f"{cells[k]!r} may put the day or the month first: say which with day_first"
        )
    return readings[0]


def packed_clock(numbers: Array) -> Array | None:
    """Seconds, if these numbers are really `yyyymmddhhmmss` or `hhmmss`."""
    days, clock = np.divmod(numbers, 1e6)
    hours, minutes, seconds = clock // 1e4, clock // 100 % 100, clock % 100
    if numbers.min() < 0 or hours.max() > 23 or minutes.max() > 59 or seconds.max() >= 60:
        return None
    decoded = 3600 * hours + 60 * minutes + seconds
    if days.min() > 19_000_000 and days.max() < 22_000_000:
        try:
            ordinals = {day: dt.date.fromisoformat(f"{day:.0f}").toordinal() for day in set(days)}
        except ValueError:
            return None
        return decoded + 86400 * np.array([ordinals[day] - ordinals[days[0]] for day in days])
    # As plain numbers, clock times lurch forward at every minute.
    plain, even = (np.std(np.diff(t)) / (abs(np.mean(np.diff(t))) or 1) for t in (numbers, decoded))
    return decoded if not days.any() and plain > 0.02 + 3 * even else None


def _clock(
    hours: str, minutes: str, seconds: str | None, fraction: str | None, half: str | None
) -> float:
    hour = int(hours) if half is None else int(hours) % 12 + 12 * (half[0] in "Pp")
    if int(minutes) > 59 or int(seconds or 0) > 60:
        raise ValueError("minutes and seconds end at 59")
    return 3600 * hour + 60 * int(minutes) + int(seconds or 0) + float("0." + (fraction or ".")[1:])


def _seconds(cell: Any, day_first: bool) -> float:
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = cell.astype(f"{cell.dtype.kind}8[us]").item()
    if isinstance(cell, str):
        if clock := re.fullmatch(_CLOCK, cell):
            if clock[3] is None and clock[4] and not clock[5]:
                return _clock("0", "0", clock[2], clock[4], None) + 60 * int(clock[1])
            if clock[3] is None and not clock[5]:
                raise ValueError("it may be hours:minutes or minutes:seconds; write it as h:mm:ss")
            return _clock(*clock.groups())
        if date := _NUMERIC_DATE.fullmatch(cell):
            a, b, c = map(int, date.groups()[:3])
            year, month, day = (a, b, c) if a > 31 else (c, b, a) if day_first else (c, a, b)
            cell = dt.datetime(year + 2000 * (year < 100), month, day)
            cell += dt.timedelta(seconds=_clock(*date.groups()[3:]) if date[4] else 0)
        elif is_moment(cell):
            from dateutil import parser

            year_first = cell[:4].isdigit()
            cell = parser.parse(cell, default=_EPOCH, dayfirst=day_first and not year_first)
    if isinstance(cell, dt.timedelta):
        return cell.total_seconds()
    if isinstance(cell, dt.time):
        return _seconds(dt.datetime.combine(_EPOCH, cell), day_first)
    if isinstance(cell, dt.datetime) and cell == cell:
        return (cell - _EPOCH.replace(tzinfo=dt.UTC if cell.tzinfo else None)).total_seconds()
    raise ValueError("the other rows hold one")
