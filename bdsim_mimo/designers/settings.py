"""A controller's settings in the forms that control systems take."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.checks import one_of, real_vector
from ..common.tables import csv_table, html_table, text_table
from ..models.controller import Controller
from ..models.system import System


@dataclass(frozen=True, repr=False)
class Settings:
    """A table with one row per non-zero controller element; the first of `rows` is the header."""

    rows: tuple[tuple[Any, ...], ...]

    def to_csv(self) -> str:
        """The table as CSV text, at full precision."""
        return csv_table(self.rows)

    def __repr__(self) -> str:
        return text_table(self.rows)

    def _repr_html_(self) -> str:
        return html_table(self.rows)


def settings_table(plant: System, K: Controller, form: str, span: Any) -> Settings:
    one_of("form", form, ("standard", "parallel", "band"))
    if span is not None and (form != "band" or len(span) != 2):
        raise ValueError("span is the pair (output ranges, input ranges), for form='band'")
    outputs, inputs = (
        real_vector("span", 100.0 if span is None else span[k], plant.shape[k]) for k in (0, 1)
    )
    if min(outputs.min(), inputs.min()) <= 0:
        raise ValueError("every range in span must be positive")
    unit = f" ({plant.time_unit})" if plant.time_unit else ""
    rows = []
    for i, j in np.argwhere(((K.kp != 0) | (K.ki != 0) | (K.kd != 0)).T):
        kp, ki, kd = (float(gain[j, i]) for gain in (K.kp, K.ki, K.kd))
        target = plant.inputs[j] + (" (via decoupler)" if K.decoupler is not None else "")
        row: dict[str, Any] = {"measurement": plant.outputs[i], "input": target}
        if form == "parallel":
            row |= {"Kp": kp, "Ki": ki, "Kd": kd if K.kd.any() else None}
        elif not kp:  # the other forms cannot express it
            row |= {"Ki": ki or None, "Kd": kd or None}
        else:
            if form == "standard":
                row["Kc"] = kp
            else:
                row["PB (%)"] = float(100 * inputs[j] / (abs(kp) * outputs[i]))
                row["action"] = "reverse" if kp > 0 else "direct"
            row |= {f"Ti{unit}": kp / ki if ki else None, f"Td{unit}": kd / kp if kd else None}
        row[f"Tf{unit}"] = float(K.tf[i]) if kd else None
        row["b"] = float(K.b[i]) if (K.b != 1).any() else None
        row["c"] = float(K.c[i]) if (K.c != 1).any() and kd else None
        rows.append(row)
    header = dict.fromkeys(key for row in rows for key, value in row.items() if value is not None)
    return Settings((tuple(header), *(tuple(row.get(key) for key in header) for row in rows)))
