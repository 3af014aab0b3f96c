"""Plots against frequency."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from ..common.arrays import Array
from ..common.labels import with_unit
from ..models.system import System
from .style import GUIDE, AxesGrid, AxesLike, grid, label, legend, marked, one_axes, pen

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class LoopCurves(NamedTuple):
    """A closed loop, with one row per frequency; `bm.Robustness` describes each curve."""

    omega: Array
    sensitivity: Array
    complementary: Array
    log_modulus: Array
    input_bound: Array
    output_bound: Array
    time_unit: str | None
    unstable: bool


Loops: TypeAlias = Mapping[str, LoopCurves]


def draw_relative_gains(plant: System, omega: Array, sizes: Array, given: Axes | None) -> Axes:
    ax = one_axes(given)
    pairs = list(np.ndindex(plant.shape))[: 2 if plant.shape == (2, 2) else None]
    lines = [ax.semilogx(omega, sizes[:, i, j], **pen(k))[0] for k, (i, j) in enumerate(pairs)]
    ax.axhline(1, **GUIDE)
    if len(pairs) <= 16:
        legend(ax, lines, [f"{plant.outputs[i]} with {plant.inputs[j]}" for i, j in pairs])
    label(ax, frequency_label(plant.time_unit), "magnitude of the relative gain")
    return ax


def draw_log_modulus(loops: Loops, given: Axes | None) -> Axes:
    ax, curves = one_axes(given), list(loops.values())
    lines = [ax.semilogx(c.omega, c.log_modulus, **pen(k))[0] for k, c in enumerate(curves)]
    target = 2 * curves[0].sensitivity.shape[1]
    legend(ax, [*lines, ax.axhline(target, **GUIDE)], [*_names(loops), f"{target} dB"])
    top = max(target, *(c.log_modulus.max() for c in curves)) + 3
    _frame(ax, curves, (-25, top), "closed-loop log modulus (dB)")
    return ax


def draw_singular_values(loops: Loops, given: Axes | None) -> Axes:
    ax, alone = one_axes(given), len(loops) == 1
    lines, names = [], []
    for k, (name, loop) in enumerate(zip(_names(loops), loops.values())):
        sides = ("S", loop.sensitivity), ("T", loop.complementary)
        for side, (letter, values) in enumerate(sides):
            colour, dashes = side if alone else k, pen(side)["linestyle"]
            lines += ax.loglog(loop.omega, values[:, 0], **pen(colour, dashes))
            names.append(letter if alone and not loop.unstable else f"{letter}, {name}")
            if alone and values.shape[1] > 1:
                ax.loglog(loop.omega, values[:, 1:], **pen(colour, dashes, linewidth=0.7))
    legend(ax, lines, names)
    top = max(loop.sensitivity.max() for loop in loops.values())
    _frame(ax, list(loops.values()), (0.01, 2 * top), "singular values")
    return ax


def draw_stability_bounds(loops: Loops, given: AxesLike | None) -> AxesGrid:
    axes, curves = grid(given, 1, 2).ravel(), list(loops.values())
    sides = {"input": [c.input_bound for c in curves], "output": [c.output_bound for c in curves]}
    for ax, (side, bounds) in zip(axes, sides.items()):
        lines = [ax.loglog(c.omega, bounds[k], **pen(k))[0] for k, c in enumerate(curves)]
        lowest = min(0.2, 0.7 * min(bound.min() for bound in bounds))
        _frame(ax, curves, (lowest, 30), f"tolerated {side} uncertainty")
    legend(axes[0], lines, _names(loops))
    return axes


def _names(loops: Loops) -> list[str]:
    return [marked(name or "loop", loop.unstable) for name, loop in loops.items()]


def frequency_label(unit: str | None) -> str:
    return with_unit("frequency", f"rad/{unit or 'time unit'}")


def _frame(ax: Axes, loops: list[LoopCurves], span: tuple[float, float], name: str) -> None:
    """Show the frequencies at which any of the loops is neither fully closed nor fully open."""

    def active(loop: LoopCurves) -> Array:
        between = (loop.sensitivity[:, 0] > 0.05) & (loop.complementary[:, 0] > 0.04)
        return loop.omega[between] if between.sum() > 1 else loop.omega

    omega = np.concatenate([active(loop) for loop in loops])
    ax.set(xlim=(omega.min(), omega.max()), ylim=span)
    label(ax, frequency_label(loops[0].time_unit), name)
