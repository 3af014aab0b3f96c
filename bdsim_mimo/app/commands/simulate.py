"""`bdsim-mimo simulate`: runs a diagram that the editor saved."""

from __future__ import annotations

import argparse
from pathlib import Path

from ...common.checks import positive_number

SUMMARY = "Run a diagram that the editor saved, and show its scopes."
EXAMPLE = "examples/wood_berry.bd --picture scopes.png"


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("diagram", metavar="DIAGRAM", help="a .bd file")
    add("--time", type=float, help="how long to run (default: as saved in the file)")
    add("--picture", metavar="FILE", type=Path, help="save the scopes, in place of showing them")


def run(arguments: argparse.Namespace) -> None:
    from matplotlib import pyplot

    from ...diagram import Simulator
    from ...engine.bdsim_internals.saved_diagrams import saved_horizon

    picture, path = arguments.picture, arguments.diagram
    horizon = saved_horizon(path) if arguments.time is None else arguments.time
    if picture is not None:
        pyplot.switch_backend("Agg")
    sim = Simulator(quiet=True, graphics=True, hold=picture is None)
    try:
        sim.run(sim.load_diagram(path), T=positive_number("--time", horizon))
    except RuntimeError as error:  # bdsim has printed the details
        raise ValueError(f"{path}: {error.__cause__ or error}") from None
    numbers = pyplot.get_fignums() if picture is not None else []
    if picture is not None and not numbers:
        raise ValueError(f"{path} has no scope, so there is no picture")
    for count, number in enumerate(numbers, 1):
        target = picture.with_stem(f"{picture.stem}_{count}") if len(numbers) > 1 else picture
        pyplot.figure(number).savefig(target)
        print(f"saved {target}")
