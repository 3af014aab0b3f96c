"""Plots against frequency, and of performance against robustness."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..analysis import interaction
from ..analysis.horizon import time_scale
from ..analysis.robustness import Robustness
from ..common.arrays import Array
from ..common.labels import with_unit
from ..models.arguments import as_plant
from ._style import GUIDE, grid, label, legend, named, pen


def rga(G: Any, omega: ArrayLike | None = None, ax: Any = None) -> Any:
    """The magnitude of each relative gain against frequency; of a 2x2, only its first row."""
    plant = as_plant(G)
    if omega is None:
        pace = 1 / time_scale(plant.core)
        omega = np.geomspace(
            0.02 * pace, 30 * np.median([pace, *np.abs(plant.core.corners())]), 600
        )
    frequencies = np.asarray(omega)
    gains = np.abs(interaction.rga(plant, frequencies))
    ax = grid(ax, 1, 1).item()
    pairs = list(np.ndindex(plant.shape))[: 2 if plant.shape == (2, 2) else None]
    lines = [
        ax.semilogx(frequencies, gains[:, i, j], **pen(k))[0] for k, (i, j) in enumerate(pairs)
    ]
    ax.axhline(1, **GUIDE)
    if len(pairs) <= 16:
        legend(ax, lines, [f"{plant.outputs[i]} with {plant.inputs[j]}" for i, j in pairs])
    label(ax, _frequency(plant.time_unit), "magnitude of the relative gain")
    return ax


def log_modulus(designs: Any, ax: Any = None) -> Any:
    """The closed-loop log modulus, with the BLT target of 2n dB.

    `designs` is a design or a result of `bm.robustness`, or a list or a mapping from names of them.
    """
    results, ax = _results(designs), grid(ax, 1, 1).item()
    lines = [
        ax.semilogx(r.omega, r.log_modulus, **pen(k))[0] for k, r in enumerate(results.values())
    ]
    target = 2 * next(iter(results.values())).sensitivity.shape[1]
    legend(ax, [*lines, ax.axhline(target, **GUIDE)], [*results, f"{target} dB"])
    top = max(target, *(r.log_modulus.max() for r in results.values())) + 3
    _frame(ax, results, (-25, top), "closed-loop log modulus (dB)")
    return ax


def singular_values(designs: Any, ax: Any = None) -> Any:
    """The singular values of S and T; for several designs, only the largest of each."""
    results, ax = _results(designs), grid(ax, 1, 1).item()
    lines, names = [], []
    for k, (name, r) in enumerate(results.items()):
        for side, (letter, curves) in enumerate((("S", r.sensitivity), ("T", r.complementary))):
            style = pen(k if len(results) > 1 else side) | {"linestyle": ("-", "--")[side]}
            lines += ax.loglog(r.omega, curves[:, 0], **style)
            names.append(f"{letter}, {name}" if len(results) > 1 or not r.stable else letter)
            if len(results) == 1 and curves.shape[1] > 1:
                ax.loglog(r.omega, curves[:, 1:], **style | {"linewidth": 0.7})
    legend(ax, lines, names)
    top = max(r.sensitivity.max() for r in results.values())
    _frame(ax, results, (0.01, 2 * top), "singular values")
    return ax


def stability_bounds(designs: Any, axes: Any = None) -> Any:
    """The largest input and output uncertainty that each loop tolerates, on two axes.

    The loop stays stable below the curve (Besta and Chidambaram, 2015, eqs. 22 and 23).
    """
    results, axes = _results(designs), grid(axes, 1, 2)[0]
    for ax, side in zip(axes, ("input", "output")):
        curves = [getattr(r, f"{side}_bound") for r in results.values()]
        lines = [
            ax.loglog(r.omega, c, **pen(k))[0]
            for k, (r, c) in enumerate(zip(results.values(), curves))
        ]
        lowest = min(0.2, 0.7 * min(curve.min() for curve in curves))
        _frame(ax, results, (lowest, 30), f"tolerated {side} uncertainty")
    legend(axes[0], lines, list(results))
    return axes


def tradeoff(comparison: Any, ax: Any = None) -> Any:
    """Total IAE against the sensitivity peak for each row of `bm.compare`; low and left is best."""
    from matplotlib.ticker import LogLocator, NullFormatter

    ax = grid(ax, 1, 1).item()
    markers = {"multiloop": "os<>", "centralized": "^vD*", "decoupled": "PXph"}
    points = []
    for k, row in enumerate(comparison):
        marker = markers[row.controller.structure][k // 7 % 4]
        style = pen(k) | {"linestyle": "", "marker": marker, "markersize": 7}
        points += ax.loglog(row.design.robustness.ms, row.iae, **style)
    legend(ax, points, [row.name for row in comparison])
    ax.get_legend().set_loc("upper left")
    ax.get_legend().set_bbox_to_anchor((1.01, 1))
    for axis, (low, high) in ((ax.xaxis, ax.get_xlim()), (ax.yaxis, ax.get_ylim())):
        steps = (1, 2, 5) if high > 8 * low else (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(NullFormatter())
    label(ax, "sensitivity peak Ms (lower is more robust)", "total IAE")
    return ax


def _results(designs: Any) -> dict[str, Robustness]:
    results = {}
    for name, item in named(designs).items():
        found = getattr(getattr(item, "design", item), "robustness", item)
        if not isinstance(found, Robustness):
            raise TypeError("plot a Design, or the result of bm.robustness(G, controller)")
        results[(name or "loop") + " (UNSTABLE)" * (not found.stable)] = found
    return results


def _frequency(unit: str | None) -> str:
    return with_unit("frequency", f"rad/{unit or 'time unit'}")


def _frame(ax: Any, results: dict[str, Robustness], span: tuple[float, float], name: str) -> None:
    """Show the frequencies at which any of the loops is neither fully closed nor fully open."""

    def active(r: Robustness) -> Array:
        inside = r.omega[(r.sensitivity[:, 0] > 0.05) & (r.complementary[:, 0] > 0.04)]
        return inside if len(inside) > 1 else r.omega

    omega = np.concatenate([active(r) for r in results.values()])
    ax.set(xlim=(omega.min(), omega.max()), ylim=span)
    label(ax, _frequency(next(iter(results.values())).time_unit), name)
