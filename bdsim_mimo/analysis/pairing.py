"""Which input should control which output."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..common.arrays import Array
from ..common.checks import one_of, positive_number
from ..common.tables import cell_text
from ..models.system import System
from .interaction import erga, niederlinski_of, relative, rga, rhp_zeros, rnga, square, steady_gains

NO_PAIRING = (
    "No pairing has positive relative gains and a positive Niederlinski index: "
    "a centralized controller is needed"
)
_MOST_TRIED = 5000
_MEASURES: dict[str, Callable[[System], Array]] = {"rga": rga, "erga": erga, "rnga": rnga}


class Pairings(list[tuple[int, ...]]):
    """A list of pairings, best first. `reasons` explains it, and so does printing it."""

    reasons: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "\n".join(self.reasons)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def pairings(G: Any, measure: str = "rga", *, limit: int = 120) -> Pairings:
    """The workable pairings, best first. In a pairing, item i is the input for output i.

    A pairing is workable if every paired relative gain and the Niederlinski index are positive.
    They rank by the sum of `|x - 1|` over the paired entries of `measure`: `"rga"`, `"erga"` or
    `"rnga"`. At most `limit` are returned. An empty list means that the plant needs a centralized
    controller. Print the result for the reasons.

    >>> bm.pairings(bm.plants.xiong_cai(), "erga")
    [(1, 0), (0, 1)]
    """
    plant = square(G, "a pairing")
    gains = steady_gains(plant)
    static = relative(gains)
    scores = _MEASURES[one_of("measure", measure, _MEASURES)](plant)
    rows = np.arange(len(gains))
    result, reasons, rejected = Pairings(), [], []
    tried = 0
    for pairing in islice(_candidates(static, scores), _MOST_TRIED + limit):
        tried += 1
        index = niederlinski_of(gains, pairing)
        if index <= 0:
            rejected.append(f"{pairing} is excluded: its Niederlinski index is {index:.4g}")
            continue
        result.append(pairing)
        if len(result) <= 6:
            paired = ", ".join(map(cell_text, scores[rows, pairing].tolist()))
            reasons.append(
                f"{pairing} {describe(plant, pairing)}: {measure.upper()} {paired}; "
                f"Niederlinski index {index:.4g}"
            )
        if len(result) >= positive_number("limit", limit):
            break
    if len(result) > 6:
        reasons.append(f"... and {len(result) - 6} more in the list")
    excluded = [
        f"{plant.outputs[i]} with {plant.inputs[j]}" for i, j in np.argwhere(static <= 1e-12)
    ]
    if excluded:
        more = f" and {len(excluded) - 12} more" if len(excluded) > 12 else ""
        rejected.insert(
            0, f"Excluded, as the RGA is not positive: {', '.join(excluded[:12])}{more}"
        )
    if tried == _MOST_TRIED + limit:
        reasons.append(f"Only the best {tried} candidates were tried")
    elif not result:
        reasons.append(NO_PAIRING)
    unit = f" /{plant.time_unit}" if plant.time_unit else ""
    zeros = [
        f"det G has a right-half-plane zero at {zero:.4g}{unit}, which limits every controller"
        for zero in rhp_zeros(plant)[:3]
    ]
    result.reasons = (*reasons, *rejected[:6], *zeros)
    return result


def workable(plant: System, scores: Array | None = None) -> Iterator[tuple[int, ...]]:
    """The pairings of `pairings`, one at a time and without the reasons."""
    gains = steady_gains(plant)
    static = relative(gains)
    candidates = islice(_candidates(static, static if scores is None else scores), _MOST_TRIED)
    return (pairing for pairing in candidates if niederlinski_of(gains, pairing) > 0)


def describe(plant: System, pairing: tuple[int, ...]) -> str:
    return ", ".join(f"{plant.outputs[i]} <- {plant.inputs[j]}" for i, j in enumerate(pairing))


def _candidates(static: Array, scores: Array) -> Iterator[tuple[int, ...]]:
    return assignments(np.where(static > 1e-12, np.abs(scores - 1), np.inf))


def assignments(cost: Array) -> Iterator[tuple[int, ...]]:
    """Every assignment of finite cost, cheapest first (Murty's partition)."""
    queue: list[tuple[float, tuple[int, ...], int, Array]] = []

    def push(matrix: Array, fixed: int) -> None:
        try:
            rows, columns = linear_sum_assignment(matrix)
        except ValueError:  # nothing of finite cost is left in this part
            return
        total = round(float(matrix[rows, columns].sum()), 10)
        heapq.heappush(queue, (total, tuple(columns.tolist()), fixed, matrix))

    push(cost.copy(), 0)
    while queue:
        _, best, fixed, matrix = heapq.heappop(queue)
        yield best
        for i in range(fixed, len(best) - 1):
            without = matrix.copy()
            without[i, best[i]] = np.inf
            push(without, i)
            matrix[i, np.arange(len(best)) != best[i]] = np.inf
