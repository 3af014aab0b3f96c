"""Override: a pressure controller takes the valve from a flow controller near its limit."""

import numpy as np
from helpers import figures
from helpers.checks import agree

import bdsim_mimo as bm

sim = bm.simulator(graphics=False, quiet=True)


def override(track: bool) -> tuple[np.ndarray, np.ndarray]:
    bd = sim.blockdiagram()
    flow, pressure = bd.FOPDT(1, 3, 0.5), bd.FOPDT(1, 5, 1)
    normal, guard = (bd.PROCESSPID(kc, ti=ti, track=track) for kc, ti in ((1, 3), (1.5, 5)))
    lowest = bd.SELECTOR("low")
    bd.connect(bd.PIECEWISE((0, 2.0), (30, 6.0), (70, 3.0)), normal.sp)
    bd.connect(bd.CONSTANT(4.0), guard.sp)
    for port, (pid, measurement) in enumerate([(normal, flow), (guard, pressure)]):
        bd.connect(measurement, pid.pv)
        bd.connect(pid, lowest[port])
        bd.connect(lowest, measurement, *[pid.track] if track else [])
    bd.compile()
    out = sim.run(bd, T=100, dt=0.5, watch=[pressure, normal, guard])
    return out.t, out.y


(t, tracking), (t_plain, plain) = override(track=True), override(track=False)
print(f"peak pressure: {tracking[:, 0].max():.2f} with tracking, {plain[:, 0].max():.2f} without")
# At rest the idle controller waits just kc times its error above the valve.
settled = tracking[np.searchsorted(t, [29.5, 69.5])]
agree("both steady states, and the algebra", settled, [2, 2, 2 + 1.5 * 2, 4, 4 + 1 * 2, 4], 0.01)

figures.panels(
    "The flow set point is too high from t = 30 to 70",
    {
        "pressure": {
            "tracking": (t, tracking[:, 0]),
            "no tracking": (t_plain, plain[:, 0]),
            "limit": (t, 4 + 0 * t),
        },
        "outputs, with tracking": {
            "flow controller": (t, tracking[:, 1]),
            "pressure controller": (t, tracking[:, 2]),
        },
    },
)
figures.show("override")
