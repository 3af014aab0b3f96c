"""Any source as a table: a file, a DataFrame, a mapping of columns or an array."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from ...common.text_files import FilePath, decoded_text, read_bytes
from .csv_file import text_rows
from .headers import table_of_rows
from .rows import MOST_BYTES, MOST_ROWS
from .table import Table
from .xlsx_file import workbook_rows


@runtime_checkable
class DataFrame(Protocol):
    """That of pandas, which need not be installed."""

    def reset_index(self) -> DataFrame | None: ...


TableSource: TypeAlias = FilePath | DataFrame | Mapping[str, ArrayLike] | ArrayLike


def table_of_file(path: FilePath, encoding: str | None, sheet: str | None) -> Table:
    data = read_bytes(path, MOST_BYTES)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or a protected Excel file: save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return table_of_rows(workbook_rows(data, sheet))
    if sheet is not None:
        raise ValueError("sheet is for .xlsx files, and this one is text")
    return table_of_rows(text_rows(decoded_text(data, encoding)))


def table_of_object(source: DataFrame | Mapping[str, ArrayLike] | ArrayLike) -> Table:
    pairs: list[tuple[str, ArrayLike]]
    if isinstance(source, DataFrame):
        pairs = _frame_columns(source)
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
    return Table([str(name) for name, _ in pairs], columns.__getitem__, range(len(columns[0])))


def _frame_columns(frame: Any) -> list[tuple[str, ArrayLike]]:
    """With None for a missing value. An index that is more than a row count is a column too."""
    index = frame.index
    if type(index).__name__ != "RangeIndex" or index.name:
        frame = frame.copy(deep=False)
        name = index.name or ("time" if index.dtype.kind in "mMf" else "index")
        if name not in frame.columns:
            frame[name] = index
    return [
        (name, column.astype(object).where(column.notna(), None) if column.hasnans else column)
        for name, column in frame.items()
    ]
