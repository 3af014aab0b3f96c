"""A file as rows of cells: its encoding, its separator, or its worksheet."""

from __future__ import annotations

import csv
import io
import os
import re
import warnings
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from ...common.text_files import decoded_text, read_bytes
from .cells import is_value

MOST_BYTES = 200_000_000
MOST_ROWS = 2_000_000
MOST_COLUMNS = 2000

Row = tuple[int, list[Any]]
"""The number that an editor shows, and the cells."""

_DATE_THEN_TIME = r"\d+[-/.]\d+[-/.]\d+ +\d+:[\d:.,]+(?: ?[AaPp][Mm]\b)?"
_WORDS = re.compile(rf'"[^"]*"|{_DATE_THEN_TIME}|\S+')


def file_rows(path: str | os.PathLike[str], encoding: str | None, sheet: str | None) -> list[Row]:
    """The rows that hold anything, without their trailing empty cells."""
    data = read_bytes(path, MOST_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or a protected Excel file: save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _workbook_rows(data, sheet)
    if sheet is not None:
        raise ValueError("sheet is for .xlsx files, and this one is text")
    text = decoded_text(data, encoding)
    if text.count("\n") > MOST_ROWS:
        raise ValueError(f"it has over {MOST_ROWS:,} rows, which is the limit")
    lines = text.split("\n")
    separator = _separator(lines)
    return _filled(_split(lines, separator))


def _filled(rows: Iterable[Row]) -> list[Row]:
    kept = []
    for number, cells in rows:
        cells = [
            cell.strip() if isinstance(cell, str) else "" if cell is None else cell
            for cell in cells
        ]
        while cells and cells[-1] == "":
            cells.pop()
        if len(cells) > MOST_COLUMNS or number > MOST_ROWS:
            raise ValueError(f"the limits are {MOST_ROWS:,} rows and {MOST_COLUMNS:,} columns")
        if cells:
            kept.append((number, cells))
    return kept


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        widths = Counter(len(_WORDS.findall(line)) for line in lines[:400] if line.strip())
        width = widths.most_common(1)[0][0]
        for number, line in enumerate(lines, 1):
            cells = [word.strip('"') for word in _WORDS.findall(line)]
            text = sum(map(is_value, cells)) < len(cells) / 2
            yield number, _header_words(line, width) if text and cells else cells
        return
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        start = 1
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"row {start}: {error}; is a quotation mark left open?") from None


def _header_words(line: str, width: int) -> list[str]:
    """Split a line of text so that names of several words, or with units, stay whole."""
    line = line.lstrip("#% ").strip()
    ways = [
        _WORDS.findall(line),
        re.findall(r'"[^"]*"|[^\s(\[]+\s*[(\[][^)\]]*[)\]]|\S+', line),
        re.split(r"\s{2,}|\t", line),
    ]
    return [word.strip('"') for word in next((w for w in ways if len(w) == width), ways[0])]


def _separator(lines: list[str]) -> str:
    """The one that splits the most lines into the same number of values."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0], re.IGNORECASE):
        lines[0] = ""
        return declared[1]
    sample = list(islice((line[:20_000] for line in lines if line.strip()), 400))

    def score(separator: str) -> float:
        rows = [[cell for cell in cells if cell.strip()] for _, cells in _split(sample, separator)]
        shares: defaultdict[int, float] = defaultdict(float)
        for cells in rows:
            if len(cells) > 1:
                shares[len(cells)] += sum(is_value(cell.strip()) for cell in cells) / len(cells)
        return max(shares.values(), default=0)

    present = [mark for mark in "\t;,| " if any(mark in line for line in sample)] or [","]
    scores = {mark: score(mark) for mark in present}
    # A tab or a semicolon on nearly every line is a separator, even beside decimal commas.
    for mark in "\t;":
        if scores.get(mark) and sum(mark in line for line in sample) > 0.8 * len(sample):
            return mark
    return max(scores, key=lambda mark: scores[mark])


def _workbook_rows(data: bytes, sheet: str | None) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(item.file_size for item in archive.infolist())
        if unpacked <= MOST_BYTES:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles, which do not matter here
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                sheets = {}
                for page in book.worksheets:
                    if sheet is None or page.title.strip().casefold() == sheet.strip().casefold():
                        page.reset_dimensions()  # some writers state a wrong size
                        sheets[page.title] = _filled(enumerate(page.iter_rows(values_only=True), 1))
    except Exception as error:
        raise ValueError(f"it is not a readable .xlsx workbook ({error})") from None
    if unpacked > MOST_BYTES:
        raise ValueError(f"it unpacks to over {MOST_BYTES / 1e6:g} MB, which is the limit")
    tables = [
        name
        for name, rows in sheets.items()
        if sum(sum(map(is_value, c)) > 1 for _, c in rows[:500]) > 4
    ]
    if len(tables) != 1:
        raise ValueError(
            f"{len(tables)} sheets {'of that name ' * (sheet is not None)}hold a table; "
            f"choose one of {book.sheetnames} with sheet"
        )
    return sheets[tables[0]]
