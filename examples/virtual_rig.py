"""The two-tank loop in real time, over Modbus TCP, with no hardware. Needs the modbus extra.

The tanks run in a process of their own, 100 times faster than life: 800 s take 8.
"""

import bdsim_mimo as bm

SPEEDUP = 100
tanks = bm.TwoTank()
design = bm.lee(tanks.linearize([50, 50]), lam=60)

with bm.devices.VirtualRig(tanks, speedup=SPEEDUP, watchdog=2, safe=[0, 0]) as rig:
    sim = bm.simulator(quiet=True)
    bd = sim.blockdiagram()
    clock = bd.clock(5)
    controller = bd.CONTROLLER_S(clock, design)
    plant = bd.DAQ(
        clock,
        rig.device(heartbeat=True),
        safe=[0, 0],
        limits=(0, 100),
        trips=(None, 55),
        heartbeat=True,
        speedup=SPEEDUP,
    )
    bd.connect(bd.STEP(T=50, off=[33.0, 28.0], on=[36.0, 30.0]), controller.sp)
    bd.connect(plant, controller.pv, bd.SCOPE(vector=2, labels=["level 1", "level 2"]))
    bd.connect(controller, plant)
    bd.compile()
    sim.run(bd, T=800)

data = plant.data
print(f"levels at the end: {data.measurements[-1].round(2)} cm")
print(f"{data.overruns} overruns; at worst {1e3 * data.lateness.max():.2f} ms late")
