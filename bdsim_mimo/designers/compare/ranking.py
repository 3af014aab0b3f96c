"""The result of a comparison, and how it is shown."""

from __future__ import annotations

import html
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Generic, cast

import numpy as np

from ...analysis.horizon import rounded_up
from ...analysis.nearby_loops import VARIED_BY
from ...analysis.random_plants import conditioning_warning
from ...analysis.simulation import Response, simulate, trace_of
from ...analysis.worst_case import Peaks
from ...common.arrays import Array
from ...common.spans import CheckedSpan
from ...common.tabulation import Cell, Rows, csv_table, html_table, text_table
from ...drawing.against_time import draw_responses
from ...drawing.style import AxesGrid, AxesLike
from ...drawing.tradeoff import DesignPoint, draw_tradeoff
from ...models.arguments import RowType, as_pid
from ...models.controller import Controller
from ...models.system import System
from ..brief import Brief, brief_for
from ..design import DesignError
from ..optimize.frontier import frontier
from .columns import EXPECTED, FIT_COLUMNS, OWN_COLUMNS, SHOWN_COLUMNS, SPAN_COLUMNS, cells
from .methods import OPTIMIZED, SMITH
from .recommendation import Choice, choose, contenders
from .scoring import VARIED_CASES, ComparisonRow, Judge
from .verdict import cautions, multiloop_line, predictor_line, reason

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NONE_HOLDS = (
    "every design here is unstable on over a tenth of the plants that the data allow. Try the "
    "optimizer, or order auto, or test again"
)


@dataclass(frozen=True, repr=False)
class Comparison(Generic[RowType]):
    """The result of `bm.compare`: `rows` by rising total IAE, and the reasons in `refused`.

    Index it by rank or by name. Printed, it is ordered by `score`, which units do not change.
    """

    plant: System
    horizon: float
    rows: tuple[ComparisonRow, ...]
    refused: Mapping[str, str]
    doubtful: bool = False
    """Whether the plant is a fit with poorly determined elements."""
    brief: Brief | None = field(default=None, compare=False)
    """Internal: what the rows were judged by."""
    pid_only: bool = field(default=False, compare=False)
    """Internal: whether to pass over general systems, as the user did not ask for any."""

    def __post_init__(self) -> None:
        self.__dict__["rows"] = tuple(_with_score(self, row) for row in self.rows)

    def __setstate__(self, state: dict[str, object]) -> None:
        self.__dict__.update(state)
        self.__post_init__()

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
    def span(self) -> CheckedSpan:
        """The (output ranges, input ranges) that scores and peaks are measured in."""
        return _brief(self).ranges.span

    @property
    def limits(self) -> Peaks:
        """The highest `ms`, `mt` and `noise_gain` that a row's `peaks` should have."""
        return _brief(self).limits

    @property
    def recommended(self) -> ComparisonRow[RowType]:
        """The row that best weighs error against valve travel and complexity, within `limits`.

        Rows that are fragile on the varied plants are left out. If no row meets the limits, all
        count, with their scores raised for what they miss. Of those within 1.25 times the best
        score, it takes the most often stable, and then the least `score * 1.1**steps *
        travel**0.1`, where a derivative and a full matrix are a step each, and a dynamic decoupler
        is two; a general system is three. For a doubtful fit only multiloop rows count, since the
        others lean on the cross terms. The recommendation is a set of PID settings unless you give
        the designs yourself, or there is no other.
        """
        return cast(ComparisonRow[RowType], _choice(self).row)

    @property
    def best_multiloop(self) -> ComparisonRow[Controller] | None:
        """The same choice among the multiloop rows, if there are any."""
        if not (rows := _multiloops(self)):
            return None
        best = self.recommended
        chosen = best if any(best is row for row in rows) else choose(rows, self.limits).row
        return cast(ComparisonRow[Controller], chosen)

    @property
    def reason(self) -> str:
        """Why `recommended` is, in one sentence."""
        multiloop_only = self.doubtful and bool(_multiloops(self))
        return reason(_choice(self), self.limits, len(self), multiloop_only)

    @cached_property
    def frontier(self) -> Mapping[str, Array]:
        """For each optimized row, its structure's least score as `robustness` varies.

        Each array has rows of (worst Ms, score). They take about as long as the comparison did.
        """
        names = {OPTIMIZED[row.name]: row.name for row in self.rows if _is_optimum(row)}
        if self.plant.shape == (1, 1):
            names = {structure: name for structure, name in names.items() if not structure.full}
        optima = {structure: as_pid(self[name]) for structure, name in names.items()}
        curves = frontier(_brief(self), optima) if optima else {}
        return {names[structure]: curve for structure, curve in sorted(curves.items())}

    def responses(self, count: int | None = None) -> dict[str, Response]:
        """The first `count` rows' responses to each set point stepped in turn."""
        return _responses(self, self.rows[:count], np.ones(self.plant.shape[0]))

    def plot(self, axes: AxesLike | None = None, count: int = 5) -> AxesGrid:
        """Overlay `count` designs: the recommended, the best multiloop, and then by score.

        The steps are in proportion to the outputs' ranges.
        """
        chosen = self.recommended if has_recommendation(self) else None
        named = [chosen, self.best_multiloop, *by_score(self)]
        rows = list({row.name: row for row in named if row is not None}.values())[:count]
        sizes = np.array(self.span[0])
        runs = _responses(self, rows, sizes / sizes[0])
        return draw_responses({name: trace_of(run) for name, run in runs.items()}, axes)

    def plot_tradeoff(self, ax: Axes | None = None) -> Axes:
        """Plot what speed costs: each row's score against its Ms, and the `frontier`."""
        curves = {OPTIMIZED[name].title(self.plant.shape): c for name, c in self.frontier.items()}
        chosen = self.recommended.name if has_recommendation(self) else None
        points = [point_of(row, self.limits.noise_gain) for row in by_score(self)]
        return draw_tradeoff(points, ax, curves, self.limits.ms, chosen)

    def to_csv(self) -> str:
        """Every figure as CSV text, in the order of `rows`, followed by the refused methods."""
        records = figures(self)
        records += [{"method": name, "refused": why} for name, why in self.refused.items()]
        header = [*OWN_COLUMNS, "refused", *SPAN_COLUMNS]
        header += [EXPECTED] * bool(_brief(self).plausible)
        return csv_table([header, *([record.get(key) for key in header] for record in records)])

    def __repr__(self) -> str:
        return "\n".join([text_table(shown_rows(self)), *footer(self)])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in footer(self))
        return html_table(shown_rows(self)) + lines


