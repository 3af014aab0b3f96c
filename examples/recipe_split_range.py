"""Split range: one controller opens the steam above 50 %, and the cooling water below."""

from helpers import figures
from helpers.checks import agree

import bdsim_mimo as bm

sim = bm.simulator(graphics=False, quiet=True)
bd = sim.blockdiagram()
pid, vessel = bd.PROCESSPID(4, ti=20, limits=(0, 100), bias=50), bd.FOPDT(1, 20, 2)
steam, water = bd.VALVE(), bd.VALVE()
# The water cools twice as strongly as the steam heats, so it opens half as fast.
bd.connect((pid - 50.0) * 2.0, steam)
bd.connect(50.0 - pid, water)
bd.connect(steam * 0.4 - water * 0.8, vessel)
bd.connect(setpoint := bd.PIECEWISE((0, 0.0), (5, 8.0), (45, -3.0)), pid.sp)
bd.connect(vessel, pid.pv)
bd.compile()
out = sim.run(bd, T=90, dt=0.5, watch=[vessel, setpoint, steam, water])

# With the two halves matched, the loop is linear.
linear = bm.simulate(bm.fopdt(0.8, 20, 2), bm.Controller(4, 0.2), out.t, {5: [8], 45: [-3]})
agree("the temperature, and the linear loop", out.y[:, 0], linear.y, 1e-4)

figures.panels(
    "Heating, then cooling",
    {
        "temperature": {"vessel": (out.t, out.y[:, 0]), "set point": (out.t, out.y[:, 1])},
        "opening, %": {"steam": (out.t, out.y[:, 2]), "water": (out.t, out.y[:, 3])},
    },
)
figures.show("split_range")
