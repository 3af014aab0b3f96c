"""Every method on one plant, side by side."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.horizon import rounded_up
from ..analysis.loop import Loop
from ..analysis.scenario import standard_horizon, unit_steps
from ..analysis.sensitivity import peak_s
from ..analysis.simulation import Response, simulate, trace_of
from ..analysis.variations import UncertainPlant, variations
from ..common.batches import matrix_product
from ..common.tables import csv_table, html_table, text_table
from ..drawing.against_time import draw_responses
from ..drawing.style import AxesGrid, AxesLike
from ..drawing.tradeoff import DesignPoint, draw_tradeoff
from ..models.arguments import as_pid, as_plant
from ..models.controller import Controller
from ..models.system import System
from ..models.transfer import TransferMatrix
from ..solver.collocation import TooLarge
from .blt import blt, blt_centralized
from .centralized import davison, tanttu_lieslehto
from .decoupler import KINDS, decoupled
from .design import Design, DesignError, designer
from .detuning import dynamic_detuning, lee
from .eotf import eotf
from .etf import effective_tf, equivalent_tf
from .optimize import optimize as optimized

if TYPE_CHECKING:
    from matplotlib.axes import Axes


RULES: dict[str, Callable[[Any], Design]] = {
    "blt": blt,
    "blt_imc": partial(blt, rule="imc"),
    "blt_centralized": blt_centralized,
    "tanttu_lieslehto": tanttu_lieslehto,
    "davison": davison,
    "eotf": eotf,
    "dynamic_detuning": dynamic_detuning,
    "lee": lee,
    "effective_tf": effective_tf,
    "equivalent_tf": equivalent_tf,
    **{f"decoupled_{kind}": partial(decoupled, kind=kind) for kind in KINDS},
}
METHODS = RULES | {
    f"optimize_{structure}": partial(optimized, structure=structure)
    for structure in ("decentralized", "centralized")
}


@dataclass(frozen=True)
class ComparisonRow:
    """One design's totals over all outputs and runs. A row goes wherever a controller does."""

    name: str
    design: Design = field(repr=False)
    setpoint_iae: float
    load_iae: float
    ise: float
    tv: float
    stable_share: float | None
    """Of 40 seeded variations of the plant; None unless that is a transfer matrix."""
    varied_ms: float | None
    """About the Ms that four in five of the stable variations stay within."""
    settled: bool
    """Whether every error had fallen below 5 % of its run's largest by the horizon."""

    @property
    def iae(self) -> float:
        return self.setpoint_iae + self.load_iae

    @property
    def controller(self) -> Any:
        return self.design.controller


def point_of(row: ComparisonRow) -> DesignPoint:
    return DesignPoint(row.name, row.controller.structure, row.design.robustness.ms, row.iae)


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

        def within(rows: list[ComparisonRow], limit: float, peak: Any) -> list[ComparisonRow]:
            lowest = min(map(peak, rows))
            return [
                row for row in rows if peak(row) <= (limit if lowest <= limit else 1.25 * lowest)
            ]

        simple = [row for row in self.rows if row.controller.structure == "multiloop"]
        rows = simple if self.doubtful and simple else list(self.rows)
        surest = max(row.stable_share or 0.0 for row in rows)
        rows = [row for row in rows if (row.stable_share or 0.0) > surest - 0.05 + 1e-9]
        rows = within(rows, 3.0, lambda row: row.varied_ms or 0.0)
        return within(rows, 2.0, lambda row: row.design.robustness.ms)[0]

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
        header, *rows = self._table()
        blank = [None] * (len(header) - 1)
        refused = [[name, *blank, why] for name, why in self.refused.items()]
        return csv_table([[*header, "refused"], *([*row, None] for row in rows), *refused])

    def _table(self) -> list[list[Any]]:
        header = "method,structure,pairing,IAE,set-point IAE,load IAE,ISE,TV,Ms,gamma"
        return [[*header.split(","), "stable %", "varied Ms", "settled"]] + [
            [
                *(row.name, row.controller.structure, row.design.pairing),
                *(row.iae, row.setpoint_iae, row.load_iae, row.ise, row.tv),
                *(row.design.robustness.ms, row.design.robustness.gamma),
                None if row.stable_share is None else 100 * row.stable_share,
                row.varied_ms,
                "yes" if row.settled else "no",
            ]
            for row in self.rows
        ]

    def _footer(self) -> list[str]:
        horizon = f"{self.horizon:g} {self.plant.time_unit or ''}".strip()
        scenario = f"A unit step in each set point and each load, each run to t = {horizon}."
        varied = "Stable % and varied Ms: 40 plants with gains, lags and delays up to 20 % out."
        refusals = (f"Refused {name}: {why}" for name, why in self.refused.items())
        return [scenario, varied, *refusals, *(self._verdict() if self.rows else ())]

    def _verdict(self) -> list[str]:
        best = self.recommended
        narrowed = self.doubtful and best.controller.structure == "multiloop"
        among = "multiloop designs, as the fit is doubtful" if narrowed else "designs"
        lines = [f"Recommended: {best.name}, the least IAE among the most robust {among}."]
        if best.stable_share not in (None, 1) or best.design.robustness.ms > 2:
            lines.append("Caution: even that design is not robust; see its Ms and stable %.")
        return lines

    def __repr__(self) -> str:
        return "\n".join([text_table(self._table()), *self._footer()])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self._footer())
        return html_table(self._table()) + lines


