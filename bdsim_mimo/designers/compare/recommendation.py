"""Which row of a comparison to recommend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...analysis.nearby_loops import VARIED_MS_RISE
from ...analysis.worst_case import Peaks
from ...models.arguments import AnyController
from ...models.controller import Controller
from .methods import METHODS, ONE_LOOP_RULES
from .scoring import ComparisonRow

_STEP_PRICE = 1.1  # each step of complexity must cut the score by this factor
_TRAVEL_POWER = 0.1  # so twice the valve travel must cut it by 7 %
_MOST_GIVEN_UP = 1.25  # of the best score, for the sake of those two
_MISS_POWERS = np.array([3, 3, 1])
_GENERAL_STEPS = 3  # as many as PID loops behind a decoupler
_SHARE_SLACK = 0.05


@dataclass(frozen=True)
class Choice:
    row: ComparisonRow
    admitted: list[ComparisonRow]
    """The rows that it was chosen from, by rising `handicapped_score`."""


def choose(rows: Sequence[ComparisonRow], limits: Peaks) -> Choice:
    """By the rule that `Comparison.recommended` states."""
    error = partial(handicapped_score, limits=limits)

    def burden(row: ComparisonRow) -> float:
        steps = complexity(row.controller)
        return float(error(row) * _STEP_PRICE**steps * row.travel**_TRAVEL_POWER)

    admitted = sorted(contenders(rows, limits), key=error)
    # Nobody would take a design that the best-known rule beats, whatever it saves.
    yardsticks = [error(row) for row in admitted if row.name.lower() == "blt"]
    ceiling = min([_MOST_GIVEN_UP * error(admitted[0]), *yardsticks])
    close = [row for row in admitted if error(row) <= ceiling * (1 + 1e-6)]
    surest = max(row.stable_share or 0.0 for row in close)
    close = [row for row in close if (row.stable_share or 0.0) == surest]
    least = min(map(burden, close))
    tied = [row for row in close if burden(row) <= least * (1 + 1e-4)]
    return Choice(min(tied, key=_place_in_line), admitted)


def handicapped_score(row: ComparisonRow, limits: Peaks) -> float:
    """The score, raised for each limit missed. Noise is a nuisance, and the others a danger."""
    excess = np.clip(np.divide(row.peaks, limits), 1, 1e6)
    return float(row.score * np.prod(excess**_MISS_POWERS))


def meets(row: ComparisonRow, limits: Peaks) -> bool:
    return row.holds and row.peaks.over(limits) <= 1 + 1e-4


def contenders(rows: Sequence[ComparisonRow], limits: Peaks) -> list[ComparisonRow]:
    """The sturdy ones among the rows that meet the limits, or else that hold, or else all."""
    holding = [row for row in rows if row.holds] or rows
    return sturdy([row for row in holding if meets(row, limits)] or holding, limits)


def sturdy(rows: Sequence[ComparisonRow], limits: Peaks) -> list[ComparisonRow]:
    """The rows that stand up to the varied plants about as well as any does."""
    surest = max(row.stable_share or 0.0 for row in rows)
    rows = [row for row in rows if (row.stable_share or 0.0) > surest - _SHARE_SLACK - 1e-9]
    highest = max(VARIED_MS_RISE * limits.ms, 1.25 * min(row.varied_ms or 0.0 for row in rows))
    return [row for row in rows if (row.varied_ms or 0.0) <= highest]


def complexity(K: AnyController) -> int:
    """Steps up from multiloop PI: one for a derivative, one for a matrix, two for a decoupler."""
    if not isinstance(K, Controller):
        return _GENERAL_STEPS
    return int(K.kd.any()) + ("multiloop", "centralized", "decoupled").index(K.structure)


def _place_in_line(row: ComparisonRow) -> tuple[int, str]:
    """Among equals, a rule before a search, and a poorer structure before a richer."""
    names = [*ONE_LOOP_RULES, *METHODS]
    return names.index(row.name) if row.name in names else len(names), row.name
