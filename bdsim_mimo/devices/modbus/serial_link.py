"""The serial line under Modbus devices, and how it keeps old replies from passing for new."""

from __future__ import annotations

import os
import threading
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ..base import DeviceError, Refusal
from .link import Call, Link, Timing, sleep_until
from .replies import READ_BITS, READ_WORDS, SINGLE_WRITES

if TYPE_CHECKING:
    from pymodbus.client import ModbusSerialClient
    from pymodbus.pdu import ModbusPDU

_SHORTEST_PAUSE = 0.02  # seconds: a USB adapter holds bytes back for up to 16 ms
_SHORTEST_FRAME = 5  # bytes, on a serial line


@dataclass(frozen=True)
class Line:
    baudrate: int
    parity: str
    stopbits: float
    echo: bool

    @property
    def silence(self) -> float:
        """Between frames: 3.5 characters, by Modbus over Serial Line V1.02, 2.5.1.1."""
        return max(3.5 * 11 / self.baudrate, 0.00175)


class SerialLink(Link):
    """Shared by all the devices on its port. A reply does not say which request it answers."""

    _in_use: ClassVar[dict[str, SerialLink]] = {}

    def __init__(self, port: str, line: Line) -> None:
        super().__init__()
        self._port, self.line, self.users = port, line, 0
        self._client: ModbusSerialClient | None = None
        self._turn = threading.Lock()
        self._doubted_until: dict[int, float] = {}
        """For each unit that owes a reply: how long to wait for that."""
        self._last_exchange = b"", b""

    @classmethod
    def on(cls, port: str, line: Line) -> SerialLink:
        link = cls._in_use.get(key := os.path.realpath(port))
        if link is None or not link.users:
            link = cls._in_use[key] = cls(port, line)
        if link.line != line:
            raise DeviceError(f"{port} is already open with other settings: {link.line}")
        return link

    def open(self, timing: Timing) -> None:
        with self._turn:
            self._connected(timing)
            self.users += 1

    def close(self) -> None:
        with self._turn:
            self.users -= 1
            if not self.users and self._client is not None:
                self._client.close()

    def exchange(self, call: Call, timing: Timing, unit: int, is_read: bool) -> ModbusPDU:
        if is_read:  # the reply to a write names its address, so no late one can pass for it
            sleep_until(self._doubted_until.get(unit, 0.0))
        with self._turn:
            client = self._connected(timing)
            try:
                reply = self._exchange(client, call, timing, is_doubted=unit in self._doubted_until)
            except Refusal:
                raise
            except BaseException:
                self._doubted_until[unit] = time.monotonic() + 2 * timing.timeout
                raise
            if is_read:
                self._doubted_until.pop(unit, None)
            return reply

    def _connected(self, timing: Timing) -> ModbusSerialClient:
        """pymodbus closes a port that fails, as when its adapter is unplugged."""
        if self._client is None or self._client.socket is None:
            line = self.line
            self._client = self._library.ModbusSerialClient(
                self._port,
                baudrate=line.baudrate,
                parity=line.parity,
                stopbits=line.stopbits,
                handle_local_echo=line.echo,
                timeout=timing.timeout,
                retries=0,
                trace_packet=self._trace,
            )
            if not self._client.connect():
                raise ConnectionError("cannot connect")
            time.sleep(timing.open_delay)
        self._client.comm_params.timeout_connect = timing.timeout  # each device has its own
        return self._client

    def _exchange(
        self, client: ModbusSerialClient, call: Call, timing: Timing, is_doubted: bool
    ) -> ModbusPDU:
        (last_request, last_frame), began = self._last_exchange, time.monotonic()
        reply, frame = self._ask_once(client, call, timing)
        may_be_repeated = frame == last_frame and self._sent != last_request
        if frame[1] not in READ_BITS + READ_WORDS or not (is_doubted or may_be_repeated):
            return reply
        # If that was an old reply, the true one is lost or on its heels: let it pass and ask again.
        pause = min(max(3 * (self._ended_at - began), _SHORTEST_PAUSE), timing.timeout)
        _heard_within(client, pause)
        reply, second_frame = self._ask_once(client, call, timing)
        if second_frame != frame and _heard_within(client, pause):
            raise DeviceError("more often than it was asked")
        return reply

    def _ask_once(
        self, client: ModbusSerialClient, call: Call, timing: Timing
    ) -> tuple[ModbusPDU, bytes]:
        reply, frame = self._ask(client, call, max(timing.gap, self.line.silence))
        _, found, after = self._heard.rpartition(frame)
        self._check(self._sent[1:-2], frame[1:-2], bool(found) and len(after) < _SHORTEST_FRAME)
        self._last_exchange = self._sent, frame
        return reply, frame

    def _trace(self, is_sending: bool, data: bytes) -> bytes:
        # The reply to a single write rightly repeats it.
        if not is_sending and data.startswith(self._sent) and self._sent[1] not in SINGLE_WRITES:
            raise DeviceError("with the request itself. If the adapter echoes, pass echo=True")
        return super()._trace(is_sending, data)


def _heard_within(client: ModbusSerialClient, seconds: float) -> bytes:
    time.sleep(seconds)
    assert client.socket is not None
    return client.socket.read(client.socket.in_waiting)
