"""Draws an example's figures, and shows them, or saves them where there is no display."""

from collections.abc import Mapping

import matplotlib
from matplotlib import pyplot
from numpy.typing import ArrayLike


def panels(title: str, curves: Mapping[str, Mapping[str, tuple[ArrayLike, ArrayLike]]]) -> None:
    """One panel for each quantity, with its named curves against time."""
    figure = pyplot.figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
    for ax, (quantity, named) in zip(axes, curves.items()):
        for name, (t, values) in named.items():
            style = {"color": "grey", "linestyle": "--"} if name in ("set point", "limit") else {}
            ax.plot(t, values, label=name)[0].set(**style)
        ax.set_ylabel(quantity)
        ax.grid(alpha=0.3)
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes[0].set_title(title)
    axes[-1].set_xlabel("time")


def show(name: str) -> None:
    numbers = pyplot.get_fignums()
    if (
        pyplot.figure(numbers[0]).canvas.required_interactive_framework
        or "inline" in matplotlib.get_backend()
    ):
        pyplot.show()
        return
    for number in numbers:
        path = f"{name}.png" if len(numbers) == 1 else f"{name}_{number}.png"
        pyplot.figure(number).savefig(path, dpi=110)
        print(f"saved {path}")
