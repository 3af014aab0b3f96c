"""A table's columns as signals, with each fault reported by its row and column."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from .cells import CellError, decimal_marks, to_numbers
from .table import Table


class SignalReader:
    def __init__(self, table: Table, decimal: str | None, missing: Sequence[str | float]) -> None:
        self.table, self.decimal, self.missing = table, decimal, missing
        columns = range(min(len(table.headers), 50))
        self.marks = {m for k in columns for m in decimal_marks(table.column(k)[:2000])}

    def fault(self, column: int, index: int, cause: str) -> ValueError:
        return ValueError(
            f"row {self.table.row_numbers[index]}, {self.table.label(column)}: {cause}"
        )

    def numbers(self, column: int) -> Array:
        try:
            return to_numbers(self.table.column(column), self.decimal, self.marks, self.missing)
        except CellError as error:
            raise self.fault(column, error.index, str(error)) from None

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

    def first_steps(self, column: int) -> Array:
        """The differences between a column's first values; zero if it holds no numbers."""
        try:
            first = to_numbers(self.table.column(column)[:200], self.decimal, self.marks, ())
        except CellError:
            return np.zeros(1)
        return np.diff(first)
