"""A sticking valve: integral action drives a flow loop into a limit cycle."""

import numpy as np
from helpers import figures
from helpers.checks import agree

import bdsim_mimo as bm

sim = bm.simulator(graphics=False, quiet=True)
KI, THETA, BACKLASH, STICTION = 0.4, 1.0, 1.0, 2.0

bd = sim.blockdiagram()
controller = bd.CENTRALIZED(kp=0, ki=KI, u0=48.75)
valve, flow = bd.VALVE(backlash=BACKLASH, stiction=STICTION, initial=48.75), bd.DELAY(THETA, 48.75)
bd.connect(bd.CONSTANT(50.0), controller.sp)
bd.connect(flow, controller.pv)
bd.connect(controller, valve)
bd.connect(valve, flow)
bd.compile()
out = sim.run(bd, T=60, watch=[controller, valve, flow])
slips = out.t[1:][np.abs(np.diff(out.y[:, 1])) > STICTION / 2]

# After a slip the valve slides on for one dead time, and then sticks at the opposite error.
amplitude = STICTION / (2 - KI * THETA)
period = 4 * THETA + 2 * ((BACKLASH + STICTION) / KI - THETA * STICTION / 2) / amplitude
agree(
    "the amplitude, and its closed form", np.ptp(out.y[out.t > slips[-3], 2]) / 2, amplitude, 1e-5
)
agree("the period, and its closed form", slips[-1] - slips[-3], period, 1e-5)

figures.panels(
    "The command saws, and the flow is a square wave",
    {
        "valve, %": {"command": (out.t, out.y[:, 0]), "opening": (out.t, out.y[:, 1])},
        "flow": {"measured": (out.t, out.y[:, 2]), "set point": (out.t, 50 + 0 * out.t)},
    },
)
figures.show("sticking_valve")
