"""OPC UA, through asyncua."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.checks import positive_number
from ..base import DeviceError, driver_library, failing_as, writable

_Reply = TypeVar("_Reply")
_WHOLE = {"SByte": "i1", "Byte": "u1"} | {
    f"{prefix}Int{8 * size}": f"{code}{size}"
    for prefix, code in (("", "i"), ("U", "u"))
    for size in (2, 4, 8)
}


class OPCUA:
    """An OPC UA server. Needs the `opcua` extra.

    `measurements` and `outputs` list node ids. A value whose status is not Good is a fault.
    Each output is written in its node's own type. `security` is asyncua's security string,
    `"Policy,Mode,certificate,key[,server certificate]"`; `user_certificate` and `user_key` log
    in by certificate, and `username` and `password` by name.

    >>> plc = bm.devices.OPCUA("opc.tcp://127.0.0.1:4840", measurements=["ns=2;s=Level"])

    A write of several nodes is not atomic.
    """

    reconnects = True

    def __init__(
        self,
        url: str,
        *,
        measurements: Sequence[str] = (),
        outputs: Sequence[str] = (),
        timeout: float = 1.0,
        username: str | None = None,
        password: str | None = None,
        security: str | None = None,
        application_uri: str | None = None,
        user_certificate: str | None = None,
        user_key: str | None = None,
    ) -> None:
        if isinstance(measurements, str) or isinstance(outputs, str):
            raise ValueError("measurements and outputs are lists of node ids")
        if (user_certificate is None) != (user_key is None) or (password and not username):
            raise ValueError("user_certificate goes with user_key, and password with username")
        self.url, self.n_measurements = url, len(measurements)
        self._ids, self._timeout = (
            (list(measurements), list(outputs)),
            positive_number("timeout", timeout),
        )
        self._application_uri = application_uri
        self._login = {
            "set_user": username,
            "set_password": password,
            "set_security_string": security,
            "load_client_certificate": user_certificate,
            "load_private_key": user_key,
        }
        self._sync = driver_library("asyncua.sync", "opcua")
        self._ua = driver_library("asyncua.ua", "opcua")
        self._client: Any = None
        self._unsettled = False

    def open(self) -> None:
        try:
            with failing_as("connecting to the OPC UA server"):
                self._client = client = self._sync.Client(self.url, timeout=self._timeout)
                if self._application_uri is not None:
                    client.application_uri = self._application_uri
                for method, value in self._login.items():
                    if value is not None:
                        getattr(client, method)(value)
                client.connect()
                self._reads, self._writes = ([client.get_node(i) for i in ids] for ids in self._ids)
                self._types = [node.read_data_type_as_variant_type() for node in self._writes]
            for name, kind in zip(self._ids[1], self._types):
                if kind.name not in (*_WHOLE, "Float", "Double", "Boolean"):
                    raise DeviceError(f"the node {name} holds a {kind.name}, not a number")
        except BaseException:
            self.close()
            raise
        self._unsettled = False

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            # Even a failed connection leaves a thread that would keep the process alive.
            with suppress(Exception):
                client.disconnect()

    def _request(self, what: str, action: Callable[[], _Reply]) -> _Reply:
        if self._unsettled:  # a client that has lost its server never recovers
            self.close()
            self.open()
        if self._client is None:
            raise DeviceError("the OPC UA client is not open")
        self._unsettled = True
        with failing_as(f"the OPC UA {what}"):
            result = action()
        self._unsettled = False
        return result

    def _fetch(self, side: int) -> Array:
        if not self._ids[side]:
            return np.zeros(0)
        # read_values would drop the status codes.
        found = self._request(
            "read", lambda: self._client.read_attributes((self._reads, self._writes)[side])
        )
        for name, item in zip(self._ids[side], found):
            if not item.StatusCode.is_good():
                raise DeviceError(f"the node {name} has the status {item.StatusCode.name}")
            if not isinstance(item.Value.Value, int | float):
                raise DeviceError(f"the node {name} holds {item.Value.Value!r}, not a number")
        return np.array([item.Value.Value for item in found], dtype=float)

    def read(self) -> Array:
        return self._fetch(0)

    def read_outputs(self) -> Array:
        return self._fetch(1)

    def _typed(self, values: ArrayLike) -> list[float]:
        numbers = writable(values, len(self._ids[1])).tolist()
        nodes = zip(numbers, self._types, self._ids[1])
        return [_as_kind(value, kind.name, name) for value, kind, name in nodes]

    def check(self, values: ArrayLike) -> None:
        self._typed(values)

    def write(self, values: ArrayLike) -> None:
        data = [
            self._ua.DataValue(self._ua.Variant(*p)) for p in zip(self._typed(values), self._types)
        ]
        statuses = self._request(
            "write",
            lambda: self._client.write_values(self._writes, data, raise_on_partial_error=False),
        )
        for name, status in zip(self._ids[1], statuses):
            if not status.is_good():
                raise DeviceError(f"writing the node {name} gave the status {status.name}")

    def write_safe(self, values: ArrayLike) -> None:
        """Write and read back. After a lost request, wait for it to land and write once more."""
        troubled = self._unsettled
        self.write(values)
        if troubled:
            time.sleep(self._timeout)
            self.write(values)
        found = self.read_outputs()
        if not np.allclose(found, np.array(self._typed(values), float), rtol=2e-7, atol=1e-30):
            raise DeviceError(f"the OPC UA server reads back {found} in place of {values!s}")


def _as_kind(value: float, kind: str, node: str) -> float:
    """`value` as the Python type that a node of this kind takes."""
    room = np.iinfo(_WHOLE[kind]) if kind in _WHOLE else np.finfo("f4" if kind == "Float" else "f8")
    if not float(room.min) <= value <= float(room.max):
        raise DeviceError(f"{value:g} does not fit the {kind} of the node {node}")
    if kind == "Boolean":
        return value >= 0.5
    return round(value) if kind in _WHOLE else value
