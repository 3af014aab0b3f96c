"""The command `bdsim-mimo`."""

from __future__ import annotations

import argparse
import json
import logging
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

from . import __version__, _report, files
from .common.text_files import write_atomically
from .designers.compare import METHODS, Comparison, ComparisonRow, compare
from .designers.compare.table import table_rows
from .designers.design import Design
from .devices.base import DeviceError
from .devices.modbus_server import HOST, Server
from .devices.simulated import SimulatedRig
from .files.plant_format import model_table
from .identification.fitting import identify
from .identification.result import Identification
from .models.plants import BY_NAME
from .models.system import System
from .models.tanks import TwoTank

_PLANTS = f"a plant file (TOML), or one of {', '.join(BY_NAME)}"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


def _parser() -> _Parser:
    parser = _Parser(
        prog="bdsim-mimo", description="Tune multivariable loops with exact dead time."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Any, summary: str, example: str) -> Any:
        sub = commands.add_parser(
            name, help=summary, description=summary, epilog=f"example: bdsim-mimo {name} {example}"
        )
        sub.set_defaults(run=run)
        return sub.add_argument

    add = command(
        "tune",
        _tune,
        "Pair the loops, compare the methods and recommend settings.",
        "wood_berry --report column.html",
    )
    add("plant", metavar="PLANT", help=_PLANTS)
    add(
        "--method", choices=METHODS, metavar="NAME", help=f"use only this one: {', '.join(METHODS)}"
    )
    add(
        "--rules-only", action="store_true", help="leave out the optimizer, which takes the longest"
    )
    add("--save", metavar="FILE.toml", help="save the recommended design")
    add("--json", action="store_true", help="print JSON in place of text")
    add("--report", metavar="FILE.html", help="write a self-contained report")

    add = command(
        "identify",
        _identify,
        "Fit a model to recorded step tests.",
        "test.csv --inputs Q1 Q2 --outputs T1 T2 --save plant.toml",
    )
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

    add = command(
        "rig", _rig, f"Serve a simulated plant over Modbus TCP on {HOST}.", "tanks --speedup 20"
    )
    add("plant", metavar="PLANT", help=f"{_PLANTS}; or tanks, for the nonlinear model")
    add("--port", type=int, default=5020, help="0 takes a free one (default: 5020)")
    add("--speedup", type=float, default=1.0, help="run this many times faster than life")
    add("--noise", type=float, default=0.0, help="standard deviation added to each reading")
    add("--watchdog", metavar="SECONDS", type=float, help="apply --safe when the heartbeat stops")
    add("--safe", metavar="VALUE", type=float, nargs="+", help="the outputs for the watchdog")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # names may not fit the terminal's encoding
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            arguments.run(arguments)
            sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        _say(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        return 1
    except (ValueError, DeviceError, ImportError) as error:
        _say(str(error))
        return 1
    return 0


def _say(message: str) -> None:
    print("bdsim-mimo:", " ".join(message.split()), file=sys.stderr)


def _plant(name: str) -> tuple[System, Identification | None]:
    if not Path(name).is_file():
        if (key := name.lower().replace("-", "_")) not in BY_NAME:
            raise ValueError(
                f"{name} is neither a file nor a benchmark plant ({', '.join(BY_NAME)})"
            )
        return BY_NAME[key](), None
    loaded = files.load(name)
    try:
        fit = files.load_fit(name)
    except ValueError as error:
        warnings.warn(f"{error}; it is ignored", stacklevel=1)
        fit = None
    return loaded.plant if isinstance(loaded, Design) else loaded, fit


def _check_targets(arguments: argparse.Namespace, sources: Sequence[str]) -> None:
    """Refuse before the long work, and never write over what is being read."""
    taken = {Path(source).resolve() for source in sources if Path(source).is_file()}
    for target, kind in ((arguments.save, ".toml"), (arguments.report, ".htm")):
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


def _tune(arguments: argparse.Namespace) -> None:
    _check_targets(arguments, [arguments.plant])
    plant, fit = _plant(arguments.plant)
    if arguments.method:
        table = compare(fit or plant, {arguments.method: METHODS[arguments.method](plant)})
    else:
        table = compare(
            fit or plant, optimize=not arguments.rules_only, progress=sys.stderr.isatty()
        )
    best, doubts = table.recommended, fit.warnings if fit else ()
    if arguments.save:
        design = best.design
        notes = (*design.notes, *(f"about the model: {doubt}" for doubt in doubts))
        files.save(replace(design, plant=plant, notes=notes), arguments.save)
    if arguments.json:
        _print_json(_tuning_json(plant, table, best) | {"warnings": doubts})
    else:
        print(plant, "", *_report.interaction_lines(plant), "", table, "", sep="\n")
        print(
            best.design,
            *(f"Warning: {w}" for w in doubts),
            sep="\n",
        )
    _write_report(arguments.report, Path(arguments.plant).stem, plant, fit, table)


def _tuning_json(plant: System, table: Comparison, best: ComparisonRow) -> dict[str, Any]:
    header, *rows = table_rows(table)
    K, design = best.controller, best.design
    return {
        "plant": model_table(plant),
        "interaction": _report.interaction_lines(plant),
        "horizon": table.horizon,
        "comparison": [dict(zip(header, row)) for row in rows],
        "refused": dict(table.refused),
        "recommended": {
            "method": best.name,
            "pairing": design.pairing,
            "tuning": dict(design.tuning),
            **{name: getattr(K, name).tolist() for name in ("kp", "ki", "kd", "tf")},
            "decoupler": None if K.decoupler is None else model_table(K.decoupler),
            "notes": design.notes,
        },
    }


def _identify(arguments: argparse.Namespace) -> None:
    _check_targets(arguments, arguments.data)
    names = "u0 dt time_unit decimal day_first missing encoding sheet order time".split()  # noqa: SIM905
    options = {name: getattr(arguments, name) for name in names}
    fit = identify(
        arguments.data, arguments.inputs, arguments.outputs, progress=sys.stderr.isatty(), **options
    )
    if arguments.save:
        files.save(fit, arguments.save)
    if arguments.json:
        tables = {"parameters": fit.parameters, "stderr": fit.stderr}
        numbers = {
            key: {name: a.tolist() for name, a in table.items()} for key, table in tables.items()
        }
        _print_json({**fit.labels, **numbers, "rms": fit.rms.tolist(), "warnings": fit.warnings})
    else:
        print(fit)
    if arguments.report:
        table = compare(fit, progress=sys.stderr.isatty())
        _write_report(arguments.report, Path(arguments.data[0]).stem, fit.model, fit, table)


def _write_report(
    path: str | None, title: str, plant: System, fit: Identification | None, table: Comparison
) -> None:
    if path:
        _say(f"writing {path}")
        best = table.recommended if table.rows else None
        write_atomically(path, _report.page(title, plant, fit, table, best))


def _print_json(content: dict[str, Any]) -> None:
    strict = json.loads(json.dumps(content), parse_constant=lambda _: None)  # JSON has no NaN
    print(json.dumps(strict, indent=2))


def _rig(arguments: argparse.Namespace) -> None:
    if not 0 <= arguments.port <= 65535:
        raise ValueError(f"--port runs from 0 to 65535, not {arguments.port}")
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    plant = TwoTank() if arguments.plant == "tanks" else _plant(arguments.plant)[0]
    rig = SimulatedRig(plant, noise=arguments.noise)
    server = Server(rig, arguments.speedup, arguments.watchdog, arguments.safe)

    def announce(port: int) -> None:
        reads, writes = (
            list(range(0, 2 * count, 2)) for count in (rig.n_measurements, server.outputs)
        )
        print(
            f"Serving {arguments.plant} on {HOST}:{port}, device id 1. Stop it with Ctrl-C.\n"
            f"float32, high word first: measurements in input registers {reads}, outputs in "
            f"holding registers {writes}, heartbeat in {2 * server.outputs}.",
            flush=True,
        )

    server.serve(arguments.port, announce, lambda: True)
