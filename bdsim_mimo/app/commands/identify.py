"""`bdsim-mimo identify`: from recorded tests to a model."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from ...designers.compare import compare
from ...files import save
from ...identification.fitting import identify
from ...identification.records import ReadingOptions
from ...identification.result import Identification
from ..console import print_json
from ..paths import check_targets
from ..report import write_report

SUMMARY = "Fit a model to recorded step tests."
EXAMPLE = "test.csv --inputs Q1 Q2 --outputs T1 T2 --save plant.toml"


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", metavar="DATA", nargs="+", help="CSV, TSV, whitespace or xlsx files of one plant")
    add("--inputs", metavar="COLUMN", nargs="+", required=True, help="names, or positions from 0")
    add("--outputs", metavar="COLUMN", nargs="+", required=True, help="names, or positions from 0")
    add("--time", metavar="COLUMN", nargs="+", help="the time column, or a date and a time column")
    add("--dt", type=float, help="the sample time, if there is no time column")
    add("--time-unit", metavar="UNIT", help="the model's time unit: ms, s, min, h or d")
    add("--order", type=int, choices=(1, 2), default=1, help="lags per element (default: 1)")
    add("--u0", metavar="VALUE", type=float, nargs="+", help="the inputs before the record began")
    add(
        "--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, if it is ambiguous"
    )
    add(
        "--day-first",
        action=argparse.BooleanOptionalAction,
        help="the order in dates like 01/02/2024",
    )
    add("--missing", metavar="TEXT", nargs="+", default=(), help="cells to skip, such as Bad")
    add("--encoding", help="of a text file that is not UTF-8, UTF-16 or Windows-1252")
    add("--sheet", help="of a workbook with several tables")
    add("--save", metavar="FILE.toml", help="save the model, with its warnings and uncertainty")
    add("--json", action="store_true", help="print JSON in place of text")
    add("--report", metavar="FILE.html", help="also tune, and write a report that shows the fit")


def run(arguments: argparse.Namespace) -> None:
    check_targets(arguments.data, arguments.save, arguments.report)
    progress = sys.stderr.isatty()
    options = {name: getattr(arguments, name) for name in ReadingOptions.__optional_keys__}
    signals = arguments.inputs, arguments.outputs, arguments.time
    fit = identify(
        arguments.data, *signals, arguments.order, u0=arguments.u0, progress=progress, **options
    )
    if arguments.save:
        save(fit, arguments.save)
    if arguments.json:
        _print_as_json(fit)
    else:
        print(fit)
    if arguments.report:
        table = compare(fit, progress=progress)
        write_report(arguments.report, Path(arguments.data[0]).stem, fit, table)


def _print_as_json(fit: Identification) -> None:
    print_json(
        {
            **fit.labels,
            "parameters": {name: values.tolist() for name, values in fit.parameters.items()},
            "stderr": {name: values.tolist() for name, values in fit.stderr.items()},
            "rms": fit.rms.tolist(),
            "warnings": fit.warnings,
        }
    )
