"""Every method on one plant, side by side."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..analysis._loop import Loop, as_plant
from ..analysis._scenario import standard_horizon, unit_steps
from ..analysis.simulation import Response, simulate
from ..models import _text
from ..models.controller import as_controller
from ..models.system import System
from .blt import blt, blt_centralized
from .centralized import davison, tanttu_lieslehto
from .decoupler import KINDS, decoupled
from .design import Design, DesignError, designer
from .detuning import dynamic_detuning, lee
from .eotf import eotf
from .etf import effective_tf, equivalent_tf
from .optimize import optimize as optimized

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
_ROBUST_MS = 2.0


@dataclass(frozen=True)
class ComparisonRow:
    """One design's totals over all outputs and runs. A row goes wherever a controller does."""

    name: str
    design: Design = field(repr=False)
    setpoint_iae: float
    load_iae: float
    ise: float
    tv: float
    settled: bool
    """Whether every error had fallen below 5 % of its run's largest by the horizon."""

    @property
    def iae(self) -> float:
        return self.setpoint_iae + self.load_iae

    @property
    def controller(self) -> Any:
        return self.design.controller


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of `bm.compare`: `rows` by rising total IAE, and the reasons in `refused`.

    Index it by rank or by name.
    """

    plant: System
    horizon: float
    rows: tuple[ComparisonRow, ...]
    refused: Mapping[str, str]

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
        """The least IAE among rows with Ms up to 2, or up to 1.25 times the lowest if none has."""
        if not self.rows:
            reasons = "; ".join(dict.fromkeys(self.refused.values()))
            raise DesignError(f"no method gives a design: {reasons}")
        lowest = min(row.design.robustness.ms for row in self.rows)
        limit = _ROBUST_MS if lowest <= _ROBUST_MS else 1.25 * lowest
        return next(row for row in self.rows if row.design.robustness.ms <= limit)

    def responses(self, count: int | None = None) -> dict[str, Response]:
        """The first `count` rows' responses to each set point stepped in turn."""
        n = self.plant.shape[0]
        gap = self.horizon / 2
        steps = {k * gap: np.tri(n)[k] for k in range(n)}
        t = np.linspace(0, n * gap, 600 * n + 1)
        return {r.name: simulate(self.plant, r, t, steps, tol=1e-6) for r in self.rows[:count]}

    def plot(self, axes: Any = None, count: int = 5) -> Any:
        """Overlay the responses of the best `count` designs."""
        from .. import plots

        return plots.responses(self.responses(count), axes=axes)

    def plot_tradeoff(self, ax: Any = None) -> Any:
        """Plot total IAE against the sensitivity peak."""
        from .. import plots

        return plots.tradeoff(self, ax=ax)

    def to_csv(self) -> str:
        """The table as CSV text, followed by the refused methods."""
        header, *rows = self._table()
        blank = [None] * (len(header) - 1)
        refused = [[name, *blank, why] for name, why in self.refused.items()]
        return _text.csv_table([[*header, "refused"], *([*row, None] for row in rows), *refused])

    def _table(self) -> list[list[Any]]:
        header = "method,structure,pairing,IAE,set-point IAE,load IAE,ISE,TV,Ms,gamma,settled"
        return [header.split(",")] + [
            [
                *(row.name, row.controller.structure, row.design.pairing),
                *(row.iae, row.setpoint_iae, row.load_iae, row.ise, row.tv),
                *(row.design.robustness.ms, row.design.robustness.gamma),
                "yes" if row.settled else "no",
            ]
            for row in self.rows
        ]

    def _footer(self) -> list[str]:
        horizon = f"{self.horizon:g} {self.plant.time_unit or ''}".strip()
        scenario = f"A unit step in each set point and each load, each run to t = {horizon}."
        return [scenario, *(f"Refused {name}: {why}" for name, why in self.refused.items())]

    def __repr__(self) -> str:
        return "\n".join([_text.table(self._table()), *self._footer()])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self._footer())
        return _text.html_table(self._table()) + lines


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
    the horizon `t` (by default about ten times the slowest lag plus the longest delay).
    `designs` is a list, or a mapping from names, of designs or controllers; each is checked
    afresh on `G`. `optimize=False` leaves out `bm.optimize`, which takes most of the time.

    >>> table = bm.compare(bm.plants.two_tank(), optimize=False)
    >>> "equivalent_tf" in table.refused
    True

    The designs are not equally robust, so read the IAE beside Ms. Totals add signals in their
    own units.
    """
    from tqdm.auto import tqdm

    plant = as_plant(G)
    times = np.linspace(0, standard_horizon(plant, t), 201)
    jobs: dict[str, Callable[[Any], Design]] = dict(METHODS if optimize else RULES)
    if designs is not None:
        jobs = {name: partial(_recheck, given, name) for name, given in _named(designs).items()}
    rows, refused = [], {}
    for name, method in tqdm(jobs.items(), disable=not progress, desc="comparing", leave=False):
        try:
            design = method(plant)
        except DesignError as error:
            refused[name] = str(error)
            continue
        setpoints, loads = unit_steps(Loop(plant, design), times, 1e-6)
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
                settled=all(error[-10:].max() <= 0.05 * error.max() for error in errors),
            )
        )
    return Comparison(plant, float(times[-1]), tuple(sorted(rows, key=lambda r: r.iae)), refused)


def _named(designs: Mapping[str, Any] | Sequence[Any]) -> Mapping[str, Any]:
    if isinstance(designs, Mapping):
        return designs
    names = [getattr(design, "method", "controller") for design in designs]
    return {
        name if names.count(name) == 1 else f"{name} {names[: k + 1].count(name)}": design
        for k, (name, design) in enumerate(zip(names, designs))
    }


@designer
def _recheck(given: Any, name: str, plant: System) -> Design:
    if isinstance(given, Design):
        return Design(
            plant, given.controller, given.method, given.pairing, given.tuning, given.notes
        )
    return Design(plant, as_controller(given), name)
