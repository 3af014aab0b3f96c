"""The margins of a cascade's two loops, straight from the diagram."""

import matplotlib.pyplot as plt
from helpers.figures import show

import bdsim_mimo as bm

bd = bm.simulator(graphics=False, quiet=True).blockdiagram()
setpoint, outer, inner = bd.CONSTANT(60.0), bd.PROCESSPID(2, ti=30), bd.PROCESSPID(2, ti=2, bias=50)
valve = bd.FUNCTION(lambda opening: 40 * 50 ** (opening / 100 - 0.5), name="valve")
flow, heat = bd.FOPDT(1, 2, 0.5, u0=40), bd.FOPDT(0.8, 30, 6, y0=60)
for wire in (setpoint, outer.sp), (heat, outer.pv), (outer, inner.sp), (flow, inner.pv):
    bd.connect(*wire)
for wire in (inner, valve), (valve, flow), (flow, heat):
    bd.connect(*wire)

loops = {"outer": bm.open_loop(bd, outer), "inner": bm.open_loop(bd, inner)}
for name, L in loops.items():
    print(name, bm.crossovers(L), sep="\n")
print("rightmost poles:", bm.poles(bm.linearize(bd, [setpoint], [heat]), 3).round(4))

left, right = plt.figure(figsize=(10, 4.8), layout="constrained").subfigures(1, 2, squeeze=False)[0]
bm.plots.bode(loops, left.subplots(2, 1, sharex=True))
bm.plots.nyquist(loops, right.subplots())
show("cascade_margins")
