"""Plots against time."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..analysis.simulation import StepResponse, step_response
from ..common.labels import with_unit
from ..models.system import System
from ._style import GUIDE, grid, label, legend, named, pen


def responses(runs: Any, axes: Any = None) -> Any:
    """Outputs with their set points on the left, and control moves on the right.

    `runs` is a result of `bm.simulate`, or a list or a mapping from names of them, to overlay.
    `axes` is an array with one row per output (or input, if there are more) and two columns.
    """
    runs = named(runs)
    first = next(iter(runs.values()))
    plant = first.plant
    n, m = plant.shape
    if any(run.plant.shape != (n, m) for run in runs.values()):
        raise ValueError("the runs to overlay must have the same numbers of inputs and outputs")
    axes = grid(axes, max(n, m), 2)
    lines = []
    for k, run in enumerate(runs.values()):
        for i in range(n):
            axes[i, 0].plot(run.t, run.y[:, i], **pen(k))
        for j in range(m):
            axes[j, 1].plot(
                np.r_[run.t[0], run.t], np.r_[run.u[0, j] * bool(run.t[0]), run.u[:, j]], **pen(k)
            )
        lines.append(axes[0, 0].lines[-1])
    for i in range(n):
        axes[i, 0].plot(first.t, first.setpoint[:, i], drawstyle="steps-post", **GUIDE)
    sides = (
        ("outputs", plant.outputs, plant.output_units),
        ("control moves", plant.inputs, plant.input_units),
    )
    for column, (title, names, units) in zip(axes.T, sides):
        for ax, name, unit in zip(column, names, units):
            label(ax, y=with_unit(name, unit))
        for ax in column[len(names) :]:
            ax.set_visible(False)
        label(column[0], title=title)
        label(column[len(names) - 1], x=with_unit("time", plant.time_unit))
        column[len(names) - 1].tick_params(labelbottom=True)
    names = [
        (name or "output") + " (UNSTABLE)" * (run.stable is False) for name, run in runs.items()
    ]
    legend(
        axes[0, 0],
        [*lines, axes[0, 0].lines[-1]],
        [*names, "set point"],
        below=len(runs) > 1 and len(axes[0, 0].figure.axes) == axes.size,
    )
    return axes


def step_grid(G: Any, axes: Any = None) -> Any:
    """Each output's response to a unit step in each input, from a plant or `bm.step_response`."""
    run = G if isinstance(G, StepResponse) else step_response(G)
    plant = run.plant
    axes = grid(axes, *plant.shape)
    for i, j in np.ndindex(plant.shape):
        axes[i, j].plot(run.t, run.y[:, i, j], **pen(0))
    _label_grid(
        axes,
        plant,
        [f"step in {with_unit(*pair)}" for pair in zip(plant.inputs, plant.input_units)],
    )
    return axes


def envelope(study: Any, axes: Any = None) -> Any:
    """The nominal set-point responses inside the range of the stable cases of `bm.mismatch`."""
    n = study.plant.shape[0]
    axes = grid(axes, n, n)
    for i, j in np.ndindex(n, n):
        band = axes[i, j].fill_between(
            study.t,
            study.low[:, i, j],
            study.high[:, i, j],
            color=pen(0)["color"],
            alpha=0.25,
            linewidth=0,
        )
        (line,) = axes[i, j].plot(study.t, study.nominal[:, i, j], **pen(0))
        axes[i, j].axhline(float(i == j), **GUIDE)
    spread = np.nan_to_num(
        np.fmax(abs(study.low - study.low[-1]), abs(study.high - study.high[-1]))
    )
    if (moving := study.t[spread.max(axis=(1, 2)) > 0.02]).any():
        for ax in axes.flat:
            ax.set_xlim(0, min(1.3 * moving[-1], study.t[-1]))
    cases = f"the {study.stable.sum()} stable cases of {len(study.stable)}"
    legend(axes[0, 0], [line, band], ["nominal", cases])
    _label_grid(axes, study.plant, [f"set-point step in {name}" for name in study.plant.outputs])
    return axes


def fit(result: Any, axes: Any = None) -> Any:
    """Measured and fitted outputs of `bm.identify`, above the inputs; one column per record."""
    if not result.records:
        raise ValueError("this fit was loaded from a file, which does not keep the data")
    model = result.model
    n = model.shape[0]
    axes = grid(axes, n + 1, len(result.records))
    for column, record, fitted in zip(axes.T, result.records, result.fitted):
        for i, ax in enumerate(column[:n]):
            (dots,) = ax.plot(
                record.t, record.y[:, i], ".", color="0.55", markersize=3, rasterized=True
            )
            (line,) = ax.plot(record.t, fitted[:, i], **pen(0))
            label(ax, y=with_unit(model.outputs[i], model.output_units[i]))
            legend(ax, [dots, line], ["measured", f"model, RMS {result.rms[i]:.3g}"])
        lines = [
            column[n].step(record.t, u, where="post", **pen(j + 1))[0]
            for j, u in enumerate(record.u.T)
        ]
        legend(column[n], lines, list(map(with_unit, model.inputs, model.input_units)))
        label(column[n], with_unit("time", model.time_unit), "inputs")
    return axes


def _label_grid(axes: Any, plant: System, titles: list[str]) -> None:
    for ax, name, unit in zip(axes[:, 0], plant.outputs, plant.output_units):
        label(ax, y=with_unit(name, unit))
    for column, title in zip(axes.T, titles):
        label(column[0], title=title)
        label(column[-1], x=with_unit("time", plant.time_unit))
