"""Plants, fits and designs as TOML files. `docs/files.md` describes the format."""

from __future__ import annotations

import difflib
import os
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import tomli_w

from .analysis.requirements import checked_pairing
from .common.checks import delay_array, real_array
from .common.labels import Labels
from .common.text_files import FilePath, decoded_text, read_bytes, write_atomically
from .designers.design import Design
from .identification.result import PARAMETERS, Identification
from .models.arguments import as_plant
from .models.builders import fopdt, sopdt, tf
from .models.controller import Controller
from .models.delay_system import DelaySystem
from .models.elements import Element
from .models.system import System, labels_of
from .models.transfer import TransferFunction, TransferMatrix

VERSION = 1
_MOST_BYTES = 5_000_000
_FORMS = (*PARAMETERS.values(), ("num", "den", "theta"), ("A", "B", "C", "D", "delays"))
_LABELS = tuple(Labels.__annotations__)
_MODEL_KEYS = (*_LABELS, *(key for form in _FORMS for key in form))
_GAINS = ("kp", "ki", "kd", "tf", "b", "c")


def save(value: Any, path: FilePath) -> None:
    """Write a plant, a design with its plant, or the result of `bm.identify`.

    Every number is kept exactly. The file is replaced in one step, so a failure leaves the old
    one whole. A fit keeps its warnings and its uncertainty, but not its data.
    """
    content: dict[str, Any] = {"version": VERSION}
    if isinstance(value, Design):
        K = value.controller
        content |= _model_table(value.plant)
        about = {"method": value.method, "pairing": value.pairing, "notes": value.notes}
        content["design"] = about | {"tuning": dict(value.tuning)}
        content["controller"] = {name: getattr(K, name).tolist() for name in _GAINS}
        content["controller"]["time_unit"] = K.time_unit
        if K.decoupler is not None:
            content["decoupler"] = _model_table(K.decoupler)
    elif isinstance(value, Identification):
        content |= _label_table(value.model)
        content |= {name: np.nan_to_num(array).tolist() for name, array in value.parameters.items()}
        content["fit"] = {
            "warnings": value.warnings,
            "doubtful": value.doubtful,
            "rms": value.rms.tolist(),
        }
        content["fit"] |= {name: array.tolist() for name, array in value.parameters.items()}
        content["fit"]["covariance"] = value.covariance.tolist()
    elif isinstance(value, Controller):
        raise TypeError("a controller is saved with its plant: pass bm.Design(G, controller)")
    else:
        content |= _model_table(as_plant(value))
    write_atomically(path, _dumps(content))


def load(path: FilePath) -> Any:
    """The plant in a file, or its design, which is checked for stability again.

    >>> from pathlib import Path
    >>> _ = Path("plant.toml").write_text("K = 2\\ntau = 10\\ntheta = 1")
    >>> bm.load("plant.toml")
    2 exp(-s) / (10 s + 1)

    An unknown key is an error, so that a slip cannot pass unseen. The limit is 5 MB.
    """
    with _reading(path) as content:
        plant = _model(content)
        if "controller" not in content:
            if stray := {"design", "decoupler"} & set(content):
                raise ValueError(f"[{min(stray)}] needs a [controller] table")
            return plant
        gains = _keyed(content["controller"], (*_GAINS, "time_unit"), "[controller]")
        about = _keyed(
            content.get("design", {}), ("method", "pairing", "tuning", "notes"), "[design]"
        )
        if "kp" not in gains:
            raise ValueError("[controller] needs kp")
        _require_numbers({name: gains[name] for name in _GAINS if name in gains})
        if "decoupler" in content:
            gains["decoupler"] = _model(_keyed(content["decoupler"], _MODEL_KEYS, "[decoupler]"))
        pairing = checked_pairing(about["pairing"], plant) if "pairing" in about else None
        tuning, notes = dict(about.get("tuning", {})), _texts("notes", about.get("notes", []))
        return Design(
            plant, Controller(**gains), str(about.get("method", "given")), pairing, tuning, notes
        )


def load_fit(path: FilePath) -> Identification | None:
    """The fit that a plant file records, for `bm.mismatch`; None if it has none.

    It is refused if the model in the file has been edited since.
    """
    with _reading(path) as content:
        if "fit" not in content:
            return None
        plant, names = _model(content), PARAMETERS[1 if "tau" in content else 2]
        keys = ("warnings", "doubtful", "rms", "covariance", *names)
        if missing := set(keys) - set(fit := _keyed(content["fit"], keys, "[fit]")):
            raise ValueError(f"[fit] lacks {min(missing)}")
        found = Identification(
            {name: np.array(fit[name], dtype=float) for name in names},
            real_array("covariance", fit["covariance"]),
            real_array("rms", fit["rms"]),
            _texts("warnings", fit["warnings"]),
            tuple((int(i), int(j)) for i, j in fit["doubtful"]),
            labels_of(plant),
        )
        (n, m), size = plant.shape, len(names)
        if (
            found.model != plant
            or found.covariance.shape != (n, m * size, m * size)
            or len(found.rms) != n
        ):
            raise ValueError("the model was edited after the fit, so [fit] no longer describes it")
        return found


