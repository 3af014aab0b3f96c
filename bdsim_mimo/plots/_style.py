"""What the plots share. Users' names are drawn as they are, never as mathematics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

# Okabe and Ito's colours, with line styles that tell the curves apart in black and white too.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))
GUIDE: dict[str, Any] = {"color": "0.45", "linestyle": ":", "linewidth": 1.1}


def pen(k: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[k % len(_COLOURS)],
        "linestyle": _DASHES[k % len(_DASHES)],
        "linewidth": 1.5,
    }


def size(rows: int, columns: int) -> tuple[float, float]:
    return (6.4 if columns == 1 else 4.3 * columns), max(3.8, 0.8 + 2.1 * rows)


def grid(axes: Any, rows: int, columns: int) -> Any:
    """A (rows, columns) array of axes."""
    if axes is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=size(rows, columns), layout="constrained")
        axes = figure.subplots(rows, columns, sharex=True)
    array = np.asarray(axes, dtype=object)
    if array.size != rows * columns:
        raise ValueError(f"this plot needs {rows} x {columns} axes; it was given {array.size}")
    for ax in array.flat:
        ax.grid(True, alpha=0.25)
    return array.reshape(rows, columns)


def label(ax: Any, x: str | None = None, y: str | None = None, title: str | None = None) -> None:
    for setter, text in ((ax.set_xlabel, x), (ax.set_ylabel, y), (ax.set_title, title)):
        if text is not None:
            setter(text, parse_math=False, fontsize="medium")


def legend(ax: Any, lines: Sequence[Any], names: Sequence[str], below: bool = False) -> None:
    """`below` puts it under the figure, clear of the curves, if the layout can make room."""
    blank = ["-"] * len(lines)
    if below and ax.figure.get_constrained_layout():
        place = {"loc": "outside lower center", "ncols": min(len(lines), 4), "frameon": False}
        box = ax.figure.legend(lines, blank, fontsize="small", **place)
    else:
        box = ax.legend(lines, blank, fontsize="small", framealpha=0.85)
    for text, name in zip(box.get_texts(), names):
        text.set(text=name, parse_math=False)


def named(items: Any) -> dict[str, Any]:
    """One result, a list of them, or a mapping from names, as a mapping."""
    if isinstance(items, list | tuple):
        names = [getattr(item, "method", "run") for item in items]
        items = {
            f"{n} {k + 1}" if names.count(n) > 1 else n: i
            for k, (n, i) in enumerate(zip(names, items))
        }
    if not isinstance(items, Mapping):
        return {getattr(items, "method", ""): items}
    if not items:
        raise ValueError("there is nothing to plot")
    return {str(name): item for name, item in items.items()}
