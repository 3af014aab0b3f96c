"""What every designer returns, and the check that it passes first."""

from __future__ import annotations

import functools
import html
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Generic, Literal, ParamSpec, TypeAlias, TypeVar, overload

import numpy as np

from ..analysis.pairing import describe
from ..analysis.ranges import ranges_for
from ..analysis.robustness import Robustness, robustness
from ..common.arrays import Array
from ..common.errors import Unsuitable
from ..common.spans import Span, checked_span
from ..common.tabulation import cell_text, text_table
from ..models.arguments import (
    AnyController,
    ControllerType,
    as_controller,
    as_plant,
    require_proper,
    with_time_unit,
)
from ..models.controller import Controller
from ..models.gain_matrices import Pairing
from ..models.system import System
from .settings import Settings, settings_table

TuningValue: TypeAlias = "float | str | Sequence[TuningValue]"
_NumericKey: TypeAlias = Literal[
    "F",
    "alpha",
    "delta",
    "epsilon",
    "Ku",
    "Pu",
    "tau_c",
    "gain_margin",
    "phase_margin",
    "ms",
    "mt",
    "noise_gain",
    "actuator_error",
]
PLANT_MS = "plant_ms"
"""In the `tuning` of a design for a fit: the Ms to expect, and that of nine plants in ten."""
_P = ParamSpec("_P")
_R = TypeVar("_R")


class DesignError(ValueError):
    """A method cannot serve this plant. The message says why, and what to try."""


@dataclass(frozen=True, repr=False)
class Design(Generic[ControllerType]):
    """A controller that was found stable on `plant` with the exact delays, and how it was made.

    Building one runs that check, and raises `DesignError` if it fails. `controller` is a
    `bm.Controller`, or any system acting on the error. `pairing` is None for a full matrix.
    `tuning` holds the method's parameters, and `notes` what the method chose or changed on the
    way. A design goes wherever a controller does.

    >>> design = bm.blt(bm.plants.wood_berry())
    >>> design.pairing, round(design.tuning["F"], 3)
    ((0, 1), 2.545)
    """

    plant: System
    controller: ControllerType
    method: str = "given"
    pairing: Pairing | None = None
    tuning: _Tuning = field(default_factory=lambda: _Tuning({}))
    notes: tuple[str, ...] = ()
    robustness: Robustness = field(init=False, compare=False)

    if TYPE_CHECKING:  # `tuning` is given as any mapping

        def __init__(
            self,
            plant: System,
            controller: ControllerType,
            method: str = "given",
            pairing: Pairing | None = None,
            tuning: Mapping[str, TuningValue | Array] = ...,
            notes: tuple[str, ...] = (),
        ) -> None: ...

    def __post_init__(self) -> None:
        plant = as_plant(self.plant)
        K = as_controller(self.controller, plant)
        require_proper(K, "the controller")
        found = robustness(plant, K)
        if not found.stable:
            raise DesignError(
                f"{self.method}: these settings make the loop unstable. Try slower settings, "
                "another pairing, or bm.optimize"
            )
        self.__dict__.update(
            plant=plant,
            robustness=found,
            controller=with_time_unit(K, K.time_unit or plant.time_unit),
            tuning=_Tuning(self.tuning),
            notes=tuple(dict.fromkeys(self.notes)),
        )

    def settings(self, form: str = "standard", *, span: Span | None = None) -> Settings:
        """The settings as a table, in the form that a control system takes.

        - `"standard"`: `Kc (1 + 1/(Ti s) + Td s/(Tf s + 1))`.
        - `"parallel"`: `Kp + Ki/s + Kd s/(Tf s + 1)`.
        - `"band"`: proportional band in per cent, with Ti, Td and the action. `span` is the pair
          (output ranges, input ranges) of the instruments: by default the plant's own, and if it
          has none, signals count as per cent.

        A general system has no such settings, and the table only says what it is.
        """
        return settings_table(self.plant, self.controller, form, span)

    def __repr__(self) -> str:
        heading, lines = summary(self)
        return "\n".join([heading, text_table(self.settings().rows, "  "), *lines])

    def _repr_html_(self) -> str:
        heading, lines = summary(self)
        body = "<br>".join(map(html.escape, lines))
        return f"<p><b>{html.escape(heading)}</b></p>{self.settings()._repr_html_()}<p>{body}</p>"

    def __hash__(self) -> int:
        return hash((self.method, self.pairing))


AnyDesign: TypeAlias = Design[AnyController]


class _Tuning(Mapping[str, TuningValue]):
    """A read-only mapping of plain values, which can be pickled."""

    def __init__(self, values: Mapping[str, TuningValue | Array]) -> None:
        self._values = {key: _plain(value) for key, value in values.items()}

    @overload
    def __getitem__(self, key: _NumericKey) -> float: ...
    @overload
    def __getitem__(self, key: str) -> TuningValue: ...
    def __getitem__(self, key: str) -> TuningValue:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


def _plain(value: TuningValue | Array) -> TuningValue:
    listed: TuningValue = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return tuple(map(_plain, listed)) if isinstance(listed, list | tuple) else listed


def summary(design: AnyDesign) -> tuple[str, list[str]]:
    """A heading, and the lines that go under the table of settings."""
    K = design.controller
    tuning = [
        f"{key} = {_shown(value)}"
        for key, value in design.tuning.items()
        if key not in ("span", PLANT_MS)
    ]
    heading = ", ".join([f"{design.method}: {K.structure}", *tuning])
    lines = _robustness_lines(design)
    match design.tuning.get(PLANT_MS):
        case (expected, high):
            spans = ", in spans" * (design.plant.shape[0] > 1)
            lines[0] = f"On the model alone: {lines[0][0].lower()}{lines[0][1:]}"
            lines.insert(
                0,
                f"On the plant, expect Ms = {_shown(expected)}{spans}; at most {_shown(high)} on "
                "nine in ten of the plants that the data allow",
            )
    if design.pairing is not None and design.plant.shape != (1, 1):
        lines.insert(0, f"Pairing {design.pairing}: {describe(design.plant, design.pairing)}")
    if isinstance(K, Controller) and K.decoupler is not None:
        lines.append(f"These loops drive a decoupler ({K.decoupler})")
    if isinstance(K, Controller) and K.kd.any() and not K.c.any():
        lines.append("The derivative acts on the measurement (c = 0), filtered with the time Tf")
    return heading, lines + [f"Note: {note}" for note in design.notes]


def _robustness_lines(design: AnyDesign) -> list[str]:
    """In the ranges that the design was made in; else in the signals' own units."""
    plant, own = design.plant, f"Stable with the exact delays: {design.robustness}"
    if plant.shape[0] == 1:
        return [own]
    try:
        recorded = checked_span(design.tuning.get("span"), plant.shape)
    except ValueError:
        recorded = None
    ranges = ranges_for(plant, recorded)
    found = robustness(plant, design.controller, span=ranges.span)
    if recorded:
        ranges = replace(ranges, source="of this design")
        return [f"Stable with the exact delays. In spans: {found}", ranges.describe(plant)]
    if design.robustness.ms > 1.25 * found.ms:
        return [own, f"The outputs' units inflate that. In ranges {ranges.source}: {found}"]
    return [own]


def _shown(value: TuningValue) -> str:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return "(" + ", ".join(map(_shown, value)) + ")"
    return cell_text(value)


def designer(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Report an analysis that does not apply to the plant as a `DesignError`."""

    @functools.wraps(function)
    def refusing(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        try:
            return function(*args, **kwargs)
        except Unsuitable as error:
            raise DesignError(str(error)) from None

    return refusing
