"""A device in software, and a loop around any device."""

from contextlib import closing

import numpy as np
from support import chain, close_loop, diagram, run

import bdsim_mimo as bm

SAFE = [-7.0, -8.0]


class Journal:
    """A bare device that notes every call. Its k-th reading is [k, 2k]."""

    def __init__(self, on_read=None):
        self.calls, self.writes, self.on_read = [], [], on_read

    def open(self):
        self.calls.append("open")

    def read(self):
        self.calls.append("read")
        k = self.calls.count("read")
        return (self.on_read and self.on_read(k)) or [k, 2 * k]

    def write(self, values):
        self.calls.append("write")
        self.writes.append(list(values))

    def close(self):
        self.calls.append("close")

    def ended_safely(self):
        return (
            self.writes[-1] == SAFE
            and self.calls[-2:] == ["write", "close"]
            and self.calls.count("close") == 1
        )


def rig_loop(
    device, sampled=True, period=1.0, K=None, block=None, setpoint=(0, 0), bd=None, **options
):
    bd = diagram() if bd is None else bd
    clock, K = bd.clock(period), K or bm.Controller([1, 1])
    controller = (
        bd.CONTROLLER_S(clock, K, **block or {}) if sampled else bd.CONTROLLER(K, **block or {})
    )
    daq = bd.DAQ(clock, device, **{"safe": SAFE, "realtime": False} | options)
    close_loop(controller, daq, setpoint)
    return bd, daq


class FakeTime:
    def __init__(self):
        self.now = 100.0

    def perf_counter(self):
        self.now += 1e-5
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 1e-4


class OnTheClock:
    """A plant that lives by `clock`. `stalls[call, k]` seconds pass before the k-th such call."""

    def __init__(self, clock, plant, stalls=(), faults=()):
        self.clock, self.rig = clock, bm.devices.SimulatedRig(plant)
        self.stalls, self.faults = dict(stalls), faults
        self.n_measurements, self.reconnects = self.rig.n_measurements, True
        self.reads, self.writes, self.counts = [], [], {"read": 0, "write": 0}

    def open(self):
        self.rig.open()
        self.start = self.clock.now

    def _arrive(self, call):
        key = call, self.counts[call]
        self.counts[call] += 1
        self.clock.now += self.stalls.get(key, 0)
        if key in self.faults:
            raise TimeoutError("silent")
        self.rig.advance(t := self.clock.now - self.start)
        return t

    def read(self):
        self.reads.append(self._arrive("read"))
        return self.rig.read()

    def write(self, values):
        self.writes.append([self._arrive("write"), *values])
        self.rig.write(values)

    def close(self):
        pass


def opened(device):
    device.open()
    return closing(device)


def drive(device, value, safe, midway=None, T=5, **options):
    """Write `value` at each tick; call `midway` between the read and the write of tick 2."""

    def source(t):
        if t == 2 and daq.current_run and daq.current_run.exchanging and midway:
            midway()
        return np.array(value, dtype=float)

    bd = diagram()
    daq = bd.DAQ(
        bd.clock(1), device, safe=safe, **{"realtime": False, "safe_timeout": 0.3} | options
    )
    chain(bd.TIME(), bd.FUNCTION(source), daq)
    return run(bd, [daq], T=T)[1]
