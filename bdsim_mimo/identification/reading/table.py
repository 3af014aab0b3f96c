"""Named columns, found in a file's rows or taken from an object."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from ...common.time_units import is_time_unit
from .cells import is_value
from .rows import MOST_ROWS, Row

_WITH_UNIT = re.compile(r"(.*?\S)\s*(?:\((.*)\)|\[(.*)\]| / (.+))", re.DOTALL)
_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%.*|.{0,3}°.{0,3}|deg ?[CF]|[a-zA-Zµ³3]{1,4}/[a-z]{1,4}|[KCFVAW]|cm|mm|bar|kPa"
)


def simplified(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


_FOLDS: tuple[Callable[[str], str], ...] = (str.strip, simplified)


@dataclass
class Table:
    headers: list[str]
    """Empty strings if the source has none."""
    columns: Any
    row_numbers: Sequence[int]
    unit_row: list[str] = field(default_factory=list)
    other_headers: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def is_file(self) -> bool:
        return isinstance(self.columns, _Columns)

    def name(self, index: int) -> str:
        header = " ".join(self.headers[index].split())
        found = _WITH_UNIT.fullmatch(header)
        return found[1] if found and not self._shares_stem(found[1]) else header

    def _shares_stem(self, stem: str) -> bool:
        return sum(_stem(header) == stem for header in self.headers) > 1

    def unit(self, index: int) -> str:
        if index < len(self.unit_row) and self.unit_row[index]:
            return self.unit_row[index].strip("()[]- ")
        found = _WITH_UNIT.fullmatch(self.headers[index])
        return (found[2] or found[3] or found[4] or "").strip() if found else ""

    def label(self, index: int) -> str:
        return f"column {self.headers[index]!r}" if self.headers[index] else f"column {index}"

    def find(self, key: Any) -> int:
        """A column by its name, in any case and with or without its unit, or by its position."""
        if isinstance(key, str):
            for headers in (self.headers, *self.other_headers):
                # The exact letter case goes first, so that "T" finds "T (degC)" and not "t".
                for fold, bare in product(_FOLDS, (False, True)):
                    views = map(_stem, headers) if bare else headers
                    found = [k for k, h in enumerate(views) if h and fold(h) == fold(key)]
                    if len(found) > 1:
                        raise ValueError(
                            f"the columns {found} are all called {key!r}: give the number"
                        )
                    if found:
                        return found[0]
            key = int(key) if re.fullmatch(r"[0-9]{1,6}", key.strip()) else key
        if isinstance(key, int | np.integer) and 0 <= key < len(self.headers):
            return int(key)
        names = ", ".join(f"{k} {header!r}" for k, header in enumerate(self.headers[:40]))
        if not any(self.headers):
            names = f"0 to {len(self.headers) - 1}, with no header that fits them"
        raise ValueError(f"there is no column {key!r}; the columns are {names}")


def _stem(header: str) -> str:
    found = _WITH_UNIT.fullmatch(header.strip())
    return found[1] if found else header


def from_object(source: Any) -> Table:
    """A DataFrame, a mapping of columns, or an array with one row per sample."""
    if hasattr(source, "reset_index"):
        if type(source.index).__name__ != "RangeIndex" or source.index.name:
            source = source.copy(deep=False)
            name = source.index.name or ("time" if source.index.dtype.kind in "mMf" else "index")
            if name not in source.columns:
                source[name] = source.index
        pairs = [
            (
                name,
                np.where(column.isna(), None, column.astype(object)) if column.hasnans else column,
            )
            for name, column in source.items()
        ]
    elif isinstance(source, Mapping):
        pairs = list(source.items())
    else:
        array = np.asarray(source)
        if array.dtype.names:
            pairs = [(name, array[name]) for name in array.dtype.names]
        elif array.ndim == 2:
            pairs = [("", column) for column in array.T]
        else:
            raise ValueError("give a path, a DataFrame, a dict of columns or a 2-D array")
    columns = [np.asarray(column) for _, column in pairs]
    if len({column.shape for column in columns}) != 1 or columns[0].ndim != 1:
        raise ValueError(
            f"the columns must have one length; they have {[c.shape for c in columns]}"
        )
    if len(columns[0]) > MOST_ROWS:
        raise ValueError(f"it has over {MOST_ROWS:,} rows, which is the limit")
    return Table([str(name) for name, _ in pairs], columns, range(len(columns[0])))


def from_rows(rows: list[Row]) -> Table:
    """Find where the data begin, and the header and units above them."""

    def values(cells: list[Any]) -> list[int]:
        return [k for k, cell in enumerate(cells) if is_value(cell)]

    patterns = Counter(tuple(values(cells)) for _, cells in rows[:1000])
    usual = next((pattern for pattern, _ in patterns.most_common() if len(pattern) > 1), None)
    if usual is None:
        raise ValueError("no table was found: it needs rows with two or more numbers")
    first = next(k for k, (_, cells) in enumerate(rows) if set(usual) <= set(values(cells)))
    # A row above that looks like the data is data too, so that a bad cell in it is reported.
    while first and _resembles(rows[first - 1][1], usual):
        first -= 1
    if (
        [str(cell) for cell in rows[first][1] if cell != ""] == list(map(str, range(len(usual))))
        and len(usual) > 2
        and not first
    ):
        first += 1  # the header that pandas writes for unnamed columns
    above = [[str(cell) for cell in cells] for _, cells in rows[:first]]
    data = [
        row for row in rows[first:] if not str(row[1][0]).startswith("#") or len(values(row[1])) > 1
    ]
    width = Counter(len(cells) for _, cells in data[:1000]).most_common(1)[0][0]
    notes = []
    while data and (
        len(data[-1][1]) == 1 or (not values(data[-1][1]) and len(data[-1][1]) < width)
    ):
        notes.append(f"row {data.pop()[0]}, at the end, holds no sample and was left out")
    header, units, others = _headers(above, width, [cells for _, cells in data[:5]])
    width = max(width, len(header))
    for number, cells in data:
        if len(cells) > width and any(map(is_value, cells[width:])):
            raise ValueError(
                f"row {number} has {len(cells)} cells where the others have {width}; is a "
                "decimal comma also the separator?"
            )
    columns = _Columns([cells for _, cells in data])
    header += [""] * (width - len(header))
    return Table(header, columns, [number for number, _ in data], units, others, notes)


def _resembles(cells: list[Any], usual: tuple[int, ...]) -> bool:
    found = [k for k in usual if k < len(cells) and is_value(cells[k])]
    return len(cells) > 1 and (usual[0] in found or len(found) >= max(2, len(usual) / 2))


class _Columns:
    """Builds only the columns that are asked for."""

    def __init__(self, rows: list[list[Any]]) -> None:
        self._rows = rows

    def __getitem__(self, index: int) -> list[Any]:
        return [cells[index] if index < len(cells) else "" for cells in self._rows]


def _headers(
    above: list[list[str]], width: int, start: list[list[Any]]
) -> tuple[list[str], list[str], list[list[str]]]:
    def filled(cells: list[str]) -> list[str]:
        return [cell for cell in cells if cell]

    def unit_share(cells: list[str]) -> float:
        return np.mean([bool(_UNIT.fullmatch(c)) or is_time_unit(c) for c in filled(cells)]).item()

    rows = [[cells[0].lstrip("#% "), *cells[1:]] if cells[0] != "%" else cells for cells in above]
    rows = [cells for cells in rows if len(filled(cells)) > 1]
    units = (
        rows.pop()
        if len(rows) > 1 and unit_share(rows[-1]) >= 0.5 and len(rows[-2]) >= len(rows[-1])
        else []
    )
    if not rows:
        return [], [], []
    header = max(reversed(rows), key=lambda cells: min(len(filled(cells)), width))
    if any(map(is_value, header)) and len(header) != width:
        return [], [], []  # only a title, such as "Sample time, 1"
    if len(header) < width:
        numbered = all(str(cells[0]) == str(k) for k, cells in enumerate(start, 1))
        rising = len({str(cells[1:2]) for cells in start}) == len(start)
        if len(header) == width - 1 and numbered and rising:
            return ["", *header], units and ["", *units], []  # R leaves its row numbers unnamed
        raise ValueError(
            f"the header has {len(header)} names but the rows have {width} cells; is a decimal "
            "comma also the separator, or a name missing?"
        )
    return (
        header,
        units,
        [cells for cells in rows if cells is not header and len(cells) == len(header)],
    )
