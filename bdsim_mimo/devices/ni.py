"""NI-DAQmx analogue voltages, through nidaqmx. Experimental."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import Bounds, Limits, limit_pair, one_of, positive_number
from .base import DeviceError, driver_library, failing_as, writable

_TERMINALS = ("default", "rse", "nrse", "diff", "pseudo_diff")


class NIDAQmx:
    """Analogue inputs and outputs of an NI card, in volts. Needs the `ni` extra and NI's driver.

    Experimental: it has run only against a stand-in for the driver. Give one physical channel
    per item. Each range is (low, high), with one number or one per channel on each side.
    `terminal` says how the inputs are wired, for all or for each: `"rse"`, `"nrse"`, `"diff"` or
    `"pseudo_diff"`. The card's `"default"` is often differential, which misreads a sensor that
    is wired to ground. `task_options` go to each `nidaqmx.Task`.

    >>> card = bm.devices.NIDAQmx(measurements=["Dev1/ai0"], outputs=["Dev1/ao0"], terminal="rse")

    The outputs cannot be read back, so a safe write counts as confirmed when the driver accepts
    it. Over gRPC, `timeout` does not bound a server that hangs.
    """

    def __init__(
        self,
        *,
        measurements: Sequence[str] = (),
        outputs: Sequence[str] = (),
        input_range: Limits = (-10.0, 10.0),
        output_range: Limits = (-10.0, 10.0),
        timeout: float = 1.0,
        task_options: Mapping[str, object] | None = None,
        terminal: str | Sequence[str] = "default",
    ) -> None:
        self._channels = list(measurements), list(outputs)
        for given in (measurements, outputs):
            if isinstance(given, str) or any(":" in name or "," in name for name in given):
                raise ValueError("list the channels one by one, as in ['Dev1/ai0', 'Dev1/ai1']")
        self.n_measurements, self._timeout = len(measurements), positive_number("timeout", timeout)
        self._input_range = _volts("input_range", input_range, len(measurements))
        self._output_range = _volts("output_range", output_range, len(outputs))
        # A side that all channels share is one number.
        self.output_limits = tuple(s[0].item() if not np.ptp(s) else s for s in self._output_range)
        terminals = [terminal] * len(measurements) if isinstance(terminal, str) else list(terminal)
        if len(terminals) != len(measurements):
            raise ValueError(f"terminal is one name, or one per measurement; got {terminal!r}")
        self._terminals = [one_of("terminal", str(t).lower(), _TERMINALS) for t in terminals]
        self._options = dict(task_options or {})
        self._library = driver_library("nidaqmx", "ni")
        self._tasks = ExitStack()

    def open(self) -> None:
        (inputs, outputs), wirings = self._channels, self._library.constants.TerminalConfiguration
        with failing_as("opening the NI card"):
            if inputs:
                self._reader = self._tasks.enter_context(
                    closing(self._library.Task(**self._options))
                )
                for name, low, high, terminal in zip(inputs, *self._input_range, self._terminals):
                    self._reader.ai_channels.add_ai_voltage_chan(
                        name, terminal_config=wirings[terminal.upper()], min_val=low, max_val=high
                    )
                self._reader.start()
            if outputs:
                self._writer = self._tasks.enter_context(
                    closing(self._library.Task(**self._options))
                )
                for name, low, high in zip(outputs, *self._output_range):
                    self._writer.ao_channels.add_ao_voltage_chan(name, min_val=low, max_val=high)
                self._writer.start()

    def read(self) -> Array:
        with failing_as("reading the NI card"):
            return np.atleast_1d(np.array(self._reader.read(timeout=self._timeout), dtype=float))

    def write(self, values: ArrayLike) -> None:
        volts, (low, high) = writable(values, len(self._channels[1])), self._output_range
        if ((volts < low - 1e-9) | (volts > high + 1e-9)).any():
            raise DeviceError(f"{volts} V lies outside the output range {low} to {high} V")
        volts = np.clip(volts, low, high)
        with failing_as("writing to the NI card"):
            self._writer.write(
                volts.tolist() if len(volts) > 1 else volts.item(), timeout=self._timeout
            )

    def close(self) -> None:
        with failing_as("closing the NI card"):
            self._tasks.close()


def _volts(name: str, given: Limits, channels: int) -> Bounds:
    bounds = limit_pair(name, given, max(channels, 1))
    if not np.isfinite(bounds).all():
        raise ValueError(f"{name} must be finite: the card's manual lists its ranges")
    return bounds
