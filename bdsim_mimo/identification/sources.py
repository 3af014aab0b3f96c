"""Whatever `bm.identify` is given, as records of one plant."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..models.rig_record import RigRecord, time_header
from .log import Columns, Log, column_keys, read_log
from .reading.any_table import TableSource
from .reading.table import Table, simplified
from .records import ReadingOptions, Record, record_of
from .window import windows

Source: TypeAlias = TableSource | Record | RigRecord
Signals: TypeAlias = Columns | ArrayLike | None
"""Columns of a source; or, where there is no source, the values themselves."""
_Options: TypeAlias = Mapping[str, Any]
"""Keywords on their way to `read_log`, which checks them."""
_OF_THE_WINDOW = ("start", "stop", "exclude")


def as_records(
    source: Source | Sequence[Source] | None,
    inputs: Signals,
    outputs: Signals,
    time: Signals,
    reading: ReadingOptions,
) -> list[Record]:
    options = {name: value for name, value in reading.items() if name not in _OF_THE_WINDOW}
    read: list[Log | Record]
    if source is None:
        read = [_from_arrays(time, inputs, outputs, options)]
    else:
        read = [_read(item, inputs, outputs, time, options) for item in _each(source)]
    has_options = reading or any(given is not None for given in (inputs, outputs, time))
    if has_options and any(isinstance(item, Record) for item in read):
        raise ValueError("this record has been read already: give its options to bm.read_record")
    # First, because start, stop and exclude are in the unit that all end up in.
    read = _in_one_time_unit(read)
    logs = [item for item in read if isinstance(item, Log)]
    limits = reading.get("start"), reading.get("stop"), reading.get("exclude")
    parts = iter(windows(logs, *limits) if logs else ())
    records = [record_of(item, next(parts)) if isinstance(item, Log) else item for item in read]
    _require_agreement(records)
    return records


def _each(source: Any) -> list[Source]:
    """A list may be several sources, or the rows of one."""
    kinds = (str, os.PathLike, Mapping, Record, RigRecord)
    several = isinstance(source, list | tuple) and all(
        isinstance(item, kinds) or np.ndim(item) == 2 for item in source
    )
    return list(source) if several else [source]


def _read(source: Source, inputs: Any, outputs: Any, time: Any, options: _Options) -> Log | Record:
    """Beside a source the signals are columns, which `read_log` checks."""
    if isinstance(source, RigRecord):
        return _from_rig(source, inputs, outputs, options)
    if isinstance(source, Record):
        return source
    return read_log(source, inputs, outputs, time, **options)


def _from_arrays(t: Signals, u: Signals, y: Signals, options: _Options) -> Log:
    if u is None or y is None:
        raise ValueError("give a source, or the arrays inputs, outputs and time")

    def numbered(letter: str, values: Signals) -> dict[str, ArrayLike]:
        if values is None:
            return {}
        array = np.asarray(values, dtype=float)
        columns = array.reshape(len(array), -1).T if array.size else ()
        return {f"{letter}{k}": column for k, column in enumerate(columns, 1)}

    inputs, outputs = numbered("u", u), numbered("y", y)
    disturbances = numbered("d", options.get("disturbances"))
    columns = inputs | outputs | disturbances | ({} if t is None else {"time": np.asarray(t)})
    options = {**options, "disturbances": list(disturbances)}
    return read_log(columns, list(inputs), list(outputs), None if t is None else "time", **options)


def _from_rig(
    rig: RigRecord, inputs: Columns | None, outputs: Columns | None, options: _Options
) -> Log:
    """Read as its log would be: time, then the measurements, then the outputs."""
    names = [time_header(rig.time_unit), *rig.measurement_names, *rig.output_names]
    if len(set(names)) < len(names):
        raise ValueError(f"the signals of the test need distinct names; they are {names[1:]}")
    first_input, table = 1 + len(rig.measurement_names), Table.of_names(names)
    disturbances = [table.find(key) for key in column_keys(options.get("disturbances"))]
    if inputs is None:
        inputs = [k for k in range(first_input, len(names)) if k not in disturbances]
    if outputs is None:
        outputs = [k for k in range(1, first_input) if k not in disturbances]
    return read_log(rig.columns(), inputs, outputs, 0, **{**options, "disturbances": disturbances})


def _in_one_time_unit(read: list[Log | Record]) -> list[Log | Record]:
    units = [r.time_unit if isinstance(r, Log) else r.labels["time_unit"] for r in read]
    if len(set(units)) <= 1:
        return read
    if None in units:
        raise ValueError(f"the records' time units are {units}: give time_unit")
    return [item.in_unit(str(units[0])) for item in read]


def _require_agreement(records: list[Record]) -> None:
    if len({(record.u.shape[1], record.y.shape[1]) for record in records}) != 1:
        raise ValueError("give one or more records with the same inputs and outputs")
    if len({tuple(map(simplified, record.disturbances)) for record in records}) != 1:
        names = [list(record.disturbances) for record in records]
        raise ValueError(f"the records must have the same disturbances; they have {names}")
    stated = [
        [*(r.labels["input_units"] or ()), *(r.labels["output_units"] or ()), *r.disturbance_units]
        for r in records
    ]
    for signal in zip(*stated):
        if len({simplified(unit) for unit in signal if unit}) > 1:
            raise ValueError(f"one signal has different units in the records: {list(signal)}")
