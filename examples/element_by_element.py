"""A decoupled loop wired from single elements gives the response of the two vector blocks."""

import numpy as np
from helpers.figures import show

import bdsim_mimo as bm

G = bm.plants.wood_berry()
design = bm.decoupled(G, "inverted")
K = design.controller

sim = bm.simulator(graphics=False, quiet=True)
bd = sim.blockdiagram()
gather, decoupler, spread = bd.MUX(2), bd.DECOUPLER(G, kind="inverted"), bd.DEMUX(2)
bd.connect(gather, decoupler)
bd.connect(decoupler, spread)
outputs = []
for i, setpoint in enumerate([1.0, 0.0]):
    total = bd.SUM("++")
    for j in range(2):
        g = G[i, j]
        element = bd.FOPDT(K=g.num[0], tau=g.den[0], theta=g.delay)
        bd.connect(spread[j], element)
        bd.connect(element, total[j])
    pid = bd.PROCESSPID(kc=K.kp[i, i], ti=K.kp[i, i] / K.ki[i, i])
    bd.connect(total, pid.pv)
    bd.connect(bd.CONSTANT(setpoint), pid.sp)
    bd.connect(pid, gather[i])
    outputs.append(total)
bd.compile()
out = sim.run(bd, T=40, dt=0.2, watch=outputs)

whole = bm.simulate(G, design, out.t, setpoint=[1, 0])
difference = np.abs(out.y - whole.y).max()
print(f"largest difference from the matrix form: {difference:.1e}")
assert difference < 1e-5

axes = whole.plot()
for ax, y in zip(axes[:, 0], out.y.T):
    ax.plot(out.t[::5], y[::5], "k.")
axes[0, 0].set_title("outputs (dots: wired by element)")
axes[1, 0].set_ylim(-0.1, 0.1)
show("element_by_element")
