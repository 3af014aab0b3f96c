"""What a run on a rig leaves behind: devices make it, and identification reads it."""

from __future__ import annotations

from dataclasses import dataclass

from ..common.arrays import Array


@dataclass(frozen=True, eq=False)
class RigRecord:
    """What a run read and wrote, one row per tick, in engineering units.

    After a trip or a fault the last row holds that reading, with NaN for the outputs.
    """

    t: Array
    measurements: Array
    outputs: Array
    lateness: Array
    """Seconds by which each tick missed its deadline; empty unless the run was in real time."""
    overruns: int
    """Ticks that came more than a period late."""
    measurement_names: tuple[str, ...]
    output_names: tuple[str, ...]
    time_unit: str
