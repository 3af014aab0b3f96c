"""Bode and Nyquist plots, with the margins marked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, ComplexArray
from .against_frequency import frequency_label
from .style import GUIDE, AxesGrid, AxesLike, grid, label, legend, marked, one_axes, pen

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.ticker import Locator


class OpenLoopCurve(NamedTuple):
    omega: Array
    values: ComplexArray
    phase: Array
    """In degrees, and continuous."""
    phase_margins: Sequence[tuple[float, float]]
    """(frequency, margin). One at zero or at infinite frequency is drawn at the curve's end."""
    gain_margins: Sequence[tuple[float, float]]
    time_unit: str | None
    unstable: bool


def draw_bode(loops: Mapping[str, OpenLoopCurve], given: AxesLike | None) -> AxesGrid:
    axes = grid(given, 2, 1)
    upper, lower = axes.ravel()
    lines, levels, marked_phases = [], set(), []
    for k, loop in enumerate(loops.values()):
        colour, sizes = pen(k)["color"], np.abs(loop.values)
        lines += upper.loglog(loop.omega, sizes, **pen(k))
        lower.semilogx(loop.omega, loop.phase, **pen(k))
        for omega, margin in loop.gain_margins:
            _mark(upper, [omega, omega], [1 / margin, 1.0], colour)
            turns = (float(np.interp(omega, loop.omega, loop.phase)) + 180) / 360
            levels.add(360 * round(turns) - 180)
        for omega, margin in loop.phase_margins:
            phase = float(np.interp(omega, loop.omega, loop.phase))
            _mark(lower, [omega, omega], [phase, phase - margin], colour)
            levels.add(round(phase - margin))
            marked_phases.append(phase)
    upper.axhline(1, **GUIDE)
    for level in levels or {-180}:
        lower.axhline(level, **GUIDE)

    # A delay's phase falls without end, and would flatten the part that matters.
    bottom, top = lower.get_ylim()
    highest = max(loop.phase.max() for loop in loops.values())
    lower.set_ylim(max(bottom, min([-180, *levels, *marked_phases]) - 135), min(top, highest + 30))
    lower.yaxis.set_major_locator(_degrees(np.ptp(lower.get_ylim())))
    bottom, top = upper.get_ylim()
    marks = [1 / margin for loop in loops.values() for _, margin in loop.gain_margins]
    upper.set_ylim(max(bottom, min([1e-2, *marks]) / 10), min(top, max([1e3, *marks]) * 10))
    label(upper, y="magnitude")
    label(lower, frequency_label(next(iter(loops.values())).time_unit), "phase (deg)")
    legend(upper, lines, _captions(loops), below=len(upper.figure.axes) == 2, columns=1)
    return axes


def draw_nyquist(loops: Mapping[str, OpenLoopCurve], given: Axes | None) -> Axes:
    ax, lines, reach = one_axes(given), [], 1.6
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 181))
    ax.plot(circle.real, circle.imag, **GUIDE)
    for k, loop in enumerate(loops.values()):
        colour, values = pen(k)["color"], loop.values.copy()
        values[1:][np.abs(np.diff(loop.phase)) > 150] = np.nan  # it leaps at an undamped pole
        lines += ax.plot(values.real, values.imag, **pen(k))
        ax.plot(values.real, -values.imag, alpha=0.3, **pen(k, linewidth=0.8))
        for _, margin in loop.gain_margins:
            _mark(ax, [-1 / margin, -1], [0, 0], colour)
            reach = max(reach, min(1.2 / margin, 4))
        for _, margin in loop.phase_margins:
            bend = -np.exp(1j * np.radians(np.linspace(margin, 0, 30)))
            _mark(ax, bend.real, bend.imag, colour)
        _arrow(ax, values[np.abs(values) < 1.4], colour)
    ax.plot(-1, 0, "k+", markersize=10)
    ax.set(xlim=(-1.2 * reach, max(1.2, 0.5 * reach)), ylim=(-reach, reach), aspect="equal")
    label(ax, "real part", "imaginary part")
    legend(ax, lines, _captions(loops), below=len(ax.figure.axes) == 1, columns=1)
    return ax


def _mark(ax: Axes, x: ArrayLike, y: ArrayLike, colour: str) -> None:
    """A margin, from a dot on the curve."""
    ax.plot(x, y, "o-", color=colour, markevery=[0], markersize=5, linewidth=3, alpha=0.6)


def _arrow(ax: Axes, values: ComplexArray, colour: str) -> None:
    """Towards rising frequency, a little way along the visible part."""
    if len(values) > 2:
        lengths = np.cumsum(np.minimum(np.abs(np.diff(values)), 0.1))
        k = int(lengths.searchsorted(min(0.2, lengths[-1] / 2)))
        tail, head = ((point.real, point.imag) for point in values[k : k + 2])
        ax.annotate("", head, tail, arrowprops={"arrowstyle": "-|>", "color": colour})


def _degrees(span: float) -> Locator:
    from matplotlib.ticker import MultipleLocator

    return MultipleLocator(45 * 2 ** max(0, np.ceil(np.log2(span / 315))))


def _captions(loops: Mapping[str, OpenLoopCurve]) -> list[str]:
    def caption(name: str, loop: OpenLoopCurve) -> str:
        gains = " and ".join(f"{margin:.3g}" for _, margin in loop.gain_margins)
        margins = [f"gain margin {gains}"] * bool(gains)
        margins += [f"phase margin {margin:.3g}°" for _, margin in loop.phase_margins]
        return f"{marked(name or 'L', loop.unstable)}: {', '.join(margins) or 'no crossover'}"

    return [caption(name, loop) for name, loop in loops.items()]
