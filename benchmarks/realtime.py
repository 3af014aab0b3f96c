"""A 2x2 loop over Modbus TCP at 10 ms, beside a bare sleep loop: 60 s of each, in turns of 3 s."""

import time

import common  # noqa: F401
import numpy as np

import bdsim_mimo as bm

PERIOD, TICKS, TURNS = 0.01, 300, 20
G = bm.fopdt([[12.8, -18.9], [6.6, -19.4]], [[1.67, 2.1], [1.09, 1.44]], [[0.1, 0.3], [0.7, 0.3]])
DESIGN = bm.blt(G)


def sleep_loop():
    start, lateness = time.perf_counter(), []
    for k in range(1, TICKS + 1):
        time.sleep(max(start + k * PERIOD - time.perf_counter(), 0))
        lateness.append(time.perf_counter() - start - k * PERIOD)
    return lateness


def modbus_loop(rig):
    sim = bm.simulator(graphics=False, quiet=True)
    bd = sim.blockdiagram()
    clock = bd.clock(PERIOD)
    controller = bd.CONTROLLER_S(clock, DESIGN)
    daq = bd.DAQ(clock, rig.device(), safe=[0, 0])
    bd.connect(bd.CONSTANT([1.0, 0.0]), controller.sp)
    bd.connect(daq, controller.pv)
    bd.connect(controller, daq)
    bd.compile()
    sim.run(bd, T=PERIOD * TICKS)
    return daq.data.lateness[1:]  # the first tick starts the clock, so is never late


with bm.devices.VirtualRig(G) as rig:
    before = time.process_time()
    turns = [(modbus_loop(rig), sleep_loop()) for _ in range(TURNS)]
    cost = (time.process_time() - before) / (TURNS * TICKS)
ours, bare = (np.concatenate(side) for side in zip(*turns))
for name, lateness in (("Modbus TCP loop", ours), ("bare sleep loop", bare)):
    median, p99, worst = 1e3 * np.percentile(lateness, [50, 99, 100])
    print(f"{name}: lateness median {median:.3f}, p99 {p99:.3f}, worst {worst:.2f} ms;", end=" ")
    print(f"{np.sum(lateness > PERIOD)} of {len(lateness)} over a period")
print(f"ratio at the 99th percentile: {np.percentile(ours, 99) / np.percentile(bare, 99):.2f}")
print(f"processor time per tick, set-up included: {1e3 * cost:.2f} ms")
