"""A block's arguments as bdedit saves them: blanks, text, relative file names, a clock's period."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bdsim

from ..common.checks import positive_number
from .bdsim_internals.saved_diagrams import file_being_loaded, literal
from .file_arguments import names_a_file


def taking_saved_arguments(init: Callable[..., None]) -> Callable[..., None]:
    """The constructor, unchanged unless bdsim's loader of diagram files calls it."""
    parameters = inspect.signature(init).parameters

    @functools.wraps(init)
    def construct(self: object, *args: Any, **given: Any) -> None:
        if (path := file_being_loaded()) is not None:
            for name in set(given).intersection(parameters):
                if (value := given.pop(name)) is not None and value != "":
                    given[name] = _meaning(name, value, path.parent, given["bd"])
                elif parameters[name].default is inspect.Parameter.empty:
                    raise ValueError(f"{name} is blank, but it has no default")
        init(self, *args, **given)

    return construct


def _meaning(name: str, value: Any, folder: Path, diagram: bdsim.BlockDiagram) -> object:
    if names_a_file(value):
        return folder / value
    value = literal(value)
    if isinstance(value, dict):  # JSON has made text of the times
        return {float(time): setting for time, setting in value.items()}
    if name == "clock" and not isinstance(value, bdsim.Clock):
        period = positive_number("clock", value)
        shared = (clock for clock in diagram.clocklist if period == clock.T and not clock.offset)
        return next(shared, None) or diagram.clock(period)
    return value
