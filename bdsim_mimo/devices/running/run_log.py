"""What a run read and wrote: kept in memory, and in a CSV file if one is named."""

from __future__ import annotations

import csv
import math
import os
from array import array
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from ...common.arrays import Array
from ...common.tabulation import spreadsheet_text
from ...models.rig_record import RigRecord
from .settings import RigSettings


class RunLog:
    """One row per tick: the time, the measurements, then the outputs."""

    def __init__(self, settings: RigSettings, time_unit: str) -> None:
        path = settings.log
        if path is not None and os.path.exists(path) and os.path.getsize(path):
            raise FileExistsError(f"the log {path} exists; move it, or name another")
        self._settings, self._time_unit = settings, time_unit
        self._values = array("d")
        self._reading: list[float] = []
        """The start of a row whose outputs are yet to be written."""
        self._write_row: Callable[[Iterable[float | str]], None] | None = None

    @contextmanager
    def opened(self) -> Iterator[None]:
        settings = self._settings
        with ExitStack() as ending:
            if settings.log is not None:
                by_line = 1  # so that even a killed process loses no row
                file = ending.enter_context(open(settings.log, "w", by_line, "utf-8", newline=""))
                self._write_row = csv.writer(file).writerow
                names = [*settings.measurement_names, *settings.output_names]
                header = map(spreadsheet_text, [f"time ({self._time_unit})", *names])
                self._write_row(header)
            ending.callback(self._keep_last_reading)
            yield

    def add_reading(self, t: float, measurements: Array) -> None:
        self._reading = [t, *measurements.tolist()]

    def add_outputs(self, outputs: Array) -> None:
        row, self._reading = self._reading + outputs.tolist(), []
        self._values.extend(row)
        if self._write_row is not None:
            self._write_row(["" if math.isnan(value) else value for value in row])

    def record(self, lateness: Array, overruns: int) -> RigRecord:
        settings = self._settings
        rows = np.array(self._values).reshape(-1, 1 + settings.measurements + settings.outputs)
        t, y, u = np.split(rows, [1, 1 + settings.measurements], axis=1)
        names = tuple(settings.measurement_names), tuple(settings.output_names)
        return RigRecord(t[:, 0], y, u, lateness, overruns, *names, self._time_unit)

    def _keep_last_reading(self) -> None:
        """The reading that tripped, or that a fault followed, has no outputs."""
        if self._reading:
            with suppress(OSError):
                self.add_outputs(np.full(self._settings.outputs, np.nan))
