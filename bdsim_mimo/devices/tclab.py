"""The Temperature Control Lab, through tclab."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from .base import DeviceError, driver_library, failing_as, writable

_LATE_REPLY = 0.5  # seconds to wait, after a fault, for a reply that would shift the next ones
_CONNECTED = "_connected"  # a global of tclab's that a failure leaves set, with no way to clear it


class TCLab:
    """The two-heater teaching rig: temperatures in deg C, heaters from 0 to 100 %.

    Needs the `tclab` extra. Without `port`, the first Arduino found is used. Opening takes about
    4 s, and a process can hold one rig.

    >>> rig = bm.devices.TCLab()

    Do not count on the firmware to switch the heaters off if the computer dies. The rig has no
    channel for a heartbeat.
    """

    n_measurements = 2
    reconnects = True
    output_limits = (0.0, 100.0)

    def __init__(self, port: str = "") -> None:
        self.port = port
        self._module = driver_library("tclab.tclab", "tclab")
        self._lab: Any = None
        self._unsettled = False

    def open(self) -> None:
        if vars(self._module)[_CONNECTED]:
            raise DeviceError("this process already has a TCLab open")
        try:
            with failing_as("opening the TCLab"):
                self._lab = self._module.TCLab(port=self.port)
        except BaseException:
            vars(self._module)[_CONNECTED] = False
            raise

    def _ask(self, action: Callable[[Any], float]) -> float:
        if self._lab is None:
            raise DeviceError("the TCLab is not open")
        with failing_as("talking to the TCLab"):
            if self._unsettled:
                time.sleep(_LATE_REPLY)
                self._lab.sp.reset_input_buffer()
            self._unsettled = True
            answer = float(action(self._lab))
            self._unsettled = False
        return answer

    def read(self) -> Array:
        return np.array([self._ask(lambda lab: lab.T1), self._ask(lambda lab: lab.T2)])

    def read_outputs(self) -> Array:
        return np.array([self._ask(lambda lab: lab.Q1()), self._ask(lambda lab: lab.Q2())])

    def write(self, values: ArrayLike) -> None:
        failures = []
        # Rounded, so that no exponent reaches the firmware's parser.
        for name, value in zip(
            ("Q1", "Q2"), np.clip(writable(values, 2), 0, 100).round(3).tolist()
        ):
            try:  # a fault on one heater must not leave the other on
                echo = self._ask(methodcaller(name, value))
                if abs(echo - value) > 1:
                    self._unsettled = True
                    raise DeviceError(f"the TCLab answered {echo:g} to {name} = {value:g}")
            except DeviceError as error:
                failures.append(error)
        if failures:
            raise failures[0]

    def close(self) -> None:
        """tclab switches both heaters off as it closes, whatever the safe values were."""
        lab, self._lab = self._lab, None
        if lab is not None:
            try:
                with failing_as("closing the TCLab"):
                    lab.close()
            finally:
                with suppress(Exception):
                    lab.sp.close()
                vars(self._module)[_CONNECTED] = False
