"""The plants that a command line names, and the files that it may write."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path

from ..designers.design import Design
from ..files import load, load_fit
from ..identification.result import Identification
from ..models.plants import BY_NAME
from ..models.system import System

PLANT_HELP = f"a plant file (TOML), or one of {', '.join(BY_NAME)}"


def named_plant(name: str) -> tuple[System, Identification | None]:
    """A benchmark, or the plant in a file with its fit, if it has one."""
    if not Path(name).is_file():
        if (key := name.lower().replace("-", "_")) not in BY_NAME:
            raise ValueError(
                f"{name} is neither a file nor a benchmark plant ({', '.join(BY_NAME)})"
            )
        return BY_NAME[key](), None
    loaded = load(name)
    try:
        fit = load_fit(name)
    except ValueError as error:
        warnings.warn(f"{error}; it is ignored", stacklevel=1)
        fit = None
    return loaded.plant if isinstance(loaded, Design) else loaded, fit


def check_targets(sources: Sequence[str], save: str | None, report: str | None) -> None:
    """Refuse before the long work, and never write over what is being read."""
    taken = {Path(source).resolve() for source in sources if Path(source).is_file()}
    for target, kind in ((save, ".toml"), (report, ".htm")):
        if not target:
            continue
        path = Path(target).resolve()
        if path in taken:
            raise ValueError(f"{target} is already in use by this command: choose another name")
        if path.is_dir() or not path.parent.is_dir():
            raise ValueError(f"cannot write {target}: it must be a file in a folder that exists")
        if path.exists() and not path.suffix.lower().startswith(kind):
            raise ValueError(f"{target} exists and is another kind of file: choose another name")
        taken.add(path)
