"""Numbers in OPC UA nodes: their types, their statuses and their ages."""

from __future__ import annotations

import time
from collections.abc import Sequence
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np

from ..base import DeviceError, TripError

if TYPE_CHECKING:
    from asyncua.ua import DataValue

SERVER_TIME = "i=2258"
_WHOLE = {"SByte": "i1", "Byte": "u1"} | {
    f"{prefix}Int{8 * size}": f"{code}{size}"
    for prefix, code in (("", "i"), ("U", "u"))
    for size in (2, 4, 8)
}
NUMBERS = (*_WHOLE, "Float", "Double", "Boolean")


def as_kind(value: float, kind: str, node: str) -> float:
    """`value` as the Python type that a node of this kind takes."""
    room = np.iinfo(_WHOLE[kind]) if kind in _WHOLE else np.finfo("f4" if kind == "Float" else "f8")
    if not float(room.min) <= value <= float(room.max):
        raise DeviceError(f"{value:g} does not fit the {kind} of the node {node}")
    if kind == "Boolean":
        return value >= 0.5
    return round(value) if kind in _WHOLE else value


def number_in(item: DataValue, node: str) -> float:
    if item.StatusCode is not None and not item.StatusCode.is_good():
        raise DeviceError(f"the node {node} has the status {item.StatusCode.name}")
    value = None if item.Value is None else item.Value.Value
    if not isinstance(value, int | float):
        raise DeviceError(f"the node {node} holds {value!r}, not a number")
    return value


class Ages:
    """Trips on a stale time stamp. It never compares the server's clock with ours."""

    def __init__(self, nodes: Sequence[str], most: float) -> None:
        self._nodes, self._most = nodes, most
        self._first_seen: dict[str, tuple[datetime, float]] = {}

    def check(self, items: Sequence[DataValue], server_time: DataValue) -> None:
        now, server_now = time.monotonic(), server_time.Value and server_time.Value.Value
        for node, item in zip(self._nodes, items):
            if (stamp := item.SourceTimestamp or item.ServerTimestamp) is None:
                raise DeviceError(f"max_age needs a time stamp, and the node {node} has none")
            if node not in self._first_seen or self._first_seen[node][0] != stamp:
                self._first_seen[node] = stamp, now
            age = now - self._first_seen[node][1]  # the server's clock may have stopped too
            if isinstance(server_now, datetime):
                age = max(age, (server_now - stamp).total_seconds())
            if age > self._most:
                raise TripError(
                    f"trip: the node {node} is stale: its value is {age:.3g} s old, and max_age "
                    f"is {self._most:g}"
                )
