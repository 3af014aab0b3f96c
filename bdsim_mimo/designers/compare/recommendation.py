"""Which row of a comparison to recommend, and the words that say why."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .scoring import ComparisonRow

_SHARE_SLACK = 0.05
_HIGHEST_VARIED_MS = 3.0
_HIGHEST_MS = 2.0


def recommend(ranked: Sequence[ComparisonRow], doubtful: bool) -> ComparisonRow:
    """The first of the robust rows, by the rule that `Comparison.recommended` states."""
    multiloops = [row for row in ranked if row.controller.structure == "multiloop"]
    rows = multiloops if doubtful and multiloops else ranked
    surest = max(row.stable_share or 0.0 for row in rows)
    rows = [row for row in rows if (row.stable_share or 0.0) > surest - _SHARE_SLACK + 1e-9]
    rows = _within(rows, _HIGHEST_VARIED_MS, lambda row: row.varied_ms or 0.0)
    return _within(rows, _HIGHEST_MS, lambda row: row.design.robustness.ms)[0]


def verdict(best: ComparisonRow, doubtful: bool) -> list[str]:
    narrowed = doubtful and best.controller.structure == "multiloop"
    among = "multiloop designs, as the fit is doubtful" if narrowed else "designs"
    lines = [f"Recommended: {best.name}, the least IAE among the most robust {among}."]
    if best.stable_share not in (None, 1) or best.design.robustness.ms > _HIGHEST_MS:
        lines.append("Caution: even that design is not robust; see its Ms and stable %.")
    return lines


def _within(
    rows: Sequence[ComparisonRow], limit: float, peak: Callable[[ComparisonRow], float]
) -> list[ComparisonRow]:
    lowest = min(map(peak, rows))
    reachable = limit if lowest <= limit else 1.25 * lowest
    return [row for row in rows if peak(row) <= reachable]
