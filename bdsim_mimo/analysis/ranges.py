"""The ranges that errors, steps and peaks are measured in, so that units do not matter."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ..common.arrays import Array
from ..common.scaling import even_shares
from ..common.spans import CheckedSpan, Span, checked_span
from ..models.arguments import AnyController
from ..models.controller import Controller
from ..models.cores.elements import Element
from ..models.cores.network import without_residue
from ..models.cores.realization import Realization
from ..models.rescaling import rescaled, rescaled_controller
from ..models.system import System
from ..models.transfer import TransferMatrix
from .horizon import time_scale
from .loop import Loop
from .pole_count import fastest_unstable_rate

SpanLike: TypeAlias = Span | Literal["auto"]
"""The pair (output ranges, input ranges), or `"auto"` to derive them from the model."""

DERIVED = "derived from the model"


@dataclass(frozen=True, eq=False)
class Ranges:
    outputs: Array
    inputs: Array
    source: str
    """Where they came from, in words that follow "Ranges"."""

    @property
    def span(self) -> CheckedSpan:
        return tuple(self.outputs.tolist()), tuple(self.inputs.tolist())

    def of_plant(self, plant: System) -> System:
        return rescaled(plant, self.outputs, self.inputs)

    def of_controller(self, K: AnyController) -> AnyController:
        if isinstance(K, Controller):
            return rescaled_controller(K, self.outputs, self.inputs)
        return rescaled(K, self.inputs, self.outputs)

    def of_loop(self, loop: Loop) -> Loop:
        return Loop(self.of_plant(loop.plant), self.of_controller(loop.controller))

    def describe(self, plant: System) -> str:
        sizes = [*self.outputs, *self.inputs]
        signals = zip(plant.outputs + plant.inputs, sizes, plant.output_units + plant.input_units)
        texts = [f"{name} {size:.4g} {unit}".rstrip() for name, size, unit in signals]
        n = plant.shape[0]
        return f"Ranges {self.source}: {', '.join(texts[:n])}; {', '.join(texts[n:])}."


def ranges_for(plant: System, span: SpanLike | None, of_data: Span | None = None) -> Ranges:
    """`span`; by default the plant's own, else those of the data behind it, else automatic."""
    if isinstance(span, str):
        if span != "auto":
            raise ValueError(
                f"span must be 'auto' or the pair (output ranges, input ranges); got {span!r}"
            )
        return _automatic(plant)
    offered = {"as given": span, "as the plant states": plant.span, "of the fit's data": of_data}
    for source, pair in offered.items():
        if pair is not None:
            outputs, inputs = checked_span(pair, plant.shape)
            return Ranges(np.array(outputs), np.array(inputs), source)
    return _automatic(plant)


def _automatic(plant: System) -> Ranges:
    """Ranges in which the inputs together move each output by one, and share the work evenly."""
    rows, columns = even_shares(working_gains(plant))
    common = np.exp(np.log(columns).mean())  # a factor on every range changes nothing
    return Ranges(1 / rows / common, columns / common, DERIVED)


def working_gains(plant: System) -> Array:
    """The size of each element at steady state, or where the loop must work if there is none."""
    core, omega = plant.core, fastest_unstable_rate(plant)
    if not omega and not np.isfinite(core.dcgain()).all():
        omega = 1 / (3 * natural_time(plant))
    if isinstance(core, Realization):
        return _above_rounding(core, 1j * (omega or 1e-6 / natural_time(plant)))
    return np.abs(core.at(1j * omega))


def _above_rounding(system: Realization, s: complex) -> Array:
    """The elements' sizes, with zero for those that are only what rounding left of a sum."""
    (values,), (terms,) = system.pencil.response_with_terms(np.array([s]))
    return without_residue(np.abs(values), terms, 1e-13)


def natural_time(plant: System) -> float:
    """About the slowest lag plus the longest delay.

    It is read from the coefficients where there are any, as repeated roots lose half their digits.
    """
    if not isinstance(plant, TransferMatrix):
        return time_scale(plant.core)

    def lag(g: Element) -> float:
        rising = np.abs(np.trim_zeros(g.den)[-2::-1])
        return float((rising ** (1 / np.arange(1, len(rising) + 1))).max(initial=0.0))

    return float(plant.core.map(lag).max() + plant.delays.max()) or time_scale(plant.core)


def slow_gains(plant: System) -> Array:
    """G(0); for an integrating plant, G at a small positive s."""
    if np.isfinite(gains := plant.dcgain()).all():
        return gains
    return plant.core.at(1e-5 / natural_time(plant)).real.astype(float)
