"""The result of a comparison, and how it is shown."""

from __future__ import annotations

import html
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...analysis.horizon import rounded_up
from ...analysis.simulation import Response, simulate, trace_of
from ...common.tabulation import Cell, Rows, csv_table, html_table, text_table
from ...drawing.against_time import draw_responses
from ...drawing.style import AxesGrid, AxesLike
from ...drawing.tradeoff import DesignPoint, draw_tradeoff
from ...models.system import System
from ..design import DesignError
from .recommendation import recommend, verdict
from .scoring import VARIED_BY, VARIED_CASES, ComparisonRow

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of `bm.compare`: `rows` by rising total IAE, and the reasons in `refused`.

    Index it by rank or by name.
    """

    plant: System
    horizon: float
    rows: tuple[ComparisonRow, ...]
    refused: Mapping[str, str]
    doubtful: bool = False
    """Whether the plant is a fit with poorly determined elements."""

    def __getitem__(self, key: int | str) -> ComparisonRow:
        if not isinstance(key, str):
            return self.rows[key]
        for row in self.rows:
            if row.name == key:
                return row
        names = ", ".join(row.name for row in self.rows)
        raise KeyError(f"{key}: {self.refused.get(key, f'no such row; the rows are {names}')}")

    def __iter__(self) -> Iterator[ComparisonRow]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def recommended(self) -> ComparisonRow:
        """The least IAE among the robust rows.

        It keeps the rows within 0.05 of the highest `stable_share`, then those with `varied_ms`
        up to 3, then those with Ms up to 2. A limit that no row meets becomes 1.25 times the
        lowest value. Ms alone would flatter a decoupler. For a doubtful fit only multiloop rows
        count, since the others lean on the cross terms.
        """
        if not self.rows:
            reasons = "; ".join(dict.fromkeys(self.refused.values()))
            raise DesignError(f"no method gives a design: {reasons}")
        return recommend(self.rows, self.doubtful)

    def responses(self, count: int | None = None) -> dict[str, Response]:
        """The first `count` rows' responses to each set point stepped in turn."""
        n, rows = self.plant.shape[0], self.rows[:count]
        trials = (simulate(self.plant, row, self.horizon, np.ones(n), tol=1e-4) for row in rows)
        slowest = max((run.settling_time.max() for run in trials), default=np.inf)
        gap = rounded_up(min(1.5 * slowest or np.inf, self.horizon / 2))
        steps = {k * gap: np.tri(n)[k] for k in range(n)}
        t = np.linspace(0, n * gap, 600 * n + 1)
        return {row.name: simulate(self.plant, row, t, steps, tol=1e-6) for row in rows}

    def plot(self, axes: AxesLike | None = None, count: int = 5) -> AxesGrid:
        """Overlay the responses of the best `count` designs."""
        traces = {name: trace_of(run) for name, run in self.responses(count).items()}
        return draw_responses(traces, axes)

    def plot_tradeoff(self, ax: Axes | None = None) -> Axes:
        """Plot total IAE against the sensitivity peak."""
        return draw_tradeoff([point_of(row) for row in self.rows], ax)

    def to_csv(self) -> str:
        """The table as CSV text, followed by the refused methods."""
        header, *rows = table_rows(self)
        blank = [None] * (len(header) - 1)
        refused: Rows = [[name, *blank, why] for name, why in self.refused.items()]
        return csv_table([[*header, "refused"], *([*row, None] for row in rows), *refused])

    def __repr__(self) -> str:
        return "\n".join([text_table(table_rows(self)), *footer(self)])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in footer(self))
        return html_table(table_rows(self)) + lines


def table_rows(comparison: Comparison) -> Rows:
    """The header, then one row per design."""
    totals = ["IAE", "set-point IAE", "load IAE", "ISE", "TV"]
    header = [
        "method",
        "structure",
        "pairing",
        *totals,
        "Ms",
        "gamma",
        "stable %",
        "varied Ms",
        "settled",
    ]

    def cells(row: ComparisonRow) -> list[Cell]:
        return [
            *(row.name, row.controller.structure, row.design.pairing),
            *(row.iae, row.setpoint_iae, row.load_iae, row.ise, row.tv),
            *(row.design.robustness.ms, row.design.robustness.gamma),
            None if row.stable_share is None else 100 * row.stable_share,
            row.varied_ms,
            "yes" if row.settled else "no",
        ]

    return [header, *map(cells, comparison.rows)]


def footer(comparison: Comparison) -> list[str]:
    horizon = f"{comparison.horizon:g} {comparison.plant.time_unit or ''}".strip()
    return [
        f"A unit step in each set point and each load, each run to t = {horizon}.",
        f"Stable % and varied Ms: {VARIED_CASES} plants with gains, lags and delays up to "
        f"{100 * VARIED_BY:g} % out.",
        *(f"Refused {name}: {why}" for name, why in comparison.refused.items()),
        *(verdict(comparison.recommended, comparison.doubtful) if comparison.rows else ()),
    ]


def point_of(row: ComparisonRow) -> DesignPoint:
    return DesignPoint(row.name, row.controller.structure, row.design.robustness.ms, row.iae)
