"""The best result over the starts, with the default limits loosened if they must be."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Mask
from ..design import DesignError
from .defaults import DEFAULT_LIMITS
from .limits import Checked
from .search import Search
from .starts import Start, free_entries


def best_of(
    search: Search, candidates: list[Start], derivative: bool, fixed: Mask, notes: list[str]
) -> Start:
    def rank(point: Checked) -> tuple[float, float]:
        return max(search.excess(point), 1.0), search.cost(point)

    nearest = min((point for point, _ in candidates), key=search.excess)
    loose = np.where(fixed, search.limits, np.maximum(search.limits, 1.1 * nearest.peaks))
    attempts = [search.limits] if (loose == search.limits).all() else [search.limits, loose]
    if (loose > 1.5 * search.limits).any():
        del attempts[0]  # only a uselessly slow loop could meet the defaults
    for limits in attempts:
        search.limits = limits
        ranked = sorted(candidates, key=lambda start: rank(start.point))
        other_pairings = [start for start in ranked if start.pairing != ranked[0].pairing]
        results = []
        for point, pairing in [ranked[0], *(other_pairings or ranked[1:])[:1]]:
            mask = free_entries(search.plants[0], pairing)
            found, settled = search.run(point, np.array([mask, mask, mask & derivative]))
            results.append((found, pairing, settled))
        best, pairing, settled = min(results, key=lambda item: rank(item[0]))
        if search.excess(best) <= 1:
            break
    else:
        names = ("Ms", "Mt", "noise gain")[: 2 + search.noise]
        wanted, reached = (
            ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, values))
            for values in (search.limits, best.peaks)
        )
        raise DesignError(
            f"the limits {wanted} could not be met; the best reached was {reached}. Loosen them, "
            "scale the outputs to similar ranges, or try the other structure"
        )
    if (limits[:2] > DEFAULT_LIMITS)[~fixed[:2]].any():
        notes.append(
            "the default limits were out of reach and were loosened: are the outputs scaled?"
        )
    if not settled:
        notes.append(
            "the search was still improving when it stopped; if the plant has little delay, "
            "bound the gains with noise_gain"
        )
    return Start(best, pairing)
