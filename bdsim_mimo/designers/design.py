"""What every designer returns, and the check that it passes first."""

from __future__ import annotations

import functools
import html
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ..analysis.pairing import describe
from ..analysis.robustness import Robustness, robustness
from ..common.errors import Unsuitable
from ..common.tables import cell_text, text_table
from ..models.controller import Controller
from ..models.system import System
from .settings import Settings, settings_table

_P = ParamSpec("_P")
_R = TypeVar("_R")


class DesignError(ValueError):
    """A method cannot serve this plant. The message says why, and what to try."""


@dataclass(frozen=True, repr=False)
class Design:
    """A controller that was found stable on `plant` with the exact delays, and how it was made.

    Building one runs that check, and raises `DesignError` if it fails. `pairing` is None for a
    full matrix. `tuning` holds the method's parameters, and `notes` what the method chose or
    changed on the way. A design goes wherever a controller does.

    >>> design = bm.blt(bm.plants.wood_berry())
    >>> design.pairing, round(design.tuning["F"], 3)
    ((0, 1), 2.545)
    """

    plant: System
    controller: Controller
    method: str = "given"
    pairing: tuple[int, ...] | None = None
    tuning: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    robustness: Robustness = field(init=False, compare=False)

    def __post_init__(self) -> None:
        found = robustness(self.plant, self.controller)
        if not found.stable:
            raise DesignError(
                f"{self.method}: these settings make the loop unstable. Try slower settings, "
                "another pairing, or bm.optimize"
            )
        unit = self.controller.time_unit or self.plant.time_unit
        self.__dict__.update(
            robustness=found,
            controller=self.controller.replace(time_unit=unit),
            tuning=_Tuning({key: _plain(value) for key, value in self.tuning.items()}),
            notes=tuple(dict.fromkeys(self.notes)),
        )

    def settings(self, form: str = "standard", *, span: Any = None) -> Settings:
        """The settings as a table, in the form that a control system takes.

        - `"standard"`: `Kc (1 + 1/(Ti s) + Td s/(Tf s + 1))`.
        - `"parallel"`: `Kp + Ki/s + Kd s/(Tf s + 1)`.
        - `"band"`: proportional band in per cent, with Ti, Td and the action. `span` is the pair
          (output ranges, input ranges) of the instruments; without it, signals count as per cent.
        """
        return settings_table(self.plant, self.controller, form, span)

    def _summary(self) -> tuple[str, list[str]]:
        tuning = ", ".join(f"{key} = {_shown(value)}" for key, value in self.tuning.items())
        heading = f"{self.method}: {self.controller.structure}" + (f", {tuning}" if tuning else "")
        lines = [f"Stable with the exact delays: {self.robustness}"]
        if self.pairing is not None and len(self.pairing) > 1:
            lines.insert(0, f"Pairing {self.pairing}: {describe(self.plant, self.pairing)}")
        if self.controller.decoupler is not None:
            lines.append(f"These loops drive a decoupler ({self.controller.decoupler})")
        return heading, lines + [f"Note: {note}" for note in self.notes]

    def __repr__(self) -> str:
        heading, lines = self._summary()
        return "\n".join([heading, text_table(self.settings().rows, "  "), *lines])

    def _repr_html_(self) -> str:
        heading, lines = self._summary()
        body = "<br>".join(map(html.escape, lines))
        return f"<p><b>{html.escape(heading)}</b></p>{self.settings()._repr_html_()}<p>{body}</p>"

    def __hash__(self) -> int:
        return hash((self.method, self.pairing))


class _Tuning(Mapping[str, Any]):
    """A read-only mapping that can be pickled."""

    def __init__(self, values: dict[str, Any]) -> None:
        self._values = values

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Any:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value


def _shown(value: Any) -> str:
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
