"""Plots of one result, or of several overlaid."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, TypeVar

from ..analysis.crossovers import Crossovers, crossovers, open_loop_curve
from ..analysis.mismatch import Mismatch
from ..analysis.requirements import square
from ..analysis.robustness import Robustness, curves_of
from ..analysis.simulation import Response, trace_of
from ..designers.compare import ComparisonRow
from ..designers.compare.ranking import Comparison, point_of
from ..designers.design import AnyDesign, Design
from ..drawing.against_frequency import (
    LoopCurves,
    draw_log_modulus,
    draw_singular_values,
    draw_stability_bounds,
)
from ..drawing.against_time import draw_responses
from ..drawing.open_loop import OpenLoopCurve, draw_bode, draw_nyquist
from ..drawing.style import AxesGrid, AxesLike
from ..drawing.tradeoff import draw_tradeoff
from ..identification.result import Identification
from ..models.arguments import as_plant
from ..models.system import System

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Result = TypeVar("_Result")
Several: TypeAlias = _Result | Sequence[_Result] | Mapping[str, _Result]
"""One result, a list of them, or a mapping from names."""
Designs: TypeAlias = Several[AnyDesign | ComparisonRow | Robustness]
OpenLoops: TypeAlias = Several[System | AnyDesign | ComparisonRow | Crossovers]


def responses(runs: Several[Response], axes: AxesLike | None = None) -> AxesGrid:
    """Outputs with their set points on the left, and control moves on the right.

    `runs` is a result of `bm.simulate`, or a list or a mapping from names of them, to overlay.
    `axes` is an array with one row per output (or input, if there are more) and two columns.
    """
    named: dict[str, Response] = _by_name(runs)
    return draw_responses({name: trace_of(run) for name, run in named.items()}, axes)


def envelope(study: Mismatch, axes: AxesLike | None = None) -> AxesGrid:
    """The nominal set-point responses inside the range of the stable cases of `bm.mismatch`."""
    return study.plot(axes)


def fit(result: Identification, axes: AxesLike | None = None) -> AxesGrid:
    """Measured and fitted outputs of `bm.identify`, their residuals, and the inputs."""
    return result.plot(axes)


def log_modulus(designs: Designs, ax: Axes | None = None) -> Axes:
    """The closed-loop log modulus, with the BLT target of 2n dB.

    `designs` is a design or a result of `bm.robustness`, or a list or a mapping from names of them.
    """
    return draw_log_modulus(_loops(designs), ax)


def singular_values(designs: Designs, ax: Axes | None = None) -> Axes:
    """The singular values of S and T; for several designs, only the largest of each."""
    return draw_singular_values(_loops(designs), ax)


def stability_bounds(designs: Designs, axes: AxesLike | None = None) -> AxesGrid:
    """The largest input and output uncertainty that each loop tolerates, on two axes.

    The loop stays stable below the curve (Besta and Chidambaram, 2015, eqs. 22 and 23).
    """
    return draw_stability_bounds(_loops(designs), axes)


def tradeoff(comparison: Iterable[ComparisonRow], ax: Axes | None = None) -> Axes:
    """The score against the sensitivity peak for each row of `bm.compare`; low and left is best.

    A whole comparison also shows the least score that each structure reaches at each Ms.
    """
    if isinstance(comparison, Comparison):
        return comparison.plot_tradeoff(ax)
    return draw_tradeoff([point_of(row) for row in comparison], ax)


def _loops(designs: Designs) -> dict[str, LoopCurves]:
    named: dict[str, AnyDesign | ComparisonRow | Robustness] = _by_name(designs)
    loops = {}
    for name, item in named.items():
        design = item.design if isinstance(item, ComparisonRow) else item
        found = design.robustness if isinstance(design, Design) else design
        if not isinstance(found, Robustness):
            raise TypeError("plot a Design, or the result of bm.robustness(G, controller)")
        loops[name] = curves_of(found)
    return loops


def _by_name(results: Several[_Result], default: str = "run") -> dict[str, _Result]:
    if isinstance(results, Mapping):
        named = {str(name): result for name, result in results.items()}
    elif isinstance(results, Sequence):
        methods = [getattr(result, "method", default) for result in results]
        named = {
            f"{method} {k}" if methods.count(method) > 1 else method: result
            for k, (method, result) in enumerate(zip(methods, results), 1)
        }
    else:
        named = {getattr(results, "method", ""): results}
    if not named:
        raise ValueError("there is nothing to plot")
    return named


def bode(loops: OpenLoops, axes: AxesLike | None = None) -> AxesGrid:
    """Magnitude and phase of a loop transfer L, with the gain and phase margins marked.

    `loops` is such a system, a design, or a result of `bm.crossovers`; or a list or a mapping from
    names of them. A matrix gives one curve per channel, with the others closed. A design's loops
    are opened at the plant's inputs. `axes` holds two, one above the other.
    """
    return draw_bode(_open_loops(loops), axes)


def nyquist(loops: OpenLoops, ax: Axes | None = None) -> Axes:
    """L in the complex plane near -1, with the margins marked. `loops` is as for `bode`."""
    return draw_nyquist(_open_loops(loops), ax)


def _open_loops(loops: OpenLoops) -> dict[str, OpenLoopCurve]:
    named: dict[str, System | AnyDesign | ComparisonRow | Crossovers] = _by_name(loops, "L")
    curves = {}
    for name, given in named.items():
        item = given.design if isinstance(given, ComparisonRow) else given
        if isinstance(item, Crossovers):
            curves[name] = open_loop_curve(item)
            continue
        L = item.controller * item.plant if isinstance(item, Design) else as_plant(item)
        for k, channel in enumerate(square(L, "a loop transfer").inputs):
            words = [name, channel * (L.shape != (1, 1))]
            curves[", ".join(filter(None, words))] = open_loop_curve(crossovers(L, k))
    return curves
