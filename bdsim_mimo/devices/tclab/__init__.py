"""The Temperature Control Lab, through tclab."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.checks import positive_number, real_vector, whole_number
from ..base import DeviceError, driver_library, failing_as, writable
from .conversation import Conversation
from .ports import choose_port

if TYPE_CHECKING:
    from serial import Serial

__all__ = ["TCLab"]

_CONNECTED = "_connected"  # a global of tclab's that a failure leaves set, with no way to clear it
_FIRMWARE_POWER = ("P1 200", "P2 100")
_SENSOR_RANGE = (-50.0, 280.0)  # deg C: all that a TMP36 can show between 0 and 3.3 V


class TCLab:
    """The two-heater teaching rig: temperatures in deg C, heaters from 0 to 100 %.

    Needs the `tclab` extra. `port` is a serial port's name or path; without it the first Arduino
    found is used, with a warning if there are several. `power` is what each heater gets at 100 %,
    from 0 to 255; the firmware starts with (200, 100). `timeout` is in seconds, by default 2.
    Opening takes about 4 s, and a process can hold one rig.

    >>> rig = bm.devices.TCLab(power=(200, 200))

    Do not count on the firmware to switch the heaters off if the computer dies. The rig has no
    channel for a heartbeat. Replies have no checksum, so a changed digit cannot be told.
    """

    n_measurements = 2
    reconnects = True
    has_heartbeat = False
    output_limits = (0.0, 100.0)

    def __init__(
        self, port: str = "", *, power: ArrayLike | None = None, timeout: float | None = None
    ) -> None:
        self.port = port
        limits = [] if power is None else real_vector("power", power, 2).tolist()
        self._power = {f"P{k}": whole_number("power", p, 0, 255) for k, p in enumerate(limits, 1)}
        self._timeout = None if timeout is None else positive_number("timeout", timeout)
        self._module = driver_library("tclab.tclab", "tclab")
        self._open: tuple[Serial, Conversation] | None = None
        self._may_have_restarted = True

    def open(self) -> None:
        if vars(self._module)[_CONNECTED]:
            raise DeviceError("this process already has a TCLab open")
        with ExitStack() as undo, failing_as("opening the TCLab"), self._port_chosen():
            undo.callback(self._forget)
            lab = self._module.TCLab(port=self.port)
            undo.callback(lab.sp.close)
            lab.sp.timeout = lab.sp.write_timeout = self._timeout or lab.sp.timeout
            self._open, self._may_have_restarted = (lab.sp, Conversation(lab.sp, lab.version)), True
            if self._power:
                self.write([0, 0])  # as tclab has just left the heaters
            undo.pop_all()

    def read(self) -> Array:
        return self._read(("T1", "T2"), *_SENSOR_RANGE)

    def read_outputs(self) -> Array:
        return self._read(("R1", "R2"), *self.output_limits)

    def check(self, values: ArrayLike) -> None:
        if self.has_heartbeat:
            raise DeviceError("the TCLab has no channel for a heartbeat: it would drive heater 2")

    def write(self, values: ArrayLike) -> None:
        # Rounded, so that no exponent reaches the firmware's parser.
        heat = dict(zip(("Q1", "Q2"), np.clip(writable(values, 2), 0, 100).round(3).tolist()))
        settings = self._power | heat if self._may_have_restarted else heat
        commands = [f"{name} {value}" for name, value in settings.items()]
        try:
            with self._talking() as conversation:
                for command, value, echo in zip(
                    commands, settings.values(), conversation.ask(commands)
                ):
                    if abs(echo - value) > 1:
                        raise DeviceError(f"the TCLab answered {echo:g} to {command}")
        except DeviceError:
            # A fault on one heater, or in the replies alone, must not leave the other on.
            with suppress(DeviceError), self._talking() as conversation:
                conversation.tell(commands)
            raise
        self._may_have_restarted = False

    def close(self) -> None:
        """Switches both heaters off, as tclab does, whatever the safe values were."""
        if self._open is None:
            return
        try:
            self.write([0, 0])
            with self._talking() as conversation:
                if self._power:  # some boards would keep ours for the next user
                    conversation.ask(_FIRMWARE_POWER)
                conversation.tell(["X"])
        finally:
            with suppress(Exception):
                self._open[0].close()
            self._forget()

    def _forget(self) -> None:
        self._open, vars(self._module)[_CONNECTED] = None, False

    def _read(self, commands: Sequence[str], low: float, high: float) -> Array:
        with self._talking() as conversation:
            values = conversation.ask(commands)
            if values[0] == values[1]:  # the first reply may have come twice, and the second never
                values[1:] = conversation.ask(commands[1:])
            for command, value in zip(commands, values):
                if not low <= value <= high:
                    raise DeviceError(f"the TCLab answered {command} with an impossible {value:g}")
        return np.array(values)

    @contextmanager
    def _talking(self) -> Iterator[Conversation]:
        if self._open is None:
            raise DeviceError("the TCLab is not open")
        port, conversation = self._open
        before, self._may_have_restarted = self._may_have_restarted, True
        with failing_as("talking to the TCLab"):
            try:
                if not port.is_open:
                    port.open()
                yield conversation
            except OSError:  # unplugged: it must be opened anew once it is back
                port.close()
                raise
        self._may_have_restarted = before

    @contextmanager
    def _port_chosen(self) -> Iterator[None]:
        """tclab takes no port but by its own search."""
        library = vars(self._module)
        search, boards = library["find_arduino"], [id for id, _ in library["arduinos"][:-1]]
        if port := choose_port(self.port, boards):
            library["find_arduino"] = lambda _: (port, "TCLab")
        try:
            yield
        finally:
            library["find_arduino"] = search
