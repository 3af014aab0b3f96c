"""From a relay test to settings, which then run the same rig."""

import numpy as np
from helpers import figures
from helpers.checks import agree
from scipy.optimize import brentq

import bdsim_mimo as bm

sim = bm.simulator(graphics=False, quiet=True)
rig = bm.devices.SimulatedRig(bm.fopdt(2, 10, 3), u0=40, y0=60, noise=0.03)
test = bm.relay_test(rig, [40], 3, duration=150, dt=0.5, safe=[40], sign=1, realtime=False)
print(test)

omega = brentq(lambda w: 3 * w + np.arctan(10 * w) - np.pi, 0, 2)
true = np.array([np.hypot(1, 10 * omega) / 2, 2 * np.pi / omega])
found = np.r_[test.ultimate_gain, test.ultimate_period]
agree("the ultimate point over the plant's own, and 1", found / true, 1, 0.02)

kc, ti = found[0] / 3.2, 2.2 * found[1]  # Tyreus and Luyben
print(f"kc = {kc:.3g}, ti = {ti:.3g}")
bd = sim.blockdiagram()
clock = bd.clock(0.5)
pid, daq = bd.PROCESSPID_S(clock, kc, ti=ti), bd.DAQ(clock, rig, safe=40, realtime=False)
bd.connect(bd.STEP(T=10, off=60.0, on=63.0), pid.sp)
bd.connect(daq, pid.pv)
bd.connect(pid, daq)
bd.compile()
sim.run(bd, T=100)

run, later = daq.data, daq.data.t + test.t[-1]
figures.panels(
    "The test, then a set-point step under its settings",
    {
        "measurement": {"relay test": (test.t, test.measurements), "PI": (later, run.measurements)},
        "output": {"relay test": (test.t, test.outputs), "PI": (later, run.outputs)},
    },
)
figures.show("relay_test")
