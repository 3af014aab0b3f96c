"""Cascade: the outer controller tracks the inner measurement, so it cannot wind up."""

import numpy as np
from helpers import figures
from helpers.checks import agree

import bdsim_mimo as bm

sim = bm.simulator(graphics=False, quiet=True)
flow_model, heat_model = bm.fopdt(1, 2, 0.5), bm.fopdt(0.8, 30, 6)


def cascade(step: float, track: bool) -> tuple[np.ndarray, np.ndarray]:
    bd = sim.blockdiagram()
    outer, inner = (
        bd.PROCESSPID(2.5, ti=30, track=track),
        bd.PROCESSPID(1.5, ti=2, limits=(-15, 15)),
    )
    flow, heat = bd.PLANT(flow_model), bd.PLANT(heat_model)
    bd.connect(bd.CONSTANT(step), outer.sp)
    bd.connect(heat, outer.pv)
    bd.connect(outer, inner.sp)
    bd.connect(flow, inner.pv, heat, *[outer.track] if track else [])
    bd.connect(inner, flow)
    bd.compile()
    out = sim.run(bd, T=160, dt=1, watch=[heat, outer, flow])
    return out.t, out.y


# Within the valve's limits, the outer law is 2.5 e + flow / (30 s + 1).
inner_loop = bm.feedback(flow_model * bm.tf([3, 1.5], [2, 0]))
to_flow = 2.5 * bm.feedback(inner_loop, bm.tf(-1, [30, 1]))
t, small = cascade(1.0, track=True)
algebra = bm.step_response(bm.feedback(heat_model * to_flow), t).y
agree("a small step, and the transfer functions", small[:, 0], algebra, 1e-5)

(_, tracking), (_, plain) = cascade(11.0, track=True), cascade(11.0, track=False)
figures.panels(
    "Cascade, with the inner valve at its limit",
    {
        "temperature": {
            "tracking": (t, tracking[:, 0]),
            "no tracking": (t, plain[:, 0]),
            "set point": (t, 11 + 0 * t),
        },
        "flow asked for": {
            "tracking": (t, tracking[:, 1]),
            "no tracking": (t, plain[:, 1]),
            "limit": (t, 15 + 0 * t),
        },
    },
)
figures.show("cascade")
