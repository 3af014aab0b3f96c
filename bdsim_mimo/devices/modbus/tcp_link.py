"""The TCP connection under a Modbus device, and how it recovers."""

from __future__ import annotations

import select
import struct
import time
from contextlib import suppress
from socket import SO_LINGER, SOL_SOCKET
from typing import TYPE_CHECKING

from ..base import Refusal, driver_library
from .link import Call, Link, Timing

if TYPE_CHECKING:
    from pymodbus.client import ModbusTcpClient
    from pymodbus.pdu import ModbusPDU

_IDLE = 1.0  # seconds after which a firewall may have forgotten a connection


class TcpLink(Link):
    def __init__(self, host: str, port: int) -> None:
        super().__init__()
        self._host, self._port = host, port
        self._client: ModbusTcpClient | None = None
        self._does_hang_up = False
        hung_up = driver_library("pymodbus.exceptions", "modbus").ConnectionException
        self._lost: tuple[type[Exception], ...] = ConnectionError, hung_up

    def open(self, timing: Timing) -> None:
        self.close()
        self._client = client = self._library.ModbusTcpClient(
            self._host, port=self._port, timeout=timing.timeout, retries=0, trace_packet=self._trace
        )
        if not client.connect():
            raise ConnectionError("cannot connect")
        time.sleep(timing.open_delay)

    def close(self) -> None:
        if self._client is not None:
            self._client.close()

    def exchange(self, call: Call, timing: Timing, unit: int, is_read: bool) -> ModbusPDU:
        socket = None if self._client is None else self._client.socket
        if socket is None:
            self.open(timing)
        elif select.select([socket], [], [], 0)[0]:  # unasked: the server has hung up, or babbles
            self.open(timing)
            self._does_hang_up = True
        elif self._does_hang_up or time.monotonic() > self._ended_at + _IDLE:
            try:
                return self._exchange(call, timing)
            except self._lost:  # its hanging up has crossed the request, which is safe to repeat
                self.open(timing)
        return self._exchange(call, timing)

    def _exchange(self, call: Call, timing: Timing) -> ModbusPDU:
        assert self._client is not None
        try:
            reply, frame = self._ask(self._client, call, timing.gap)
            self._check(self._sent[7:], frame[7:], self._heard.endswith(frame))
        except Refusal:
            raise
        except BaseException:
            self._abandon()
            raise
        return reply

    def _abandon(self) -> None:
        """The next request needs a new socket: a server may drop what queues behind this one.

        After a plain close, the system would go on sending an old write once the network is back.
        """
        if self._client is not None and self._client.socket is not None:
            with suppress(OSError):
                self._client.socket.setsockopt(SOL_SOCKET, SO_LINGER, struct.pack("ii", 1, 0))
        self.close()
