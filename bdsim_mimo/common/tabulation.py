"""Tables as aligned text, as HTML and as CSV."""

from __future__ import annotations

import csv
import html
import io
from collections.abc import Sequence
from typing import TypeAlias

Cell: TypeAlias = str | float | tuple[int, ...] | None
Rows: TypeAlias = Sequence[Sequence[Cell]]


def cell_text(value: Cell) -> str:
    if value is None:
        return "-"
    return f"{value + 0.0:.4g}" if isinstance(value, float) else str(value)


def text_table(rows: Rows, indent: str = "") -> str:
    """Aligned columns: numbers to the right, text to the left."""
    columns = []
    for column in zip(*rows):
        cells = [cell_text(value) for value in column]
        width = max(map(len, cells))
        numeric = any(isinstance(value, float | int) for value in column)
        columns.append([text.rjust(width) if numeric else text.ljust(width) for text in cells])
    return "\n".join((indent + "  ".join(row)).rstrip() for row in zip(*columns))


def html_table(rows: Rows) -> str:
    """The first row is the header. Every cell is escaped."""
    lines = [
        "".join(f"<{tag}>{html.escape(cell_text(value))}</{tag}>" for value in row)
        for tag, row in zip(["th"] + ["td"] * len(rows), rows)
    ]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def spreadsheet_text(value: Cell) -> Cell:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


def csv_table(rows: Rows) -> str:
    stream = io.StringIO()
    csv.writer(stream).writerows([map(spreadsheet_text, row) for row in rows])
    return stream.getvalue()
