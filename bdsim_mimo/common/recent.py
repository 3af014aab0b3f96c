"""How much of an endless run stays in memory."""

from __future__ import annotations

KEPT = 10_000  # samples


def excess(count: int, kept: float) -> int:
    """How many of the oldest to drop now. They go in batches, so that each costs little."""
    return int(count - kept) if count > 1.1 * kept else 0
