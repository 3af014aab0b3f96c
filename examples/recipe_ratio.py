"""Ratio: an additive follows a wild flow, and the blend reaches its analyser through a pipe."""

import numpy as np
from helpers import figures
from helpers.checks import agree

import bdsim_mimo as bm

sim = bm.simulator(graphics=False, quiet=True)
bd = sim.blockdiagram()
wild = bd.STEP(T=10, off=8.0, on=4.0)
pid, additive = bd.PROCESSPID(2, ti=4, bias=2), bd.FOPDT(1, 4, 0, u0=2, y0=2)
pipe, total = bd.PIPE(volume=40, initial=0.2), wild + additive
share = additive / total
bd.connect(0.25 * wild, pid.sp)  # the ratio station
bd.connect(additive, pid.pv)
bd.connect(pid, additive)
bd.connect(share, pipe.property)
bd.connect(total, pipe.flow)
bd.connect(pipe, bd.NULL())
bd.compile()
out = sim.run(bd, T=35, watch=[wild, additive, share, pipe])

# The additive falls from 2 to 1 with a lag of 2. Look up what entered 40 units of volume before.
fine = np.linspace(0, 25, 100_001)
passed, entering = 5 * fine + 2 * (1 - np.exp(-fine / 2)), 1 - 4 / (5 + np.exp(-fine / 2))
expected = np.interp(np.interp(out.t - 10, fine, passed) - 40, passed, entering, left=0.2)
clear = np.abs(out.t - 10 - np.interp(40, passed, fine)) > 1e-4  # of the jump itself
agree("the analyser, and the mass balance", out.y[clear, 3], expected[clear], 1e-5)

figures.panels(
    "The wild flow halves at t = 10",
    {
        "flow": {"wild": (out.t, out.y[:, 0]), "additive": (out.t, out.y[:, 1])},
        "share of additive": {
            "at the mixer": (out.t, out.y[:, 2]),
            "at the analyser": (out.t, out.y[:, 3]),
        },
    },
)
figures.show("ratio")
