"""OPC UA, through asyncua."""

from __future__ import annotations

from collections.abc import Coroutine, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.checks import positive_number
from ..base import DeviceError, Refusal, driver_library, failing_as, writable
from ..read_back import ReadBackDevice
from .connection import Connection, Login
from .values import SERVER_TIME, Ages, as_kind, number_in

if TYPE_CHECKING:
    from asyncua.sync import ThreadLoop
    from asyncua.ua import DataValue, VariantType

__all__ = ["OPCUA"]

_Reply = TypeVar("_Reply")
_MAY_STILL_ACT = ("BadTimeout", "BadRequestTimeout", "BadCommunicationError")  # from a gateway


class OPCUA(ReadBackDevice):
    """An OPC UA server. Needs the `opcua` extra.

    `measurements` and `outputs` list node ids. A value whose status is not Good is a fault.
    Each output is written in its node's own type. `security` is asyncua's security string,
    `"Policy,Mode,certificate,key[,server certificate]"`; `user_certificate` and `user_key` log
    in by certificate, and `username` and `password` by name.

    The times are in seconds: `timeout` for each reply, and `scan_time` between the safe write and
    reading it back. A measurement whose time stamp is older than `max_age` trips the run.

    >>> plc = bm.devices.OPCUA("opc.tcp://127.0.0.1:4840", measurements=["ns=2;s=Level"])

    A write of several nodes is not atomic. Many servers stamp a value only when it changes, so
    `max_age` must outlast a steady spell. Without signing, a corrupted value cannot be told.
    """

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
        scan_time: float = 0.05,
        max_age: float | None = None,
    ) -> None:
        if isinstance(measurements, str) or isinstance(outputs, str):
            raise ValueError("measurements and outputs are lists of node ids")
        if (user_certificate is None) != (user_key is None) or (password and not username):
            raise ValueError("user_certificate goes with user_key, and password with username")
        super().__init__(timeout, scan_time)
        self.url, self.n_measurements = url, len(measurements)
        self._reads, self._writes = list(measurements), list(outputs)
        self._login = Login(
            username, password, security, application_uri, user_certificate, user_key
        )
        self._max_age = None if max_age is None else positive_number("max_age", max_age)
        self._sync = driver_library("asyncua.sync", "opcua")
        self._ua = driver_library("asyncua.ua", "opcua")
        self._loop: ThreadLoop | None = None
        self._connection: Connection | None = None
        self._ages: Ages | None = None
        self._types: list[VariantType] = []

    def open(self) -> None:
        self.close()
        self._ages = None if self._max_age is None else Ages(self._reads, self._max_age)
        self._loop = loop = self._sync.ThreadLoop(timeout=None)  # every request has its own
        loop.daemon = True
        loop.start()
        try:
            self._connected()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._loop is None:
            return
        try:
            if self._connection is not None:
                with suppress(Exception):
                    self._run(self._connection.regain())
                self._run(self._connection.close())
        finally:
            self._loop.stop()
            self._loop = self._connection = None

    def read(self) -> Array:
        items = self._fetch(self._reads + [SERVER_TIME] * (self._ages is not None))
        values = np.array(list(map(number_in, items, self._reads)), dtype=float)
        if self._ages is not None:
            self._ages.check(items[:-1], server_time=items[-1])
        return values

    def read_outputs(self) -> Array:
        return np.array(list(map(number_in, self._fetch(self._writes), self._writes)), dtype=float)

    def __repr__(self) -> str:
        return "the OPC UA server"  # its address may hold a password

    def _run(self, job: Coroutine[None, None, _Reply]) -> _Reply:
        assert self._loop is not None
        try:
            return self._loop.post(job)
        except TimeoutError:
            raise TimeoutError(f"no answer within timeout={self._timeout:g} s") from None

    def _connected(self) -> Connection:
        if self._loop is None:
            raise DeviceError("the OPC UA client is not open")
        if self._connection is not None and self._connection.is_sound:
            return self._connection
        with failing_as("connecting to the OPC UA server"):
            if self._connection is not None:
                self._run(self._connection.regain())
                self._run(self._connection.close())
            self._connection = connection = Connection(self.url, self._timeout, self._login)
            self._types = self._run(connection.open(self._reads, self._writes))
        return connection

    def _fetch(self, names: list[str]) -> list[DataValue]:
        with failing_as("the OPC UA read"):
            return self._run(self._connected().read(names))

    def _typed(self, values: ArrayLike) -> list[float]:
        nodes = zip(writable(values, len(self._writes)).tolist(), self._types, self._writes)
        return [as_kind(value, kind.name, name) for value, kind, name in nodes]

    def _as_stored(self, values: ArrayLike) -> Array:
        return np.array(self._typed(values), dtype=float)

    def _store(self, values: Array, insisting: bool) -> None:
        connection, ua = self._connected(), self._ua
        data = [ua.DataValue(ua.Variant(*pair)) for pair in zip(self._typed(values), self._types)]
        with failing_as("the OPC UA write"):
            statuses = self._run(connection.write(list(zip(self._writes, data))))
        if bad := [
            (n, status.name) for n, status in zip(self._writes, statuses) if not status.is_good()
        ]:
            kind = DeviceError if any(status in _MAY_STILL_ACT for _, status in bad) else Refusal
            raise kind("writing the node {} gave the status {}".format(*bad[0]))