@contextmanager
def _reading(path: FilePath) -> Iterator[dict[str, Any]]:
    try:
        text = decoded_text(read_bytes(path, _MOST_BYTES))
        try:
            content = _parsed(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise ValueError(f"it is not valid TOML: {error}") from None
        version = next((v for key, v in content.items() if key.lower() == "version"), VERSION)
        if version != VERSION or isinstance(version, bool):
            raise ValueError(
                f"its version is {version!r}, and this bdsim-mimo reads version {VERSION}"
            )
        tables = ("version", "design", "controller", "decoupler", "fit")
        yield _keyed(content, (*_MODEL_KEYS, *tables), "the file")
    except (ValueError, TypeError, OverflowError) as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:  # text pasted from a document may hold no-break spaces
        return tomllib.loads(text.replace("\u00a0", " "))


def _keyed(table: Any, known: Iterable[str], where: str) -> dict[str, Any]:
    """The table with its keys in their proper letter case."""
    if not isinstance(table, dict):
        raise ValueError(f"{where} must be a table")
    proper, result = {key.lower(): key for key in known}, {}
    for key, value in table.items():
        if (name := proper.get(key.strip().lower())) is None:
            close = difflib.get_close_matches(key.lower(), proper, 1)
            hint = (
                f"did you mean {proper[close[0]]}?"
                if close
                else f"the keys are {', '.join(proper.values())}"
            )
            raise ValueError(f"{where} has the unknown key {key!r}; {hint}")
        if name in result:
            raise ValueError(f"{where} gives {name} twice")
        result[name] = value
    return result


def _texts(name: str, value: Any) -> tuple[str, ...]:
    if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
        raise ValueError(f"{name} must be a list of strings")
    return tuple(value)


def _require_numbers(table: dict[str, Any]) -> None:
    def leaves(value: Any) -> Iterator[Any]:
        yield from (
            (leaf for item in value for leaf in leaves(item))
            if isinstance(value, list)
            else [value]
        )

    for name, value in table.items():
        for leaf in leaves(value):
            if type(leaf) not in (int, float):
                raise ValueError(f"{name} holds {leaf!r}, which is not a number")


def _model(table: dict[str, Any]) -> System:
    labels: Any = {key: table[key] for key in _LABELS if key in table}
    given = {key: value for key, value in table.items() if key in _MODEL_KEYS and key not in labels}
    form = next((form for form in _FORMS if set(form) == set(given)), None)
    if form is None:
        choices = "; or ".join(", ".join(form) for form in _FORMS)
        raise ValueError(f"a model needs {choices}. This has {', '.join(given) or 'none of them'}")
    _require_numbers(given)
    values = [given[key] for key in form]
    if form[0] != "num":
        build: Any = {3: fopdt, 4: sopdt, 5: DelaySystem}[len(form)]
        return build(*values, **labels)
    num, den, theta = given["num"], given["den"], delay_array("theta", given["theta"])
    if not theta.ndim:
        return tf(num, den, float(theta), **labels)
    for name, rows in (("num", num), ("den", den)):
        sizes = (
            [len(row) if isinstance(row, list) else 0 for row in rows]
            if isinstance(rows, list)
            else []
        )
        if theta.ndim != 2 or sizes != [theta.shape[1]] * len(theta):
            raise ValueError(f"{name} must hold one list of coefficients for each entry of theta")
    return TransferMatrix(
        [list(map(TransferFunction, *row)) for row in zip(num, den, theta)], **labels
    )


def _label_table(system: System) -> dict[str, Any]:
    labels: dict[str, Any] = dict(labels_of(system))
    return {key: value for key, value in labels.items() if value and any(value)}


def _model_table(system: System) -> dict[str, Any]:
    """The simplest form that gives back exactly this system."""
    labels = _label_table(system)
    if not isinstance(system, TransferMatrix):
        general = system.realize()
        empty: dict[str, Any] = {} if len(general.A) else {"A": [], "B": [], "C": []}
        return labels | {key: getattr(general, key).tolist() for key in _FORMS[3]} | empty

    def each(function: Any) -> Any:
        rows = [[function(g) for g in row] for row in system.core.rows]
        return rows[0][0] if isinstance(system, TransferFunction) else rows

    def lag(k: int, digits: int) -> Any:
        def of(g: Element) -> float:
            lags = np.sort(np.r_[(-1 / g.poles[g.poles != 0]).real, 0.0, 0.0])[::-1]
            return (
                float(f"{lags[k]:.{digits}g}")
                if len(g.den) > 2
                else float(g.den[0]) * (len(g.den) == 2 and not k)
            )

        return each(of)

    gains, theta = each(lambda g: g.gain), each(lambda g: g.delay)
    for lags in ({"tau": lag(0, 17)}, *({"tau1": lag(0, d), "tau2": lag(1, d)} for d in (7, 12))):
        table = labels | {"K": gains} | lags | {"theta": theta}
        if min(np.min(value) for value in lags.values()) >= 0 and _model(table) == system:
            return table
    return labels | {
        "num": each(lambda g: g.num.tolist()),
        "den": each(lambda g: g.den.tolist()),
        "theta": theta,
    }


def _dumps(table: dict[str, Any], heading: str = "") -> str:
    """As tomli-w writes it, but with each row of a matrix on one line."""

    def text(value: Any, top: bool = False) -> str:
        if not isinstance(value, list | tuple):
            return tomli_w.dumps({"x": value})[4:-1]
        items = [text(item) for item in value]
        if top and len(", ".join(items)) > 70:
            return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
        return f"[{', '.join(items)}]"

    lines, tables = [f"\n[{heading}]\n" if heading else ""], []
    for key, value in table.items():
        name = tomli_w.dumps({key: 0})[:-5]
        if isinstance(value, dict):
            tables.append(_dumps(value, f"{heading}.{name}".lstrip(".")))
        elif value is not None:
            lines.append(f"{name} = {text(value, top=True)}\n")
    return "".join(lines + tables)
