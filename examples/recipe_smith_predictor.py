"""Smith predictor: a model takes the dead time out of what the controller sees."""

import numpy as np
from helpers import figures
from helpers.checks import agree

import bdsim_mimo as bm

sim = bm.simulator(graphics=False, quiet=True)


def loop(kc: float, predict: bool) -> tuple[np.ndarray, np.ndarray]:
    bd = sim.blockdiagram()
    pid, process = bd.PROCESSPID(kc, ti=5), bd.FOPDT(2, 5, 10)
    prompt, late = bd.FOPDT(2, 5, 0), bd.FOPDT(2, 5, 10)
    bd.connect(bd.CONSTANT(1.0), pid.sp)
    bd.connect(process + float(predict) * (prompt - late), pid.pv)
    bd.connect(pid, process, prompt, late)
    bd.compile()
    out = sim.run(bd, T=70, dt=0.25, watch=[process, pid])
    return out.t, out.y


(t, smith), (_, plain) = loop(1.25, predict=True), loop(0.125, predict=False)
# The loop without its dead time is a lag of 5 / (2 * 1.25).
agree("the response, and a delayed lag", smith[:, 0], 1 - np.exp(-np.maximum(t - 10, 0) / 2), 1e-5)

figures.panels(
    "A dead time of twice the lag",
    {
        "measurement": {
            "predictor": (t, smith[:, 0]),
            "PI by SIMC": (t, plain[:, 0]),
            "set point": (t, 1 + 0 * t),
        },
        "output": {"predictor": (t, smith[:, 1]), "PI by SIMC": (t, plain[:, 1])},
    },
)
figures.show("smith_predictor")
