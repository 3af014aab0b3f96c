"""What the plots share. Users' names are drawn as they are, never as mathematics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeAlias, TypedDict

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:  # matplotlib is slow to load, so that waits for the first plot
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend
    from matplotlib.typing import LineStyleType

AxesGrid: TypeAlias = NDArray[Any]
"""An array of axes, as `pyplot.subplots` gives. NumPy has no way to name their type."""
AxesLike: TypeAlias = "Axes | AxesGrid | Sequence[Axes] | Sequence[Sequence[Axes]]"


class Pen(TypedDict):
    color: str
    linestyle: LineStyleType
    linewidth: float


# Okabe and Ito's colours, with line styles that tell the curves apart in black and white too.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES: tuple[LineStyleType, ...] = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)))
GUIDE = Pen(color="0.45", linestyle=":", linewidth=1.1)


def pen(k: int, linestyle: LineStyleType | None = None, linewidth: float = 1.5) -> Pen:
    dashes = _DASHES[k % len(_DASHES)] if linestyle is None else linestyle
    return Pen(color=_COLOURS[k % len(_COLOURS)], linestyle=dashes, linewidth=linewidth)


def figure_size(rows: int, columns: int) -> tuple[float, float]:
    return (6.4 if columns == 1 else 4.3 * columns), max(3.8, 0.8 + 2.1 * rows)


def grid(axes: AxesLike | None, rows: int, columns: int) -> AxesGrid:
    """The given axes, or those of a new figure, as a (rows, columns) array."""
    if axes is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=figure_size(rows, columns), layout="constrained")
        axes = figure.subplots(rows, columns, sharex=True)
    array = np.asarray(axes, dtype=object)
    if array.size != rows * columns:
        raise ValueError(f"this plot needs {rows} x {columns} axes; it was given {array.size}")
    for ax in array.flat:
        ax.grid(True, alpha=0.25)
    return array.reshape(rows, columns)


def one_axes(ax: AxesLike | None) -> Axes:
    only: Axes = grid(ax, 1, 1).item()
    return only


def label(ax: Axes, x: str | None = None, y: str | None = None, title: str | None = None) -> None:
    for setter, text in ((ax.set_xlabel, x), (ax.set_ylabel, y), (ax.set_title, title)):
        if text is not None:
            setter(text, parse_math=False, fontsize="medium")


def legend(
    ax: Axes, lines: Sequence[Artist], names: Sequence[str], below: bool = False, columns: int = 4
) -> Legend:
    """`below` puts it under the figure, clear of the curves, if the layout can make room."""
    blank = ["-"] * len(lines)
    if below and ax.figure.get_constrained_layout():
        columns = min(len(lines), columns)
        box = ax.figure.legend(
            lines, blank, fontsize="small", loc="outside lower center", ncols=columns, frameon=False
        )
    else:
        box = ax.legend(lines, blank, fontsize="small", framealpha=0.85)
    for text, name in zip(box.get_texts(), names):
        text.set(text=name, parse_math=False)
    return box


def marked(name: str, unstable: bool) -> str:
    return f"{name} (UNSTABLE)" if unstable else name
