"""A 2x2 loop over Modbus TCP at 10 ms for 60 s, beside a bare sleep loop."""

import time

import common  # noqa: F401
import numpy as np

import bdsim_mimo as bm

PERIOD, TICKS = 0.01, 6000


def report(name, lateness):
    median, p99, worst = 1e3 * np.percentile(lateness, [50, 99, 100])
    drift = 1e3 * (np.median(lateness[-500:]) - np.median(lateness[:500]))
    print(f"{name:18}lateness: median {median:.3f}, p99 {p99:.3f}, worst {worst:.2f} ms;", end=" ")
    print(f"missed {np.mean(lateness > PERIOD):.3%}; drift {drift:+.3f} ms")


def sleep_loop():
    start, lateness = time.perf_counter(), []
    for k in range(1, TICKS + 1):
        time.sleep(max(start + k * PERIOD - time.perf_counter(), 0))
        lateness.append(time.perf_counter() - start - k * PERIOD)
    return np.array(lateness)


class Timed(bm.devices.ModbusTCP):
    """Notes the processor time at each read."""

    def read(self):
        marks.append(time.process_time())
        return super().read()


marks = []
G = bm.fopdt([[12.8, -18.9], [6.6, -19.4]], [[1.67, 2.1], [1.09, 1.44]], [[0.1, 0.3], [0.7, 0.3]])
with bm.devices.VirtualRig(G) as rig:
    sim = bm.simulator(graphics=False, quiet=True)
    bd = sim.blockdiagram()
    clock = bd.clock(PERIOD)
    controller = bd.CONTROLLER_S(clock, bm.blt(G))
    device = Timed("127.0.0.1", rig.port, measurements=[0, 2], outputs=[0, 2])
    daq = bd.DAQ(clock, device, safe=[0, 0])
    bd.connect(bd.CONSTANT([1.0, 0.0]), controller.sp)
    bd.connect(daq, controller.pv)
    bd.connect(controller, daq)
    bd.compile()
    sim.run(bd, T=PERIOD * TICKS)

report("Modbus TCP loop", daq.data.lateness)
report("bare sleep loop", sleep_loop())
cost = 1e3 * np.diff(marks)
print(f"CPU per tick: first tenth {cost[:600].mean():.2f} ms, last {cost[-600:].mean():.2f} ms")
print(f"measurements at the end: {daq.data.measurements[-1].round(3)}")
