"""What carries a Modbus device's requests, whether a TCP connection or a serial line."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from ..base import DeviceError, driver_library
from .replies import check_reply

if TYPE_CHECKING:
    from pymodbus.client import ModbusBaseSyncClient
    from pymodbus.pdu import ModbusPDU

Call: TypeAlias = "Callable[[ModbusBaseSyncClient], ModbusPDU]"


class Timing(NamedTuple):
    """In seconds."""

    timeout: float
    gap: float
    open_delay: float


class Link(ABC):
    """One request at a time. An error's text follows the name of the request."""

    def __init__(self) -> None:
        self._library = driver_library("pymodbus.client", "modbus")
        self._sent = self._heard = b""
        self._ended_at = -math.inf

    @abstractmethod
    def open(self, timing: Timing) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def exchange(self, call: Call, timing: Timing, unit: int, is_read: bool) -> ModbusPDU: ...

    def _trace(self, is_sending: bool, data: bytes) -> bytes:
        if is_sending:
            self._sent, self._heard = data, b""
        else:
            self._heard = data
        return data

    def _ask(self, client: ModbusBaseSyncClient, call: Call, gap: float) -> tuple[ModbusPDU, bytes]:
        """The reply, and the frame that it stands for."""
        sleep_until(self._ended_at + gap)
        try:
            reply = call(client)
        finally:
            self._ended_at = time.monotonic()
        return reply, client.framer.buildFrame(reply)

    @staticmethod
    def _check(request: bytes, reply: bytes, is_whole: bool) -> None:
        if not is_whole:
            raise DeviceError("with a garbled frame, or with more than one")
        check_reply(request, reply)


def sleep_until(moment: float) -> None:
    if (left := moment - time.monotonic()) > 0:
        time.sleep(left)
