"""Performance against robustness, with one point per design."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from .style import label, legend, one_axes, pen

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = {"multiloop": "os<>", "centralized": "^vD*", "decoupled": "PXph"}


class DesignPoint(NamedTuple):
    name: str
    structure: str
    ms: float
    iae: float


def draw_tradeoff(points: Sequence[DesignPoint], given: Axes | None) -> Axes:
    from matplotlib.ticker import LogLocator, NullFormatter

    ax, marks = one_axes(given), []
    for k, point in enumerate(points):
        marker = _MARKERS[point.structure][k // 7 % 4]  # a new shape when the colours repeat
        marks += ax.loglog(point.ms, point.iae, marker=marker, markersize=7, **pen(k, ""))
    box = legend(ax, marks, [point.name for point in points])
    box.set_loc("upper left")
    box.set_bbox_to_anchor((1.01, 1))
    for axis, (low, high) in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim())):
        steps = (1, 2, 5) if high > 8 * low else (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    label(ax, "sensitivity peak Ms (lower is more robust)", "total IAE")
    return ax