def compare(
    G: Any,
    designs: Mapping[str, Any] | Sequence[Any] | None = None,
    *,
    t: float | None = None,
    optimize: bool = True,
    progress: bool = False,
) -> Comparison:
    """Run every method with its defaults, or the given `designs`, and rank them by total IAE.

    Each gets a unit step in each set point and a unit load at each input, one at a time, up to
    the horizon `t` (by default, long enough for the slowest design to settle).
    `designs` is a list, or a mapping from names, of designs or controllers; each is checked
    afresh on `G`. `optimize=False` leaves out `bm.optimize`, which takes most of the time.
    If `G` is the result of `bm.identify`, its uncertainty adds to the errors behind `stable_share`.

    >>> table = bm.compare(bm.plants.two_tank(), optimize=False)
    >>> "equivalent_tf" in table.refused
    True

    The designs are not equally robust, so read the IAE beside Ms. Totals add signals in their
    own units.
    """
    from tqdm.auto import tqdm

    plant = as_plant(G.model if hasattr(G, "sample") else G)
    varied = (
        variations(G if isinstance(G, UncertainPlant) else plant, np.full(3, 0.2), 40, 0)
        if isinstance(plant, TransferMatrix)
        else []
    )
    jobs: dict[str, Callable[[Any], Design]] = dict(METHODS if optimize else RULES)
    if designs is not None:
        jobs = {name: partial(_recheck, given, name) for name, given in _named(designs).items()}
    made, rows, refused = {}, [], {}
    for name, method in tqdm(jobs.items(), disable=not progress, desc="comparing", leave=False):
        try:
            made[name] = method(plant)
        except DesignError as error:
            refused[name] = str(error)
    loops = {name: Loop(plant, design.controller) for name, design in made.items()}
    times = np.linspace(0, standard_horizon(plant, loops.values(), t), 201)
    for name, design in made.items():
        try:
            setpoints, loads = unit_steps(loops[name], times, 1e-6)
        except TooLarge as error:
            refused[name] = f"it is stable, but could not be simulated: {error}"
            continue
        runs = setpoints + loads
        errors = [np.abs(run.setpoint - run.y) for run in runs]
        rows.append(
            ComparisonRow(
                name,
                design,
                setpoint_iae=float(sum(run.iae.sum() for run in setpoints)),
                load_iae=float(sum(run.iae.sum() for run in loads)),
                ise=float(sum(run.ise.sum() for run in runs)),
                tv=float(sum(run.tv.sum() for run in runs)),
                **_under_variation(varied, design),
                settled=all(error[-10:].max() <= 0.05 * error.max() for error in errors),
            )
        )
    ranked = tuple(sorted(rows, key=lambda row: row.iae))
    return Comparison(plant, float(times[-1]), ranked, refused, bool(getattr(G, "doubtful", ())))


def _under_variation(plants: list[TransferMatrix], design: Design) -> dict[str, Any]:
    if not plants:
        return {"stable_share": None, "varied_ms": None}
    s = 1j * design.robustness.omega
    s = s[:: 1 + len(s) // 400]
    K, peaks = design.controller(s), []
    for plant in plants:
        if Loop(plant, design.controller).surely_stable:
            peaks.append(peak_s(matrix_product([plant(s), K])).max())
    varied_ms = float(np.percentile(peaks, 80)) if peaks else np.inf
    return {"stable_share": len(peaks) / len(plants), "varied_ms": varied_ms}


def _named(designs: Mapping[str, Any] | Sequence[Any]) -> Mapping[str, Any]:
    if isinstance(designs, Mapping):
        return designs
    if hasattr(designs, "controller") or isinstance(designs, Controller):
        designs = [designs]
    names = [getattr(design, "method", "controller") for design in designs]
    return {
        name if names.count(name) == 1 else f"{name} {names[: k + 1].count(name)}": design
        for k, (name, design) in enumerate(zip(names, designs))
    }


@designer
def _recheck(given: Any, name: str, plant: System) -> Design:
    if isinstance(given, Design):
        return replace(given, plant=plant)
    return Design(plant, as_pid(given), name)
