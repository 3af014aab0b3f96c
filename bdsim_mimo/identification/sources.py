"""Whatever `bm.identify` is given, as records of one plant."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..common.time_units import seconds_per
from ..models.rig_record import RigRecord
from .reading.table import simplified
from .records import Record, read_record


def as_records(
    source: Any, inputs: Any, outputs: Any, time: Any, reading: dict[str, Any]
) -> list[Record]:
    def one(item: Any) -> Record:
        if isinstance(item, RigRecord):
            return _from_rig(item, inputs, outputs, reading)
        if not isinstance(item, Record):
            return read_record(item, inputs, outputs, time, **reading)
        if reading or any(given is not None for given in (inputs, outputs, time)):
            raise ValueError(
                "this record has been read already: give its options to bm.read_record"
            )
        return item

    if source is None:
        return [_from_arrays(time, inputs, outputs, reading)]
    kinds = str | os.PathLike | Mapping | Record | RigRecord
    several = isinstance(source, list | tuple) and all(
        isinstance(item, kinds) or np.ndim(item) == 2 for item in source
    )
    return _in_agreement([one(item) for item in (source if several else [source])])


def _from_arrays(t: Any, u: Any, y: Any, reading: dict[str, Any]) -> Record:
    if u is None or y is None:
        raise ValueError("give a source, or the arrays inputs, outputs and time")
    u, y = (np.asarray(a, dtype=float).reshape(len(a), -1) for a in (u, y))
    ins, outs = ([f"{c}{k + 1}" for k in range(a.shape[1])] for c, a in (("u", u), ("y", y)))
    columns = dict(zip(ins + outs, [*u.T, *y.T])) | ({} if t is None else {"time": t})
    return read_record(columns, ins, outs, None if t is None else "time", **reading)


def _from_rig(rig: RigRecord, inputs: Any, outputs: Any, reading: dict[str, Any]) -> Record:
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
