"""The memory of `T=inf` with a rig, its log, delays and a scope: `python endless.py [ticks]`.

The wall clock is replaced by one that never waits, so all of a real-time run's code runs at speed.
"""

import os
import sys
import tempfile
import time
import warnings
from pathlib import Path

import common  # noqa: F401
import numpy as np

import bdsim_mimo as bm
from bdsim_mimo.devices.running import pacing

TICKS, PERIOD = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000, 0.5


class NoWaiting:
    now = 0.0

    def perf_counter(self):
        self.now += 1e-4
        return self.now

    def sleep(self, seconds):
        self.now += seconds


def resident_megabytes():
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


class Watched(bm.devices.SimulatedRig):
    ticks, since = 0, time.process_time()

    def read(self):
        self.ticks += 1
        if self.ticks % (TICKS // 10) == 0:
            cost, self.since = (time.process_time() - self.since) * 10 / TICKS, time.process_time()
            print(
                f"{self.ticks:>9} ticks: {resident_megabytes():6.1f} MB, {1e3 * cost:.2f} ms each"
            )
        return super().read()


pacing.time = NoWaiting()
warnings.simplefilter("ignore", RuntimeWarning)
G = bm.plants.wood_berry()
with tempfile.TemporaryDirectory() as folder:
    sim = bm.simulator(quiet=True, hold=False)
    bd = sim.blockdiagram()
    clock, log = bd.clock(PERIOD), Path(folder, "run.csv")
    controller = bd.CONTROLLER_S(clock, bm.blt(G))
    rig = Watched(G, noise=0.01, fault_rate=0.001)
    daq = bd.DAQ(clock, rig, safe=[0, 0], max_misses=5, log=log)
    bd.connect(bd.WAVEFORM("square", freq=0.002), gain := bd.GAIN(np.array([1.0, 0.5])))
    bd.connect(gain, controller.sp)
    bd.connect(controller, daq)
    bd.connect(daq, delay := bd.DELAY(0.7))
    bd.connect(delay, controller.pv, bd.SCOPE(vector=2))
    bd.connect(bd.TIME(), bd.STOP(lambda t: bool(t >= TICKS * PERIOD)))
    bd.compile()
    sim.run(bd, T=np.inf)
    with log.open() as rows:
        print(f"{sum(1 for _ in rows) - 1} rows in the log, and {len(daq.data.t)} in memory")