def figures(comparison: Comparison) -> list[dict[str, Cell]]:
    """Every column of each row, in the order of `rows`."""
    limits = comparison.limits
    # A predictor's row must not make the PIDs, which it is not chosen over, look fragile.
    pids = [row for row in comparison if row.name != SMITH or not comparison.pid_only]
    fields = (rows for rows in (comparison.rows, pids) if rows)
    strong = [row.name for rows in fields for row in contenders(rows, limits)]
    return [cells(row, limits, fragile=row.name not in strong) for row in comparison]


def by_score(comparison: Comparison) -> list[ComparisonRow]:
    return sorted(comparison.rows, key=lambda row: row.score)


def shown_rows(comparison: Comparison) -> Rows:
    """The header, then one row per design."""
    named = {record["method"]: record for record in figures(comparison)}
    columns = FIT_COLUMNS if _brief(comparison).plausible else SHOWN_COLUMNS
    return [columns, *([named[row.name][key] for key in columns] for row in by_score(comparison))]


def footer(comparison: Comparison) -> list[str]:
    brief, plant = _brief(comparison), comparison.plant
    horizon = f"{comparison.horizon:g} {plant.time_unit or ''}".strip()
    lines = [
        "Score and travel: the total IAE and valve travel in spans, after a step of one span in "
        f"each set point and {brief.describe_loads()}, to t = {horizon}.",
        brief.ranges.describe(plant),
        f"Limits: {brief.describe_limits()}. The worst peaks are shown, in spans.",
        f"Stable % and varied Ms: {VARIED_CASES} plants with gains, lags and delays up to "
        f"{100 * VARIED_BY:g} % out.",
        "IAE and Ms: for unit steps, in the signals' own units.",
    ]
    if brief.plausible:
        lines[-1] = (
            f"Expected Ms: the median, in spans, over {len(brief.plausible)} plants that the data "
            "allow. The worst Ms covers nine in ten of those, and a row that does not hold on them "
            "is marked. IAE: for unit steps, in the signals' own units."
        )
    causes: dict[str, list[str]] = {}
    for name, why in comparison.refused.items():
        causes.setdefault(why, []).append(name)
    lines += [f"Refused {', '.join(names)}: {why}" for why, names in causes.items()]
    if has_recommendation(comparison):
        return lines + advice(comparison)
    return lines + [f"No recommendation: {_NONE_HOLDS}."] * bool(comparison.rows)


