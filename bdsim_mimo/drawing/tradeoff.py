"""Performance against robustness, with one point per design."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..common.arrays import Array
from .style import GUIDE, label, legend, one_axes, pen

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = {"multiloop": "os<>", "centralized": "^vD*", "decoupled": "PXph", "general": "*h8H"}


class DesignPoint(NamedTuple):
    name: str
    structure: str
    ms: float
    score: float
    noisy: bool


def draw_tradeoff(
    points: Sequence[DesignPoint],
    given: Axes | None,
    curves: Mapping[str, Array] | None = None,
    limit: float | None = None,
    chosen: str | None = None,
) -> Axes:
    """`curves` hold rows of (Ms, score), `limit` is that on Ms, and `chosen` gets a ring."""
    from matplotlib.ticker import LogLocator, NullFormatter

    if given is None:
        from matplotlib import pyplot

        given = pyplot.figure(figsize=(9.5, 5.4), layout="constrained").subplots()  # a long legend
    ax, marks, names = one_axes(given), [], []
    for k, (name, curve) in enumerate((curves or {}).items()):
        marks += ax.loglog(*curve.T, marker=".", **pen(k))
        names.append(f"best {name}")
    for k, point in enumerate(points):
        marker = _MARKERS[point.structure][k // 7 % 4]  # a new shape when the colours repeat
        marks += ax.loglog(point.ms, point.score, marker=marker, markersize=6, **pen(k, ""))
        marks[-1].set_fillstyle("none" if point.noisy else "full")
        remark = " (unstable with errors)" if point.ms == np.inf else " (noisy)" * point.noisy
        names.append(point.name + remark)
        if point.name == chosen and len(points) > 1:
            ax.loglog(point.ms, point.score, "ko", markersize=14, fillstyle="none")
            names[-1] += " (recommended)"
    if limit is not None:
        ax.axvline(limit, **GUIDE)
    box = legend(ax, marks, names)
    box.set_loc("upper left")
    box.set_bbox_to_anchor((1.01, 1))
    for axis, (low, high) in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim())):
        steps = (1, 2, 5) if high > 8 * low else (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    label(
        ax,
        "worst Ms in spans; for a curve, its limit (lower is more robust)",
        "score: total IAE in spans",
    )
    return ax
