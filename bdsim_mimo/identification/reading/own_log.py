"""The log of one of our own runs in real time, which has the true times beside those due."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...models.rig_record import true_time_headers
from .signal_columns import SignalReader
from .table import Table


class TrueTimeColumns(NamedTuple):
    read: int
    written: int

    def write_delays(self, reader: SignalReader) -> Array:
        """How long after its row's reading each output was written, where that was a stall.

        The usual delay stays part of the plant's dead time: a controller meets it too.
        """
        read, written = reader.numbers(self.read), reader.numbers(self.written)
        delays = np.nan_to_num(written - read)
        usual, period = np.median(delays), np.median(np.diff(read))
        return np.where(delays > usual + period / 2, delays - usual, 0.0)


def true_time_columns(table: Table) -> TrueTimeColumns | None:
    wanted = true_time_headers(table.unit(0))
    if all(header in table.headers for header in wanted):
        return TrueTimeColumns(*map(table.headers.index, wanted))
    return None