def advice(comparison: Comparison) -> list[str]:
    """The recommendation with its reason, the best multiloop design, and any cautions."""
    plant, limits, choice = comparison.plant, comparison.limits, _choice(comparison)
    lines = [comparison.reason, *cautions(choice, _eligible(comparison), limits)]
    for row in comparison:
        if comparison.pid_only and row.name == SMITH and row is not choice.row:
            lines.append(predictor_line(row, choice.row, limits))
    if plant.shape != (1, 1):
        lines.append(multiloop_line(plant, comparison.best_multiloop, choice.row, limits))
    warnings = filter(None, [conditioning_warning(plant), *_brief(comparison).notes])
    return lines + [f"Warning: {warning}." for warning in warnings]


def point_of(row: ComparisonRow, noise_limit: float = np.inf) -> DesignPoint:
    noisy = row.peaks.noise_gain > 1.0001 * noise_limit
    return DesignPoint(row.name, row.controller.structure, row.peaks.ms, row.score, noisy)


def _brief(comparison: Comparison) -> Brief:
    return comparison.brief or brief_for(comparison.plant)


def _with_score(comparison: Comparison, row: ComparisonRow) -> ComparisonRow:
    """A row that was built by hand, or pickled without the figures in spans, is measured now."""
    if row.score < np.inf:
        return row
    judge, t = Judge(_brief(comparison)), np.linspace(0, comparison.horizon, 201)
    found = judge.row(row.name, row.design, judge.loop(row.controller), t)
    return replace(row, score=found.score, travel=found.travel, peaks=found.peaks)


def _choice(comparison: Comparison) -> Choice:
    if not comparison.rows:
        reasons = "; ".join(dict.fromkeys(comparison.refused.values()))
        raise DesignError(f"no method gives a design: {reasons}")
    if not has_recommendation(comparison):
        raise DesignError(_NONE_HOLDS)
    return choose(_eligible(comparison), comparison.limits)


def has_recommendation(comparison: Comparison) -> bool:
    return bool(_eligible(comparison))


def _eligible(comparison: Comparison) -> Sequence[ComparisonRow]:
    safe = _safe(comparison)
    pids = [row for row in safe if isinstance(row.controller, Controller)]
    return (
        (comparison.doubtful and _multiloops(comparison)) or (comparison.pid_only and pids) or safe
    )


def _multiloops(comparison: Comparison) -> list[ComparisonRow]:
    return [row for row in _safe(comparison) if row.controller.structure == "multiloop"]


def _safe(comparison: Comparison) -> list[ComparisonRow]:
    """For a fit, those that are stable on nine in ten of its plausible plants."""
    return [row for row in comparison if not row.plant_ms or row.plant_ms[1] < np.inf]


def _is_optimum(row: ComparisonRow) -> bool:
    return row.name in OPTIMIZED and row.design.method.startswith("optimized")


def _responses(
    comparison: Comparison, rows: Sequence[ComparisonRow], sizes: Array
) -> dict[str, Response]:
    plant, horizon, n = comparison.plant, comparison.horizon, len(sizes)
    trials = (simulate(plant, row, horizon, sizes, tol=1e-4) for row in rows)
    slowest = max((run.settling_time.max() for run in trials), default=np.inf)
    gap = rounded_up(min(1.5 * slowest or np.inf, horizon / 2))
    steps = {k * gap: sizes * np.tri(n)[k] for k in range(n)}
    t = np.linspace(0, n * gap, 600 * n + 1)
    return {row.name: simulate(plant, row, t, steps, tol=1e-6) for row in rows}
