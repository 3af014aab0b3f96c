"""Numbers in Modbus registers, and the requests that carry them."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ...common.checks import one_of
from ..base import DeviceError

_CODES = {"int16": "h", "uint16": "H", "float32": "f"}


@dataclass(frozen=True)
class Register:
    """A value at a zero-based `address`: `"float32"` (two registers), `"int16"` or `"uint16"`.

    `table` is `"input"` or `"holding"`; by default, input for a measurement. Outputs are always
    holding registers.
    """

    address: int
    dtype: str = "float32"
    table: str | None = None

    def __post_init__(self) -> None:
        one_of("dtype", self.dtype, _CODES)
        one_of("table", self.table, (None, "input", "holding"))
        if (
            not isinstance(self.address, int | np.integer)
            or not 0 <= self.address <= 65536 - self.size
        ):
            raise ValueError(f"a register's address runs from 0 to 65535; got {self.address!r}")

    @property
    def size(self) -> int:
        return 2 if self.dtype == "float32" else 1


def encode(register: Register, value: float, word_order: str) -> list[int]:
    try:
        number = value if register.dtype == "float32" else round(value)
        packed = struct.pack(">" + _CODES[register.dtype], number)
    except (struct.error, OverflowError):
        raise DeviceError(
            f"{value:g} does not fit the {register.dtype} at address {register.address}"
        ) from None
    words = list(struct.unpack(f">{register.size}H", packed))
    return words if word_order == "big" else words[::-1]


def decode(register: Register, words: Sequence[int], word_order: str) -> float:
    packed = struct.pack(f">{register.size}H", *(words if word_order == "big" else words[::-1]))
    return float(struct.unpack(">" + _CODES[register.dtype], packed)[0])


Request: TypeAlias = list[tuple[int, Register]]
"""A run of adjacent registers, each with its channel."""


def requests(registers: list[Register], most: int) -> list[Request]:
    """The fewest requests, of at most `most` registers, that cover these."""
    runs: list[Request] = []
    for channel, register in sorted(enumerate(registers), key=lambda r: (r[1].table, r[1].address)):
        if runs:
            first, last = runs[-1][0][1], runs[-1][-1][1]
            adjacent = (register.table, register.address) == (last.table, last.address + last.size)
            if adjacent and register.address + register.size - first.address <= most:
                runs[-1].append((channel, register))
                continue
        runs.append([(channel, register)])
    return runs
