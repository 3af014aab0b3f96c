"""One diagram, run with a multiloop, a centralized and a decoupled controller."""

from bdsim.components import BDStruct
from helpers.figures import show
from matplotlib import pyplot

import bdsim_mimo as bm

G = bm.plants.isp()
designs = {
    "multiloop": bm.blt(G, rule="imc"),
    "centralized": bm.blt_centralized(G),
    "decoupled": bm.decoupled(G, "inverted"),
}
steps = {0: [1.0, 0.0], 15: [1.0, 1.0]}
sim = bm.simulator(graphics=False, quiet=True)


def run(design: bm.Design) -> BDStruct:
    bd = sim.blockdiagram()
    controller = bd.CONTROLLER(design)  # the only line that knows the structure
    plant = bd.PLANT(G)
    bd.connect(bd.PIECEWISE(*steps.items()), controller.sp)
    bd.connect(plant, controller.pv)
    bd.connect(controller, plant)
    bd.compile()
    return sim.run(bd, T=30, dt=0.05, watch=[plant, controller])


_, axes = pyplot.subplots(2, 2, sharex=True, figsize=(9, 5), layout="constrained")
print(f"{'structure':12}{'IAE':>8}{'ISE':>8}{'TV':>8}{'Ms':>8}")
for name, design in designs.items():
    out = run(design)
    t, y, u = out.t, out.y[:, :2], out.y[:, 2:]
    found = bm.indices(t, y, steps, u)
    totals = found.iae.sum(), found.ise.sum(), found.tv.sum(), design.robustness.ms
    print(f"{name:12}" + "".join(f"{value:8.3f}" for value in totals))
    for ax, signal in zip(axes.T.flat, [*y.T, *u.T]):
        ax.plot(t, signal, label=name)
for ax, name in zip(axes.T.flat, G.outputs + G.inputs):
    ax.set_ylabel(name)
for ax in axes[1]:
    ax.set_xlabel("time (h)")
axes[0, 0].legend()
show("swap_structures")
