"""Columns with their names and units, and how the user's words find them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import TypeAlias

import numpy as np

from .cells import Column

_WITH_UNIT = re.compile(r"(.*?\S)\s*(?:\((.*)\)|\[(.*)\]| / (.+))", re.DOTALL)


ColumnKey: TypeAlias = str | int | np.integer
"""A column's name, or its position from 0."""


def simplified(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


_FOLDS: tuple[Callable[[str], str], ...] = (str.strip, simplified)


@dataclass
class Table:
    headers: list[str]
    """Empty strings if the source has none."""
    column: Callable[[int], Column]
    """The cells of a column, which are gathered only when asked for."""
    row_numbers: Sequence[int]
    unit_row: list[str] = field(default_factory=list)
    other_headers: list[list[str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_file: bool = False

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

    def find(self, key: ColumnKey) -> int:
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
