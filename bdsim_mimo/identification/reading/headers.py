"""Where the data begin among a file's rows, and the names and units above them."""

from __future__ import annotations

import re
from collections import Counter

from ...common.time_units import is_time_unit
from .cells import Column, RawCell, is_value
from .rows import Row
from .table import Table

_UNIT = re.compile(
    r"[(\[].*[)\]]|-|%.*|.{0,3}°.{0,3}|deg ?[CF]|[a-zA-Zµ³3]{1,4}/[a-z]{1,4}|[KCFVAW]|cm|mm|bar|kPa"
)


def table_of_rows(rows: list[Row]) -> Table:
    first = _first_sample(rows)
    above = [[str(cell) for cell in cells] for _, cells in rows[:first]]
    data = [(number, cells) for number, cells in rows[first:] if not _is_comment(cells)]
    width = Counter(len(cells) for _, cells in data[:1000]).most_common(1)[0][0]
    notes = []
    while data and _is_footer(data[-1][1], width):
        notes.append(f"row {data.pop()[0]}, at the end, holds no sample and was left out")
    header, units, others = _headers(above, width, [cells for _, cells in data[:5]])
    width = max(width, len(header))
    for number, cells in data:
        if len(cells) > width and any(map(is_value, cells[width:])):
            raise ValueError(
                f"row {number} has {len(cells)} cells where the others have {width}; is a "
                "decimal comma also the separator?"
            )

    def column(index: int) -> Column:
        return [cells[index] if index < len(cells) else "" for _, cells in data]

    header += [""] * (width - len(header))
    return Table(header, column, [number for number, _ in data], units, others, notes, is_file=True)


def _first_sample(rows: list[Row]) -> int:
    patterns = Counter(_value_places(cells) for _, cells in rows[:1000])
    usual = next((pattern for pattern, _ in patterns.most_common() if len(pattern) > 1), None)
    if usual is None:
        raise ValueError("no table was found: it needs rows with two or more numbers")
    first = next(k for k, (_, cells) in enumerate(rows) if set(usual) <= set(_value_places(cells)))
    # A row above that looks like the data is data too, so that a bad cell in it is reported.
    while first and _resembles(rows[first - 1][1], usual):
        first -= 1
    texts = [str(cell) for cell in rows[first][1] if cell != ""]
    numbers_the_columns = len(usual) > 2 and texts == [str(k) for k in range(len(usual))]
    return 1 if first == 0 and numbers_the_columns else first  # as pandas heads unnamed columns


def _value_places(cells: list[RawCell]) -> tuple[int, ...]:
    return tuple(k for k, cell in enumerate(cells) if is_value(cell))


def _is_comment(cells: list[RawCell]) -> bool:
    return str(cells[0]).startswith("#") and len(_value_places(cells)) <= 1


def _is_footer(cells: list[RawCell], width: int) -> bool:
    return len(cells) == 1 or (not _value_places(cells) and len(cells) < width)


def _resembles(cells: list[RawCell], usual: tuple[int, ...]) -> bool:
    found = [k for k in usual if k < len(cells) and is_value(cells[k])]
    return len(cells) > 1 and (usual[0] in found or len(found) >= max(2, len(usual) / 2))


def _headers(
    above: list[list[str]], width: int, start: list[list[RawCell]]
) -> tuple[list[str], list[str], list[list[str]]]:
    """The names, the units, and any other rows that could be the names."""

    def filled(cells: list[str]) -> list[str]:
        return [cell for cell in cells if cell]

    def unit_share(cells: list[str]) -> float:
        units = [bool(_UNIT.fullmatch(cell)) or is_time_unit(cell) for cell in filled(cells)]
        return sum(units) / len(units)

    rows = [[cells[0].lstrip("#% "), *cells[1:]] if cells[0] != "%" else cells for cells in above]
    rows = [cells for cells in rows if len(filled(cells)) > 1]
    has_unit_row = len(rows) > 1 and unit_share(rows[-1]) >= 0.5 and len(rows[-2]) >= len(rows[-1])
    units = rows.pop() if has_unit_row else []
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
    others = [cells for cells in rows if cells is not header and len(cells) == len(header)]
    return header, units, others
