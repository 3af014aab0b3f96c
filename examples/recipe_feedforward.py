"""Feedforward: a measured load is met before it shows in the measurement."""

import numpy as np
from helpers import figures
from helpers.checks import agree

import bdsim_mimo as bm

sim = bm.simulator(graphics=False, quiet=True)
G, Gd = bm.fopdt(2, 10, 2), bm.fopdt(1.5, 6, 3)
design, F = bm.simc(G), bm.feedforward(G, Gd)


def after_a_load(share: float) -> tuple[np.ndarray, np.ndarray]:
    bd = sim.blockdiagram()
    load, pid, process = bd.STEP(T=5), bd.PROCESSPID(design, feedforward=True), bd.PLANT(G)
    upset, lead_lag = bd.PLANT(Gd), bd.PLANT(share * F)
    measurement = process + upset
    bd.connect(load, upset, lead_lag)
    bd.connect(lead_lag, pid.feedforward)
    bd.connect(bd.CONSTANT(0.0), pid.sp)
    bd.connect(measurement, pid.pv)
    bd.connect(pid, process)
    bd.compile()
    out = sim.run(bd, T=50, dt=0.1, watch=[measurement, pid])
    return out.t, out.y


(t, both), (_, alone) = after_a_load(1.0), after_a_load(0.0)
# The load is slower to arrive than the valve's effect, so -Gd / G cancels it exactly.
late = np.maximum(t - 6, 0)
agree("the output, and -Gd / G", both[:, 1], (t > 5.99) * (-0.75 - 0.5 * np.exp(-late / 6)), 1e-5)
agree("the measurement, and zero", both[:, 0], 0, 1e-5)

figures.panels(
    "A load step at t = 5",
    {
        "measurement": {"with feedforward": (t, both[:, 0]), "feedback alone": (t, alone[:, 0])},
        "output": {"with feedforward": (t, both[:, 1]), "feedback alone": (t, alone[:, 1])},
    },
)
figures.show("feedforward")
