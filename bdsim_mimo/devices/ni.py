"""NI-DAQmx analogue voltages, through nidaqmx. Experimental."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import limit_pair, positive_number
from .base import DeviceError, driver_library, failing_as, writable


class NIDAQmx:
    """Analogue inputs and outputs of an NI card, in volts. Needs the `ni` extra and NI's driver.

    Experimental: it has run only against a stand-in for the driver. Give one physical channel
    per item. `task_options` go to each `nidaqmx.Task`.

    >>> card = bm.devices.NIDAQmx(measurements=["Dev1/ai0"], outputs=["Dev1/ao0"])

    The outputs cannot be read back, so a safe write counts as confirmed when the driver accepts
    it. Over gRPC, `timeout` does not bound a server that hangs.
    """

    def __init__(
        self,
        *,
        measurements: Sequence[str] = (),
        outputs: Sequence[str] = (),
        input_range: tuple[float, float] = (-10.0, 10.0),
        output_range: tuple[float, float] = (-10.0, 10.0),
        timeout: float = 1.0,
        task_options: Mapping[str, Any] | None = None,
    ) -> None:
        self._channels = list(measurements), list(outputs)
        for given in (measurements, outputs):
            if isinstance(given, str) or any(":" in name or "," in name for name in given):
                raise ValueError("list the channels one by one, as in ['Dev1/ai0', 'Dev1/ai1']")
        self.n_measurements, self._timeout = len(measurements), positive_number("timeout", timeout)
        self._input_range = np.ravel(limit_pair("input_range", input_range, 1)).tolist()
        self.output_limits = tuple(np.ravel(limit_pair("output_range", output_range, 1)).tolist())
        self._options = dict(task_options or {})
        self._library = driver_library("nidaqmx", "ni")
        self._tasks = ExitStack()

    def _task(self, names: list[str], kind: str, volts: Sequence[float]) -> Any:
        if not names:
            return None
        task = self._library.Task(**self._options)
        self._tasks.callback(task.close)
        add = getattr(getattr(task, f"{kind}_channels"), f"add_{kind}_voltage_chan")
        for name in names:
            add(name, min_val=volts[0], max_val=volts[1])
        task.start()
        return task

    def open(self) -> None:
        with failing_as("opening the NI card"):
            self._reader = self._task(self._channels[0], "ai", self._input_range)
            self._writer = self._task(self._channels[1], "ao", self.output_limits)

    def read(self) -> Array:
        with failing_as("reading the NI card"):
            return np.atleast_1d(np.array(self._reader.read(timeout=self._timeout), dtype=float))

    def write(self, values: ArrayLike) -> None:
        volts, (low, high) = writable(values, len(self._channels[1])), self.output_limits
        if volts.min() < low - 1e-9 or volts.max() > high + 1e-9:
            raise DeviceError(f"{volts} V lies outside the output range {low:g} to {high:g} V")
        volts = np.clip(volts, low, high)
        with failing_as("writing to the NI card"):
            self._writer.write(
                volts.tolist() if len(volts) > 1 else volts.item(), timeout=self._timeout
            )

    def close(self) -> None:
        with failing_as("closing the NI card"):
            self._tasks.close()
