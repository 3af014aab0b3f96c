"""Whatever `bm.identify` is given, as records of one plant."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common.time_units import seconds_per
from ..models.rig_record import RigRecord
from .reading.any_table import TableSource
from .reading.table import simplified
from .records import Columns, ReadingOptions, Record, read_record

Source: TypeAlias = TableSource | Record | RigRecord
Signals: TypeAlias = Columns | ArrayLike | None
"""Columns of a source; or, where there is no source, the values themselves."""


def as_records(
    source: Source | Sequence[Source] | None,
    inputs: Signals,
    outputs: Signals,
    time: Signals,
    reading: ReadingOptions,
) -> list[Record]:
    if source is None:
        return [_from_arrays(time, inputs, outputs, reading)]
    return _in_agreement([_record(item, inputs, outputs, time, reading) for item in _each(source)])


def _each(source: Any) -> list[Source]:
    """A list may be several sources, or the rows of one."""
    kinds = (str, os.PathLike, Mapping, Record, RigRecord)
    several = isinstance(source, list | tuple) and all(
        isinstance(item, kinds) or np.ndim(item) == 2 for item in source
    )
    return list(source) if several else [source]


def _record(
    source: Source, inputs: Any, outputs: Any, time: Any, reading: ReadingOptions
) -> Record:
    """Beside a source the signals are columns, which `read_record` checks."""
    if isinstance(source, RigRecord):
        return _from_rig(source, inputs, outputs, reading)
    if not isinstance(source, Record):
        return read_record(source, inputs, outputs, time, **reading)
    if reading or any(given is not None for given in (inputs, outputs, time)):
        raise ValueError("this record has been read already: give its options to bm.read_record")
    return source


def _from_arrays(t: Signals, u: Signals, y: Signals, reading: ReadingOptions) -> Record:
    if u is None or y is None:
        raise ValueError("give a source, or the arrays inputs, outputs and time")

    def numbered(letter: str, values: Signals) -> dict[str, ArrayLike]:
        array = np.asarray(values, dtype=float)
        columns = array.reshape(len(array), -1).T
        return {f"{letter}{k}": column for k, column in enumerate(columns, 1)}

    inputs, outputs = numbered("u", u), numbered("y", y)
    if t is None:
        return read_record(inputs | outputs, list(inputs), list(outputs), **reading)
    columns = {**inputs, **outputs, "time": np.asarray(t)}
    return read_record(columns, list(inputs), list(outputs), "time", **reading)


def _from_rig(
    rig: RigRecord, inputs: Columns | None, outputs: Columns | None, reading: ReadingOptions
) -> Record:
    """Read as its log would be: time, then the measurements, then the outputs."""
    names = [f"time ({rig.time_unit})", *rig.measurement_names, *rig.output_names]
    if len(set(names)) < len(names):
        raise ValueError(f"the signals of the test need distinct names; they are {names[1:]}")
    first_input = 1 + len(rig.measurement_names)
    inputs = range(first_input, len(names)) if inputs is None else inputs
    outputs = range(1, first_input) if outputs is None else outputs
    columns = dict(zip(names, [rig.t, *rig.measurements.T, *rig.outputs.T]))
    return read_record(columns, inputs, outputs, 0, **reading)


def _in_agreement(records: list[Record]) -> list[Record]:
    if len({(record.u.shape[1], record.y.shape[1]) for record in records}) != 1:
        raise ValueError("give one or more records with the same inputs and outputs")
    stated = [
        [*(r.labels["input_units"] or ()), *(r.labels["output_units"] or ())] for r in records
    ]
    for signal in zip(*stated):
        if len({simplified(unit) for unit in signal if unit}) > 1:
            raise ValueError(f"one signal has different units in the records: {list(signal)}")
    units = [record.labels["time_unit"] for record in records]
    if len(set(units)) == 1:
        return records
    if None in units:
        raise ValueError(f"the records' time units are {units}: give time_unit")
    factors = [seconds_per(str(unit)) / seconds_per(str(units[0])) for unit in units]
    return [replace(record, t=record.t * factor) for record, factor in zip(records, factors)]
