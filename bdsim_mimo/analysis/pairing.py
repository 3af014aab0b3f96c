"""Which input should control which output."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Protocol

import numpy as np

from ..common.arrays import Array
from ..common.checks import one_of, positive_number
from ..common.errors import Undecidable
from ..common.tabulation import cell_text
from ..models.arguments import PlantLike, as_plant
from ..models.gain_matrices import (
    MOST_PAIRINGS_TRIED,
    ZERO_RELATIVE_GAIN,
    Pairing,
    niederlinski_of,
    positive_pairings,
    relative,
    workable_pairings,
)
from ..models.system import System
from .interaction import erga, rga, rnga, steady_gains
from .requirements import square
from .roots import rhp_zeros

NO_PAIRING = (
    "No pairing has positive relative gains and a positive Niederlinski index: "
    "a centralized controller is needed"
)
_MOST_EXPLAINED = 6
_MEASURES: dict[str, Callable[[System], Array]] = {"rga": rga, "erga": erga, "rnga": rnga}


class _Printer(Protocol):
    """IPython's pretty printer."""

    def text(self, text: str) -> None: ...


class Pairings(list[Pairing]):
    """A list of pairings, best first. `reasons` explains it, and so does printing it."""

    reasons: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "\n".join(self.reasons)

    def _repr_pretty_(self, printer: _Printer, cycle: bool) -> None:
        printer.text(str(self))


def pairings(G: PlantLike, measure: str = "rga", *, limit: int = 120) -> Pairings:
    """The workable pairings, best first. In a pairing, item i is the input for output i.

    A pairing is workable if every paired relative gain and the Niederlinski index are positive.
    They rank by the sum of `|x - 1|` over the paired entries of `measure`: `"rga"`, `"erga"` or
    `"rnga"`. At most `limit` are returned. An empty list means that the plant needs a centralized
    controller. Print the result for the reasons.

    >>> bm.pairings(bm.plants.xiong_cai(), "erga")
    [(1, 0), (0, 1)]
    """
    plant = square(as_plant(G), "a pairing")
    gains = steady_gains(plant)
    static = relative(gains)
    scores = _MEASURES[one_of("measure", measure, _MEASURES)](plant)
    result, reasons, rejected = Pairings(), [], []
    tried, most_tried = 0, MOST_PAIRINGS_TRIED + limit
    for pairing in islice(positive_pairings(static, scores), most_tried):
        tried += 1
        index = niederlinski_of(gains, pairing)
        if index <= 0:
            rejected.append(f"{pairing} is excluded: its Niederlinski index is {index:.4g}")
            continue
        result.append(pairing)
        if len(result) <= _MOST_EXPLAINED:
            paired = ", ".join(cell_text(float(scores[i, j])) for i, j in enumerate(pairing))
            reasons.append(
                f"{pairing} {describe(plant, pairing)}: {measure.upper()} {paired}; "
                f"Niederlinski index {index:.4g}"
            )
        if len(result) >= positive_number("limit", limit):
            break
    if len(result) > _MOST_EXPLAINED:
        reasons.append(f"... and {len(result) - _MOST_EXPLAINED} more in the list")
    if tried == most_tried:
        reasons.append(f"Only the best {tried} candidates were tried")
    elif not result:
        reasons.append(NO_PAIRING)
    rejected = _excluded_pairs(plant, static) + rejected
    result.reasons = (*reasons, *rejected[:_MOST_EXPLAINED], *_limiting_zeros(plant))
    return result


def _excluded_pairs(plant: System, relative_gains: Array) -> list[str]:
    places = np.argwhere(relative_gains <= ZERO_RELATIVE_GAIN)
    pairs = [f"{plant.outputs[i]} with {plant.inputs[j]}" for i, j in places]
    more = f" and {len(pairs) - 12} more" if len(pairs) > 12 else ""
    return [f"Excluded, as the RGA is not positive: {', '.join(pairs[:12])}{more}"] if pairs else []


def _limiting_zeros(plant: System) -> list[str]:
    unit = f" /{plant.time_unit}" if plant.time_unit else ""
    try:
        zeros = rhp_zeros(plant, 3)
    except Undecidable as error:
        return [f"The right-half-plane zeros of det G are not known: {error}"]
    places = (f"{z.real:.4g}" + f" +- {z.imag:.4g}j" * bool(z.imag) for z in zeros[zeros.imag >= 0])
    return [
        f"det G has a right-half-plane zero at {place}{unit}, which limits every controller"
        for place in places
    ]


def workable(plant: System, scores: Array | None = None) -> Iterator[Pairing]:
    """The pairings of `pairings`, one at a time and without the reasons."""
    return workable_pairings(steady_gains(plant), scores)


def describe(plant: System, pairing: Pairing) -> str:
    return ", ".join(f"{plant.outputs[i]} <- {plant.inputs[j]}" for i, j in enumerate(pairing))
