"""Gain scheduling: the gain falls as an equal-percentage valve grows steeper."""

import numpy as np
from helpers import figures
from helpers.checks import agree

import bdsim_mimo as bm

sim = bm.simulator(graphics=False, quiet=True)
SETPOINTS = {0: 10.0, 5: 14.0, 35: 50.0, 65: 54.0}
START = 100 + 100 * np.log(0.1) / np.log(50)  # the stem's position at an opening of 10 %


def slope(stem: float) -> float:
    return float(np.log(50) * 50 ** (stem / 100 - 1))


def loop(schedule: bool) -> tuple[np.ndarray, np.ndarray]:
    bd = sim.blockdiagram()
    pid = bd.PROCESSPID(1.2, ti=3, b=0, y0=10, bias=START, gain=True)
    valve = bd.VALVE(characteristic="equal_percentage", initial=START)
    flow = bd.FOPDT(1, 3, 1, u0=10, y0=10)
    gain = bd.FUNCTION(lambda stem: 1 / slope(stem if schedule else START))
    bd.connect(setpoint := bd.PIECEWISE(*SETPOINTS.items()), pid.sp)
    bd.connect(flow, pid.pv)
    bd.connect(pid, valve, gain)
    bd.connect(gain, pid.gain)
    bd.connect(valve, flow)
    bd.compile()
    out = sim.run(bd, T=90, dt=0.5, watch=[flow, gain, setpoint], rtol=1e-5)
    return out.t, out.y


(t, scheduled), (t_fixed, fixed) = loop(schedule=True), loop(schedule=False)
# Each move of the stem is divided by the valve's slope, so the opening follows a plain PI.
steps = {time: [level - 10] for time, level in SETPOINTS.items()}
linear = bm.simulate(bm.fopdt(1, 3, 1), bm.Controller(1.2, 0.4, b=0), t, steps)
agree("the flow, and the linear loop", scheduled[:, 0], 10 + linear.y, 0.01)

figures.panels(
    "Tuned at an opening of 10 %",
    {
        "flow": {
            "scheduled": (t, scheduled[:, 0]),
            "fixed gain": (t_fixed, fixed[:, 0]),
            "set point": (t, scheduled[:, 2]),
        },
        "gain port": {"scheduled": (t, scheduled[:, 1]), "fixed gain": (t_fixed, fixed[:, 1])},
    },
)
figures.show("gain_scheduling")
