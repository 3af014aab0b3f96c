"""An Excel workbook as the rows of its one table."""

from __future__ import annotations

import io
import warnings
import zipfile

from .cells import is_value
from .rows import MOST_BYTES, Row, filled_rows


def workbook_rows(data: bytes, sheet: str | None) -> list[Row]:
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
                        sheets[page.title] = filled_rows(
                            enumerate(page.iter_rows(values_only=True), 1)
                        )
    except Exception as error:
        raise ValueError(f"it is not a readable .xlsx workbook ({error})") from None
    if unpacked > MOST_BYTES:
        raise ValueError(f"it unpacks to over {MOST_BYTES / 1e6:g} MB, which is the limit")
    tables = [name for name, rows in sheets.items() if _holds_table(rows)]
    if len(tables) != 1:
        raise ValueError(
            f"{len(tables)} sheets {'of that name ' * (sheet is not None)}hold a table; "
            f"choose one of {book.sheetnames} with sheet"
        )
    return sheets[tables[0]]


def _holds_table(rows: list[Row]) -> bool:
    samples = [cells for _, cells in rows[:500] if sum(map(is_value, cells)) > 1]
    return len(samples) > 4
