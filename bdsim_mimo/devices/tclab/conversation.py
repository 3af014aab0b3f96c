"""Commands to the TCLab's firmware, and replies that are known to answer them."""

from __future__ import annotations

import re
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..base import DeviceError

if TYPE_CHECKING:
    from serial import Serial

_NUMBER = re.compile(rb"-?\d+(\.\d+)?\r\n")
_MARKER = "VER"
_QUIET = 0.5  # seconds of silence after which a reply that is still owed counts as lost


class Conversation:
    """A reply is a bare number, so one that is late or repeated would shift all that follow.

    The firmware's version is the only reply that can be told from the others. It is asked for as
    a marker: after each batch, to prove that nothing has shifted, and after a fault, to catch up.
    """

    def __init__(self, port: Serial, version: str) -> None:
        self._port, self._version = port, f"{version}\r\n".encode()
        if not version.strip() or _NUMBER.fullmatch(self._version):
            raise DeviceError(f"the device on {port.port} gave {version!r} as a TCLab's version")
        self._markers_owed, self._is_in_step = 0, True

    def ask(self, commands: Sequence[str]) -> list[float]:
        if not self._is_in_step or self._port.in_waiting:
            self._catch_up()
        self._is_in_step, numbers = False, []
        for command in commands:
            self._send(command)
            if not _NUMBER.fullmatch(line := self._line(command)):
                raise DeviceError(f"the TCLab answered {command} with {line!r}, not a number")
            numbers.append(float(line))
        self._send(_MARKER)
        if self._line(_MARKER) != self._version:
            raise DeviceError("the TCLab's replies are garbled, or out of step with the commands")
        self._is_in_step = True
        return numbers

    def tell(self, commands: Sequence[str]) -> None:
        """Without waiting for replies. The markers keep those from ever passing for a batch."""
        self._is_in_step = False
        for command in commands:
            self._send(_MARKER)
            self._send(command)

    def _catch_up(self) -> None:
        self._is_in_step = False
        self._send(_MARKER)
        timeout = self._port.timeout or _QUIET
        deadline = time.monotonic() + 2 * timeout
        while time.monotonic() < deadline:
            is_marker = self._line(_MARKER).endswith(self._version)
            if is_marker and self._stays_quiet(min(timeout, _QUIET) if self._markers_owed else 0):
                self._markers_owed = 0
                return
        raise DeviceError("the TCLab keeps sending what it was not asked for")

    def _stays_quiet(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not self._port.in_waiting:
            if time.monotonic() >= deadline:
                return True
            time.sleep(0.002)
        return False

    def _send(self, command: str) -> None:
        self._markers_owed += command == _MARKER
        self._port.write(f"{command}\r\n".encode())

    def _line(self, command: str) -> bytes:
        line = self._port.readline()
        if not line.endswith(b"\n"):
            heard = f"only {line!r}" if line else "nothing"
            raise DeviceError(
                f"the TCLab answered {command} with {heard} in {self._port.timeout} s"
            )
        if line.endswith(self._version):
            self._markers_owed = max(self._markers_owed - 1, 0)
        return line
