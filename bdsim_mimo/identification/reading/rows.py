"""The rows of a file, whatever its kind, and the limits on their size."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

from .cells import RawCell

MOST_BYTES = 200_000_000
MOST_ROWS = 2_000_000
MOST_COLUMNS = 2000

Row: TypeAlias = tuple[int, list[RawCell]]
"""The number that an editor shows, and the cells."""


def filled_rows(rows: Iterable[tuple[int, Iterable[RawCell]]]) -> list[Row]:
    """The rows that hold anything, without their trailing empty cells."""
    kept = []
    for number, given in rows:
        cells: list[RawCell] = [
            cell.strip() if isinstance(cell, str) else "" if cell is None else cell
            for cell in given
        ]
        while cells and cells[-1] == "":
            cells.pop()
        if len(cells) > MOST_COLUMNS or number > MOST_ROWS:
            raise ValueError(f"the limits are {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns")
        if cells:
            kept.append((number, cells))
    return kept
