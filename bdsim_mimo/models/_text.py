"""Numbers, polynomials and tables as text, LaTeX and CSV."""

from __future__ import annotations

import csv
import html
import io
from collections.abc import Sequence
from typing import Any

from ._values import Array


def number(value: float, latex: bool = False) -> str:
    text = f"{value + 0.0:.5g}"
    if latex and "e" in text:
        mantissa, exponent = text.split("e")
        return rf"{mantissa} \cdot 10^{{{int(exponent)}}}"
    return text


def polynomial(coefficients: Array, latex: bool = False) -> str:
    terms = []
    for power, value in zip(range(len(coefficients) - 1, -1, -1), coefficients):
        if value == 0:
            continue
        variable = {0: "", 1: "s"}.get(power, f"s^{{{power}}}" if latex else f"s^{power}")
        size = "" if abs(value) == 1 and power else number(abs(value), latex)
        terms.append(("- " if value < 0 else "+ ") + f"{size} {variable}".strip())
    text = " ".join(terms) or "+ 0"
    return text[2:] if text[0] == "+" else "-" + text[2:]


def cell(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value + 0.0:.4g}" if isinstance(value, float) else str(value)


def table(rows: Sequence[Sequence[Any]], indent: str = "") -> str:
    """Aligned columns: numbers to the right, text to the left."""
    columns = []
    for column in zip(*rows):
        cells = [cell(value) for value in column]
        width = max(map(len, cells))
        numeric = any(isinstance(value, float | int) for value in column)
        columns.append([text.rjust(width) if numeric else text.ljust(width) for text in cells])
    return "\n".join((indent + "  ".join(row)).rstrip() for row in zip(*columns))


def html_table(rows: Sequence[Sequence[Any]]) -> str:
    """The first row is the header. Every cell is escaped."""
    lines = [
        "".join(f"<{tag}>{html.escape(cell(value))}</{tag}>" for value in row)
        for tag, row in zip(["th"] + ["td"] * len(rows), rows)
    ]
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"


def spreadsheet_text(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


def csv_table(rows: Sequence[Sequence[Any]]) -> str:
    stream = io.StringIO()
    csv.writer(stream).writerows([map(spreadsheet_text, row) for row in rows])
    return stream.getvalue()
