"""Draws the blocks' icons for the editor: 250 by 250, black ink on a clear ground."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle

FOLDER = Path(__file__).parents[1] / "bdsim_mimo" / "blocks" / "Icons"
INK = {"color": "black", "linewidth": 7, "solid_capstyle": "round", "solid_joinstyle": "round"}
OUTLINE = {"fill": False, "edgecolor": "black", "linewidth": 7, "joinstyle": "round"}
X = np.linspace(0, 1, 100)


def line(ax, *points, thin=False):
    ax.plot(*np.transpose(points), **INK | ({"linewidth": 3} if thin else {}))


def text(ax, words, size, y=0.5):
    ax.text(0.5, y, words, fontsize=size, ha="center", va="center_baseline")


def response(shape):
    """A step response that starts after a dead time."""

    def draw(ax):
        line(ax, (0.08, 0.92), (0.08, 0.12), (0.95, 0.12), thin=True)
        line(ax, (0.08, 0.12), *np.c_[0.35 + 0.6 * X, 0.12 + 0.68 * shape(X)])

    return draw


def formula(words, size, sampled=False):
    def draw(ax):
        text(ax, words, size, 0.68 if sampled else 0.5)
        if sampled:
            xs, ys = np.repeat(np.linspace(0.14, 0.86, 5), 2), np.repeat([0.06, 0.22, 0.3, 0.16], 2)
            line(ax, *np.c_[xs[1:-1], ys])

    return draw


def matrix(ax, filled):
    for side, inward in (0.1, 0.1), (0.9, -0.1):
        line(ax, (side + inward, 0.9), (side, 0.9), (side, 0.1), (side + inward, 0.1))
    for i, j in np.ndindex(2, 2):
        spot = Circle((0.35 + 0.3 * j, 0.67 - 0.34 * i), 0.09, color="black", linewidth=3)
        spot.set_fill(filled or i == j)
        ax.add_patch(spot)


def relay(ax):
    line(ax, (0.05, 0.2), (0.66, 0.2), (0.66, 0.8))
    line(ax, (0.95, 0.8), (0.34, 0.8), (0.34, 0.2))
    line(ax, (0.05, 0.5), (0.95, 0.5), thin=True)


def selector(ax):
    line(ax, (0.05, 0.15), (0.95, 0.85), thin=True)
    line(ax, (0.05, 0.85), (0.95, 0.15), thin=True)
    line(ax, (0.05, 0.15), (0.5, 0.5), (0.95, 0.15))


def valve(ax):
    ax.add_patch(Polygon([(0.1, 0.08), (0.9, 0.5), (0.9, 0.08), (0.1, 0.5)], **OUTLINE))
    line(ax, (0.5, 0.29), (0.5, 0.7))
    dome = np.c_[0.5 + 0.25 * np.cos(np.pi * X), 0.7 + 0.22 * np.sin(np.pi * X)]
    ax.add_patch(Polygon(dome, **OUTLINE))


def pipe(ax):
    for y in 0.3, 0.7:
        line(ax, (0.05, y), (0.95, y))
    ax.add_patch(Rectangle((0.18, 0.3), 0.2, 0.4, color="black"))
    line(ax, (0.5, 0.5), (0.86, 0.5))
    line(ax, (0.76, 0.58), (0.86, 0.5), (0.76, 0.42))


def tanks(ax):
    for left, level in (0.05, 0.5), (0.6, 0.3):
        line(ax, (left, 0.88), (left, 0.12), (left + 0.35, 0.12), (left + 0.35, 0.88))
        ax.add_patch(Rectangle((left, 0.12), 0.35, level, color="black", alpha=0.35))
    line(ax, (0.4, 0.2), (0.6, 0.2))


def daq(ax):
    ax.add_patch(Rectangle((0.08, 0.26), 0.84, 0.48, **OUTLINE))
    text(ax, "I/O", 52)
    for x in np.linspace(0.22, 0.78, 4):
        line(ax, (x, 0.1), (x, 0.26))
        line(ax, (x, 0.74), (x, 0.9))


ICONS = {
    "delay": formula(r"$e^{-\theta s}$", 72),
    "vardelay": formula(r"$t\!-\!\theta(t)$", 52),
    "pipe": pipe,
    "fopdt": response(lambda x: 1 - np.exp(-4 * x)),
    "sopdt": response(lambda x: 1 - (1 + 6 * x) * np.exp(-6 * x)),
    "plant": formula("$G(s)$", 76),
    "decoupler": lambda ax: matrix(ax, filled=False),
    "twotank": tanks,
    "controller": formula("$K(s)$", 76),
    "controller_s": formula("$K(z)$", 70, sampled=True),
    "centralized": lambda ax: matrix(ax, filled=True),
    "processpid": formula("PID", 84),
    "processpid_s": formula("PID", 76, sampled=True),
    "relay": relay,
    "selector": selector,
    "valve": valve,
    "daq": daq,
}

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, draw in ICONS.items():
        figure = Figure(figsize=(2.5, 2.5), dpi=100)
        ax = figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(0, 1))
        ax.set_axis_off()
        draw(ax)
        figure.savefig(FOLDER / f"{name}.png", transparent=True, metadata={"Software": None})
