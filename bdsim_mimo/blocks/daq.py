"""The block that stands in for PLANT when the plant is real."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.time_units import common_time_unit, seconds_per
from ..devices.rig_settings import RigSettings
from ..devices.session import Session
from ..engine.run import Run
from ..models.rig_record import RigRecord
from ._base import Shared, TickingBlock, period_of, vector


class DAQ(TickingBlock):
    """A rig, with the ports of PLANT. At t = 0 and at each tick: read, evaluate the diagram, write.

    Example: `bd.DAQ(bd.clock(1), bm.devices.TCLab(), safe=[0, 0], trips=(None, 80))`. However the
    run ends, `safe` is written and the device is closed. A trip or a fault then raises a
    `DeviceError`, and `data` keeps what was read. This is soft real time, and no safety system.

    :param clock: from bd.clock, in the model's time unit
    :param device: any object with open(), read(), write(values) and close()
    :param safe: the outputs to leave the rig with; required if there are outputs
    :param limits: (low, high) of the outputs
    :param realtime: False runs at full speed
    :param rate_limits: the largest change of each output per unit of model time
    :param trips: (low, high) of the measurements; outside them the run stops
    :param measurement_scale: (gain, offset), for engineering value = gain * raw + offset
    :param output_scale: the same for the outputs
    :param measurements: how many the device reads, if it does not say; 0 for output only
    :param outputs: how many it writes; by default the width of the wire; 0 for input only
    :param heartbeat: append one output that toggles between 0 and 1 at every tick
    :param time_unit: of the model; by default that of the designs in the diagram, or else "s"
    :param speedup: run this many times faster than life, for a simulated rig
    :param on_overrun: "warn" or "stop", for a tick more than a period late
    :param log: a new CSV file, flushed at every tick
    :param measurement_names: for the log and the messages
    :param output_names: for the log
    """

    nin = 1
    nout = 1
    _session: Session | None = None
    _wire = 0

    def __init__(
        self,
        clock: Any,
        device: Any,
        safe: ArrayLike | None = None,
        limits: Any = None,
        realtime: bool = True,
        *,
        rate_limits: ArrayLike | None = None,
        trips: Any = None,
        measurement_scale: Any = None,
        output_scale: Any = None,
        measurements: int | None = None,
        outputs: int | None = None,
        heartbeat: bool = False,
        time_unit: str | None = None,
        speedup: float = 1.0,
        on_overrun: str = "warn",
        log: str | os.PathLike[str] | None = None,
        measurement_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
        **blockargs: Any,
    ) -> None:
        self._period, self._device = period_of(clock), device
        known = getattr(device, "n_measurements", None)
        for name, count in (("measurements", measurements), ("outputs", outputs)):
            if count is not None and (not isinstance(count, int) or count < 0):
                raise ValueError(f"{name} is a count of channels, not {count!r}")
        if measurements and known not in (None, measurements):
            raise ValueError(f"the device has {known} measurements, not {measurements}")
        self._counts = known if measurements is None else measurements, outputs
        if self._counts == (0, 0):
            raise ValueError("a DAQ needs measurements or outputs")
        parameters = {
            "safe": safe,
            "limits": limits,
            "realtime": realtime,
            "rate_limits": rate_limits,
            "trips": trips,
            "measurement_scale": measurement_scale,
            "output_scale": output_scale,
            "heartbeat": heartbeat,
            "time_unit": time_unit,
            "speedup": speedup,
            "on_overrun": on_overrun,
            "log": log,
            "measurement_names": measurement_names,
            "output_names": output_names,
        }
        self._configure(**parameters)
        ports = {"nin": int(outputs != 0), "nout": int(self._counts[0] != 0)}
        self._create(clock, False, blockargs | ports)
        self._register(parameters)

    @property
    def data(self) -> RigRecord:
        """What the last run read and wrote, and how punctual it was. It survives a fault."""
        if self._session is None:
            raise RuntimeError(f"{self.name} has not run yet")
        return self._session.record()

    def _configure(self, **parameters: Any) -> None:
        def width(singles: tuple[str, ...], pairs: tuple[str, ...]) -> int:
            values = [parameters[name] for name in singles]
            for name in pairs:
                values += list(parameters[name]) if np.iterable(parameters[name]) else []
            return max((len(value) for value in values if np.ndim(value)), default=0)

        n, m = self._counts
        if m is None:
            m = width(("safe", "rate_limits", "output_names"), ("limits", "output_scale"))
            m = m or self._wire or 1
        if n is None:
            n = width(("measurement_names",), ("trips", "measurement_scale")) or m or 1
        unit = common_time_unit(
            parameters.pop("time_unit"), getattr(self._device, "time_unit", None)
        )
        seconds_per(unit or "s")
        self._wiring, self._time_unit = RigSettings(self._device, n, m, **parameters), unit
        self._widths, self._blank = (m,), [np.zeros(n)] if n else []

    def _adopt(self, inputs: list[Any]) -> bool:
        if not inputs or inputs[0] is None or np.size(inputs[0]) == self._wire:
            return False
        self._wire = np.size(inputs[0])
        self._configure(**self._parameters_now())
        return True

    def _begin(self, run: Run) -> None:
        if any(rig._device is self._device for rig in run.rigs):
            raise ValueError(f"{self.name} shares its device with another DAQ; use one for both")
        units = (block._time_unit for block in self._diagram.blocklist if isinstance(block, Shared))
        self._session = Session(self._wiring, self._period, common_time_unit(*units))
        self._held = self._blank
        run.rigs.append(self)

    def _output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        run = self._run
        if run is None:
            return self._blank
        if not run.exchanging and self._due(t):
            _exchange(run, t)
        return self._held

    def _output_limits(self) -> tuple[Array, Array]:
        return self._wiring.limits

    def _present_outputs(self) -> Array | None:
        return self._session.present if self._session else None

    def _reachable(self) -> tuple[Array, Array]:
        assert self._session is not None
        return self._session.reachable()


def _exchange(run: Run, t: float) -> None:
    """All reads, one evaluation, then all writes: so no rig sees another's values a tick late."""
    due = [rig for rig in run.rigs if rig._due(t)]
    for rig in due:
        if not rig._ticks:
            run.host.cleanup.callback(rig._session.close)
            rig._session.open()
    for rig in due:
        values = rig._session.read(t, lambda: run.host.redraw(t))
        rig._held = [values] if rig.nout else []
    run.exchanging = True
    try:
        run.host.evaluate(t)
    finally:
        run.exchanging = False
    for rig in due:
        rig._session.write(vector(rig.inport_values[0]) if rig.nin else np.zeros(0))
        rig._ticks += 1
