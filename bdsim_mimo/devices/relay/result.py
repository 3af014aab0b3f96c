"""The record of a relay test, with what it shows of each loop."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...common.arrays import Array
from ...common.tabulation import Cell, text_table
from ...models.rig_record import RigRecord


@dataclass(frozen=True, eq=False, repr=False)
class RelayTest(RigRecord):
    """The result of `bm.relay_test`: a record that `bm.identify` takes. Read `notes` first.

    Item i of each array is the loop from output `pairing[i]` to measurement i, with the other loops
    open. It is NaN if that loop was skipped, or if a note says why there is no value.
    """

    pairing: tuple[int, ...]
    ultimate_gain: Array
    """In output per measurement, with the sign that the controller's gain must have."""
    ultimate_period: Array
    cycle_period: Array
    """Of the cycle that the relay made."""
    cycle_amplitude: Array
    """Half of the measurement's swing in that cycle, with its noise."""
    hysteresis: Array
    """As used: how far the measurement had to pass its level."""
    notes: tuple[str, ...]
    """Why a value is missing or in doubt, and what to change."""

    def __repr__(self) -> str:
        columns = {
            "ultimate gain": self.ultimate_gain,
            "ultimate period": self.ultimate_period,
            "cycle period": self.cycle_period,
            "cycle amplitude": self.cycle_amplitude,
            "hysteresis": self.hysteresis,
        }
        rows: list[list[Cell]] = [["measurement", "output", *columns]]
        for i, j in enumerate(self.pairing):
            values = [None if np.isnan(each[i]) else float(each[i]) for each in columns.values()]
            rows.append([self.measurement_names[i], self.output_names[j], *values])
        title = f"Relay test of {len(self.t)} samples. Times are in {self.time_unit}."
        return "\n".join([title, text_table(rows), *(f"Note: {note}" for note in self.notes)])
