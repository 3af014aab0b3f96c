"""A model as the keys of a file, and back."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, Unpack

import numpy as np

from ..common.arrays import Numeric, logspace
from ..common.checks import delay_array
from ..common.labels import Labels
from ..identification.parameters import PARAMETERS
from ..models.builders import fopdt, sopdt, tf
from ..models.cores.elements import Element, ElementMatrix
from ..models.delay_system import DelaySystem
from ..models.system import System, labels_of
from ..models.transfer import TransferMatrix
from .toml_tables import TomlTable, TomlValue, require_numbers

_LABELS = tuple(Labels.__annotations__)
_STATE_SPACE = ("A", "B", "C", "D", "delays")
_POLYNOMIALS = ("num", "den", "theta")


def read_model(table: TomlTable) -> System:
    labels = {key: table[key] for key in _LABELS if key in table}
    given = {key: value for key, value in table.items() if key in MODEL_KEYS and key not in labels}
    form = next((form for form in _BUILDERS if set(form) == set(given)), None)
    if form is None:
        choices = "; or ".join(", ".join(form) for form in _BUILDERS)
        raise ValueError(f"a model needs {choices}. This has {', '.join(given) or 'none of them'}")
    require_numbers(given | {"span": labels.get("span", [])})
    return _BUILDERS[form](*(given[key] for key in form), **labels)


def model_table(system: System) -> TomlTable:
    """The simplest form that gives back exactly this system."""
    labels = label_table(system)
    if not isinstance(system, TransferMatrix) or not _fits_in_coefficients(system.core):
        general = system.core.realization
        table = labels | {key: getattr(general, key).tolist() for key in _STATE_SPACE}
        return table if len(general.A) else table | {"A": [], "B": [], "C": []}

    def each(function: Callable[[Element], TomlValue]) -> TomlValue:
        rows = [[function(g) for g in row] for row in system.core.rows]
        return rows[0][0] if system.core.single else rows

    gains, theta = each(lambda g: g.gain), each(lambda g: g.delay)
    for names, digits in ((["tau"], 17), (["tau1", "tau2"], 7), (["tau1", "tau2"], 12)):
        pickers = {name: partial(_lag, rank=k, digits=digits) for k, name in enumerate(names)}
        if any((system.core.map(picker) < 0).any() for picker in pickers.values()):
            continue
        lags = {name: each(picker) for name, picker in pickers.items()}
        table = labels | {"K": gains} | lags | {"theta": theta}
        if read_model(table) == system:
            return table
    num, den = each(lambda g: g.num.tolist()), each(lambda g: g.den.tolist())
    return labels | {"num": num, "den": den, "theta": theta}


def _fits_in_coefficients(core: ElementMatrix) -> bool:
    """Whether they alone give back the response, and which modes the elements share."""
    if core.is_plain:
        return True
    bare = ElementMatrix([[Element(g.num, g.den, g.delay) for g in row] for row in core.rows])
    rates = np.r_[np.abs(core.corners()), [] if len(core.corners()) else 1.0]
    s = logspace(0.01 * rates.min(), 10 * rates.max(), 3) * 1j
    s += 0.05 * np.minimum(s.imag, 1 / (core.delay_span() or 1e-300))
    if bare.shared_unstable_pole or not np.allclose(bare.at(s), core.at(s), rtol=1e-10, atol=0):
        return False
    origins = (form.realization.origin for form in (bare, core))
    return len({0 if origin is None else origin.poles for origin in origins}) == 1


def label_table(system: System) -> TomlTable:
    """The labels that say anything."""
    labels: TomlTable = dict(labels_of(system))
    return {key: value for key, value in labels.items() if value and any(value)}


def _lag(g: Element, rank: int, digits: int) -> float:
    """The longest lag, or the next; rounded, as a root finder blurs what the user typed."""
    if len(g.den) <= 2:
        return float(g.den[0]) if len(g.den) == 2 and rank == 0 else 0.0
    lags = np.sort(np.r_[(-1 / g.poles[g.poles != 0]).real, 0.0, 0.0])[::-1]
    return float(f"{lags[rank]:.{digits}g}")


def _from_polynomials(num: Any, den: Any, theta: Numeric, **labels: Unpack[Labels]) -> System:
    delays = delay_array("theta", theta)
    if not delays.ndim:
        return tf(num, den, float(delays), **labels)
    for name, rows in (("num", num), ("den", den)):
        if delays.ndim != 2 or _row_lengths(rows) != [delays.shape[1]] * len(delays):
            raise ValueError(f"{name} must hold one list of coefficients for each entry of theta")
    return TransferMatrix([list(map(Element, *row)) for row in zip(num, den, delays)], **labels)


def _row_lengths(rows: TomlValue) -> list[int]:
    if not isinstance(rows, list):
        return []
    return [len(row) if isinstance(row, list) else 0 for row in rows]


_BUILDERS: dict[tuple[str, ...], Callable[..., System]] = {
    PARAMETERS[1]: fopdt,
    PARAMETERS[2]: sopdt,
    _POLYNOMIALS: _from_polynomials,
    _STATE_SPACE: DelaySystem,
}
MODEL_KEYS = (*_LABELS, *(key for form in _BUILDERS for key in form))
