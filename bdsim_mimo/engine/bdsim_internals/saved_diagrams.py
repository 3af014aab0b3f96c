"""The files that bdedit saves."""

from __future__ import annotations

import ast
import io
import json
import math
import os
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import bdsim
from bdsim.blockdiagram import bdload
from bdsim.exceptions import BlockCreationError

from ...common.checks import positive_number
from ...common.text_files import FilePath

_CALLS_BETWEEN = 4  # from bdload through a factory to a constructor


def load_diagram(diagram: bdsim.BlockDiagram, path: FilePath) -> None:
    """Nothing in the file is evaluated, so one that holds an `=expression` is refused."""
    blocks = _content(path)["blocks"]
    try:
        kinds = {block["block_type"] for block in blocks} - {"CONNECTOR", "MAIN"}
        if unknown := kinds - set(vars(diagram)):  # bdload would build another block in its place
            raise ValueError(f"there is no block {min(unknown)}")
        factories = {kind: vars(diagram)[kind] for kind in kinds}
        vars(diagram).update({kind: partial(_from_text, make) for kind, make in factories.items()})
        with redirect_stdout(io.StringIO()):  # it prints what it then raises
            bdload(diagram, os.fspath(path), allow_eval=False)
        vars(diagram).update(factories)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{os.fspath(path)} is damaged: {error!r}") from None
    except (ValueError, RuntimeError, BlockCreationError) as error:
        cause = f": {error.__context__}" if error.__context__ else ""
        summary = str(error).partition("\nTriggered by")[0]
        raise ValueError(f"{os.fspath(path)}: {summary}{cause}") from None


def saved_horizon(path: FilePath) -> float | None:
    horizon = _content(path).get("simulation_time")
    return None if horizon is None else positive_number("simulation_time", horizon)


def file_being_loaded() -> Path | None:
    for frame, _ in islice(traceback.walk_stack(sys._getframe(1)), _CALLS_BETWEEN):
        if frame.f_code is bdload.__code__:
            return Path(frame.f_locals["filename"])
    return None


def literal(value: object) -> object:
    """The editor saves numbers and lists as text, wherever it does not know a parameter's type."""
    if value == "inf":
        return math.inf
    if isinstance(value, str):
        with suppress(ValueError, SyntaxError):
            return ast.literal_eval(value)
    return value


def _from_text(make: Callable[..., object], name: str, **saved: object) -> object:
    # As in bdsim's own evaluation, the word None stays apart from a blank field.
    read = {key: value if value == "None" else literal(value) for key, value in saved.items()}
    return make(name=name, **read)


def _content(path: FilePath) -> dict[str, Any]:
    with suppress(ValueError):
        content = json.loads(Path(path).read_bytes())
        if isinstance(content, dict) and {"blocks", "wires"} <= set(content):
            return content
    raise ValueError(f"{os.fspath(path)} is not a diagram that bdedit saved")
