"""Modbus TCP and RTU, through pymodbus."""

from __future__ import annotations

from collections.abc import Sequence

from ...common.checks import one_of, whole_number
from ..base import driver_library
from .device import ModbusDevice
from .link import Link
from .registers import Register
from .serial_link import Line, SerialLink
from .tcp_link import TcpLink

__all__ = ["ModbusRTU", "ModbusTCP", "Register"]


class ModbusTCP(ModbusDevice):
    """A Modbus TCP server, such as a PLC. Needs the `modbus` extra.

    `measurements` and `outputs` list zero-based addresses of type `dtype`, or `Register`s.
    `word_order="big"` puts a value's high register first, and `byte_order="big"` a register's high
    byte. `single_writes` uses functions 6 and 5 in place of 16 and 15. `write_on_change` spares
    registers that live in an EEPROM.

    The times are in seconds: `timeout` for each reply, `gap` between two requests, `open_delay`
    after each connecting, and `scan_time` between the safe write and reading it back.

    >>> plc = bm.devices.ModbusTCP("127.0.0.1", 5020, measurements=[0, 2], outputs=[0, 2])

    A connection that the server has closed while idle is opened again. Modbus TCP has no checksum
    of its own, so data that a gateway has corrupted cannot be told from good data.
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
        byte_order: str = "big",
        scan_time: float = 0.05,
        gap: float = 0.0,
        open_delay: float = 0.0,
        single_writes: bool = False,
        write_on_change: bool = False,
    ) -> None:
        super().__init__(
            measurements,
            outputs,
            dtype=dtype,
            word_order=word_order,
            byte_order=byte_order,
            device_id=device_id,
            timeout=timeout,
            scan_time=scan_time,
            gap=gap,
            open_delay=open_delay,
            single_writes=single_writes,
            write_on_change=write_on_change,
        )
        self.host, self.port = host, port

    def _new_link(self) -> Link:
        return TcpLink(self.host, self.port)

    def __repr__(self) -> str:
        return f"Modbus TCP {self.host}:{self.port}"


class ModbusRTU(ModbusDevice):
    """A Modbus RTU device on a serial port. Needs the `modbus` extra.

    The arguments are those of `ModbusTCP`, with the line's settings; `parity` is N, E or O. `echo`
    is for an RS-485 adapter that hears its own requests. Several devices may share a port.

    >>> plc = bm.devices.ModbusRTU("/dev/ttyUSB0", measurements=[0], outputs=[0], dtype="int16")

    RTU replies do not say which request they answer. So after a fault the next read waits for
    twice `timeout` and is made twice, as is one whose reply repeats that of another request.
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
        echo: bool = False,
        byte_order: str = "big",
        scan_time: float = 0.05,
        gap: float = 0.0,
        open_delay: float = 0.0,
        single_writes: bool = False,
        write_on_change: bool = False,
    ) -> None:
        super().__init__(
            measurements,
            outputs,
            dtype=dtype,
            word_order=word_order,
            byte_order=byte_order,
            device_id=device_id,
            timeout=timeout,
            scan_time=scan_time,
            gap=gap,
            open_delay=open_delay,
            single_writes=single_writes,
            write_on_change=write_on_change,
        )
        driver_library("serial", "modbus")
        self.port = port
        baudrate, parity = whole_number("baudrate", baudrate, 1), one_of("parity", parity, "NEO")
        self._line = Line(baudrate, parity, one_of("stopbits", stopbits, (1, 1.5, 2)), bool(echo))

    def _new_link(self) -> Link:
        return SerialLink.on(self.port, self._line)

    def __repr__(self) -> str:
        return f"Modbus RTU {self.port}"
