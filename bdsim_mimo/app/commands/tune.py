"""`bdsim-mimo tune`: from a plant to recommended settings."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...designers.compare import compare
from ...designers.compare.methods import METHODS
from ...designers.compare.ranking import Comparison, table_rows
from ...files import save
from ...files.plant_format import model_table
from ...models.system import System
from ..console import print_json
from ..paths import PLANT_HELP, check_targets, named_plant
from ..report import interaction_lines, write_report

SUMMARY = "Pair the loops, compare the methods and recommend settings."
EXAMPLE = "wood_berry --report column.html"


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("plant", metavar="PLANT", help=PLANT_HELP)
    add(
        "--method", choices=METHODS, metavar="NAME", help=f"use only this one: {', '.join(METHODS)}"
    )
    add(
        "--rules-only", action="store_true", help="leave out the optimizer, which takes the longest"
    )
    add("--save", metavar="FILE.toml", help="save the recommended design")
    add("--json", action="store_true", help="print JSON in place of text")
    add("--report", metavar="FILE.html", help="write a self-contained report")


def run(arguments: argparse.Namespace) -> None:
    check_targets([arguments.plant], arguments.save, arguments.report)
    plant, fit = named_plant(arguments.plant)
    if arguments.method:
        table = compare(fit or plant, {arguments.method: METHODS[arguments.method](plant)})
    else:
        optimize = not arguments.rules_only
        table = compare(fit or plant, optimize=optimize, progress=sys.stderr.isatty())
    best, doubts = table.recommended, fit.warnings if fit else ()
    if arguments.save:
        notes = (*best.design.notes, *(f"about the model: {doubt}" for doubt in doubts))
        save(replace(best.design, plant=plant, notes=notes), arguments.save)
    if arguments.json:
        _print_as_json(plant, table, doubts)
    else:
        print(plant, "", *interaction_lines(plant), "", table, "", sep="\n")
        print(best.design, *(f"Warning: {doubt}" for doubt in doubts), sep="\n")
    if arguments.report:
        write_report(arguments.report, Path(arguments.plant).stem, fit, table)


def _print_as_json(plant: System, table: Comparison, doubts: Sequence[str]) -> None:
    header, *rows = table_rows(table)
    best = table.recommended
    K, design = best.controller, best.design
    recommended = {
        "method": best.name,
        "pairing": design.pairing,
        "tuning": dict(design.tuning),
        **{name: getattr(K, name).tolist() for name in ("kp", "ki", "kd", "tf")},
        "decoupler": None if K.decoupler is None else model_table(K.decoupler),
        "notes": design.notes,
    }
    print_json(
        {
            "plant": model_table(plant),
            "interaction": interaction_lines(plant),
            "horizon": table.horizon,
            "comparison": [dict(zip(header, row)) for row in rows],
            "refused": dict(table.refused),
            "recommended": recommended,
            "warnings": doubts,
        }
    )
