"""Modbus TCP and RTU, through pymodbus."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.checks import one_of, positive_number
from ..base import DeviceError, driver_library, failing_as, writable
from .registers import Register, Request, decode, encode, requests

if TYPE_CHECKING:
    from pymodbus.pdu import ModbusPDU

__all__ = ["ModbusRTU", "ModbusTCP", "Register"]

_MOST_READ, _MOST_WRITTEN = 125, 123  # registers per request, by the protocol


class _Modbus:
    reconnects = True

    def __init__(
        self,
        measurements: Sequence[int | Register],
        outputs: Sequence[int | Register],
        dtype: str,
        word_order: str,
        device_id: int,
        timeout: float,
    ) -> None:
        def registers(items: Sequence[int | Register], table: str) -> list[Register]:
            given = (r if isinstance(r, Register) else Register(r, dtype) for r in items)
            return [Register(int(r.address), r.dtype, r.table or table) for r in given]

        reads, writes = registers(measurements, "input"), registers(outputs, "holding")
        if any(register.table != "holding" for register in writes):
            raise ValueError("an output must be a holding register: input registers are read-only")
        for group in (reads, writes):
            words = [(r.table, r.address + k) for r in group for k in range(r.size)]
            if len(set(words)) < len(words):
                raise ValueError(
                    "two channels overlap: a float32 takes two registers, so use addresses such "
                    "as [0, 2], or dtype='int16'"
                )
        if not isinstance(device_id, int) or not 0 <= device_id <= 255:
            raise ValueError(f"device_id runs from 0 to 255; got {device_id!r}")
        self.n_measurements, self._writes = len(reads), writes
        self._read_runs = requests(reads, _MOST_READ)
        self._write_runs = requests(writes, _MOST_WRITTEN)
        self._order = one_of("word_order", word_order, ("big", "little"))
        self._id, self._timeout = device_id, positive_number("timeout", timeout)
        self._library = driver_library("pymodbus.client", "modbus")
        self._client: Any = None
        self._unsettled = False
        """A request went unanswered, so its reply or its effect may yet arrive."""

    def _new_client(self) -> Any:
        raise NotImplementedError

    def _recover(self) -> None:
        # A server may drop what queues behind an abandoned request on the same connection.
        self.close()
        self.open()

    def open(self) -> None:
        self._client = self._new_client()
        if not self._client.connect():
            raise DeviceError(f"cannot connect to {self}")
        self._unsettled = False

    def close(self) -> None:
        if self._client is not None:
            self._client.close()

    def _call(self, method: str, address: int, *args: list[int], **options: int) -> ModbusPDU:
        if self._client is None:
            raise DeviceError(f"{self} is not open")
        with failing_as(f"{method} at {address} on {self}"):
            if self._unsettled:
                self._recover()
            self._unsettled = True
            reply: ModbusPDU = getattr(self._client, method)(
                address, *args, device_id=self._id, **options
            )
            self._unsettled = False
        if reply.isError():  # pymodbus returns these instead of raising them
            code = getattr(reply, "exception_code", "?")
            raise DeviceError(f"{self} answered {method} at {address} with exception code {code}")
        return reply

    def _fetch(self, runs: list[Request]) -> Array:
        values = np.empty(sum(map(len, runs)))
        for run in runs:
            first, count = run[0][1], sum(register.size for _, register in run)
            words = self._call(
                f"read_{first.table}_registers", first.address, count=count
            ).registers
            if len(words) != count:
                self._unsettled = True
                raise DeviceError(f"{self} sent {len(words)} registers in place of {count}")
            for channel, register in run:
                own = words[register.address - first.address :][: register.size]
                values[channel] = decode(register, own, self._order)
        return values

    def _encoded(self, values: ArrayLike) -> list[list[int]]:
        numbers = writable(values, len(self._writes)).tolist()
        return [encode(register, x, self._order) for register, x in zip(self._writes, numbers)]

    def check(self, values: ArrayLike) -> None:
        self._encoded(values)

    def read(self) -> Array:
        return self._fetch(self._read_runs)

    def read_outputs(self) -> Array:
        return self._fetch(self._write_runs)

    def write(self, values: ArrayLike) -> None:
        words = self._encoded(values)
        for run in self._write_runs:
            self._send(run, words)

    def _send(self, run: Request, words: list[list[int]]) -> None:
        block = [word for channel, _ in run for word in words[channel]]
        self._call("write_registers", run[0][1].address, block)

    def write_safe(self, values: ArrayLike) -> None:
        """Write and read back. After a lost request, wait for it to land and write once more."""
        troubled, words = self._unsettled, self._encoded(values)
        for pause in (0.0, self._timeout)[: 1 + troubled]:
            time.sleep(pause)
            failures = []
            for run in self._write_runs:  # one refusal must not leave the other outputs live
                try:
                    self._send(run, words)
                except DeviceError as error:
                    failures.append(error)
        if failures:
            raise failures[0]
        if self._encoded(found := self.read_outputs()) != words:
            raise DeviceError(f"{self} reads back {found} in place of {values!s}")


class ModbusTCP(_Modbus):
    """A Modbus TCP server, such as a PLC. Needs the `modbus` extra.

    `measurements` and `outputs` list zero-based addresses of type `dtype`, or `Register`s.
    `word_order="big"` puts a float's high word first. `timeout` is in seconds, with no retries.

    >>> plc = bm.devices.ModbusTCP("127.0.0.1", 5020, measurements=[0, 2], outputs=[0, 2])

    Coils and discrete inputs are not supported.
    """

    def __init__(
        self,
        host: str,
        port: int = 502,
        *,
        measurements: Sequence[int | Register] = (),
        outputs: Sequence[int | Register] = (),
        dtype: str = "float32",
        word_order: str = "big",
        device_id: int = 1,
        timeout: float = 1.0,
    ) -> None:
        super().__init__(measurements, outputs, dtype, word_order, device_id, timeout)
        self.host, self.port = host, port

    def _new_client(self) -> Any:
        client = self._library.ModbusTcpClient
        return client(self.host, port=self.port, timeout=self._timeout, retries=0)

    def __repr__(self) -> str:
        return f"Modbus TCP {self.host}:{self.port}"


class ModbusRTU(_Modbus):
    """A Modbus RTU device on a serial port. Needs the `modbus` extra.

    The arguments are those of `ModbusTCP`, with the line's settings; `parity` is N, E or O.

    >>> plc = bm.devices.ModbusRTU("/dev/ttyUSB0", measurements=[0], outputs=[0], dtype="int16")

    RTU replies do not say which request they answer, so after a timeout the driver waits for
    the line to fall silent. A reply later than that can still be taken for the next one.
    """

    def __init__(
        self,
        port: str,
        *,
        measurements: Sequence[int | Register] = (),
        outputs: Sequence[int | Register] = (),
        dtype: str = "float32",
        word_order: str = "big",
        device_id: int = 1,
        timeout: float = 1.0,
        baudrate: int = 19200,
        parity: str = "N",
        stopbits: int = 1,
    ) -> None:
        super().__init__(measurements, outputs, dtype, word_order, device_id, timeout)
        driver_library("serial", "modbus")
        self.port = port
        parity = one_of("parity", parity, "NEO")
        self._line = {"baudrate": baudrate, "parity": parity, "stopbits": stopbits}

    def _new_client(self) -> Any:
        client = self._library.ModbusSerialClient
        return client(self.port, timeout=self._timeout, retries=0, **self._line)

    def _recover(self) -> None:
        time.sleep(2 * self._timeout)
        super()._recover()
        self._client.socket.reset_input_buffer()

    def __repr__(self) -> str:
        return f"Modbus RTU {self.port}"
