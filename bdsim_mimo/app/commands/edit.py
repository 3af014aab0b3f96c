"""`bdsim-mimo edit`: bdsim's graphical editor, with these blocks."""

from __future__ import annotations

import argparse
from pathlib import Path

SUMMARY = "Open bdsim's graphical editor, with these blocks in it."
EXAMPLE = "examples/wood_berry.bd"


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("diagram", metavar="DIAGRAM", nargs="?", type=Path, help="a .bd file")


def run(arguments: argparse.Namespace) -> None:
    from ...engine.bdsim_internals.editor import start_editor
    from ...engine.bdsim_internals.saved_diagrams import saved_horizon

    if arguments.diagram is not None:
        saved_horizon(arguments.diagram)  # refuses what is no diagram, before a window opens
    start_editor(arguments.diagram)
