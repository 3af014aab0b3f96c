"""A controller's settings in the forms that control systems take."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..common.checks import one_of
from ..common.labels import with_unit
from ..common.spans import Span, checked_span
from ..common.tabulation import Cell, csv_table, html_table, text_table
from ..models.arguments import AnyController
from ..models.controller import Controller
from ..models.system import System
from ..models.transfer import TransferMatrix


@dataclass(frozen=True, repr=False)
class Settings:
    """A table with one row per non-zero controller element; the first of `rows` is the header."""

    rows: tuple[tuple[Cell, ...], ...]

    def to_csv(self) -> str:
        """The table as CSV text, at full precision."""
        return csv_table(self.rows)

    def __repr__(self) -> str:
        return text_table(self.rows)

    def _repr_html_(self) -> str:
        return html_table(self.rows)


def settings_table(plant: System, K: AnyController, form: str, span: Span | None) -> Settings:
    one_of("form", form, ("standard", "parallel", "band"))
    if span is not None and form != "band":
        raise ValueError("span is the pair (output ranges, input ranges), for form='band'")
    if not isinstance(K, Controller):
        return _description(plant, K)
    outputs, inputs = checked_span(plant.span or (100, 100) if span is None else span, plant.shape)
    Ti, Td, Tf = (with_unit(name, plant.time_unit) for name in ("Ti", "Td", "Tf"))

    def row(i: int, j: int) -> dict[str, Cell]:
        kp, ki, kd = (float(gain[j, i]) for gain in (K.kp, K.ki, K.kd))
        target = plant.inputs[j] + (" (via decoupler)" if K.decoupler is not None else "")
        cells: dict[str, Cell] = {"measurement": plant.outputs[i], "input": target}
        if form == "parallel":
            cells |= {"Kp": kp, "Ki": ki, "Kd": kd if K.kd.any() else None}
        elif not kp:  # the other forms cannot express it
            cells |= {"Ki": ki or None, "Kd": kd or None}
        else:
            if form == "standard":
                cells["Kc"] = kp
            else:
                cells["PB (%)"] = float(100 * inputs[j] / (abs(kp) * outputs[i]))
                cells["action"] = "reverse" if kp > 0 else "direct"
            cells |= {Ti: kp / ki if ki else None, Td: kd / kp if kd else None}
        cells[Tf] = float(K.tf[i]) if kd else None
        cells["b"] = float(K.b[i]) if (K.b != 1).any() else None
        cells["c"] = float(K.c[i]) if (K.c != 1).any() and kd else None
        return cells

    used = (K.kp != 0) | (K.ki != 0) | (K.kd != 0)
    rows = [row(i, j) for i, j in np.argwhere(used.T)]
    header = dict.fromkeys(key for cells in rows for key in cells if cells[key] is not None)
    return Settings((tuple(header), *(tuple(map(cells.get, header)) for cells in rows)))


def _description(plant: System, K: System) -> Settings:
    header = "measurement", "input", "controller"
    if isinstance(K, TransferMatrix) and K.core.order <= 3:
        used = sorted((i, j, repr(g)) for j, i, g in K.core.items() if g.gain)
        return Settings((header, *((plant.outputs[i], plant.inputs[j], g) for i, j, g in used)))
    return Settings(
        (header, (", ".join(plant.outputs), ", ".join(plant.inputs), repr(K.realize())))
    )
