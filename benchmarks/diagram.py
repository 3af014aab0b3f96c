"""The Wood-Berry diagram in bdsim, beside bdsim with Pade delays and PathSim."""

import common
import control
import numpy as np

import bdsim_mimo as bm

sim = bm.simulator(graphics=False, quiet=True)


def exact(T=150, **options):
    bd = sim.blockdiagram()
    controller = bd.CONTROLLER(bm.Controller(common.KP, common.KI))
    plant = bd.PLANT(bm.plants.wood_berry())
    bd.connect(bd.STEP(T=0, off=[0.0, 0.0], on=[1.0, 0.0]), controller.sp)
    bd.connect(plant, controller.pv)
    bd.connect(controller, plant)
    bd.compile()
    out = sim.run(bd, T=T, dt=0.1, watch=[plant], **options)
    return out.t, out.y


def pade():
    bd = sim.blockdiagram()
    sums, loops = [bd.SUM("++") for _ in range(2)], []
    for i, (kp, ki) in enumerate(zip(common.KP, common.KI)):
        error, loop = bd.SUM("+-"), bd.LTI_SISO([kp, ki], [1, 0])
        bd.connect(bd.STEP(T=0, off=0.0, on=1.0 - i), error[0])
        bd.connect(sums[i], error[1])
        bd.connect(error, loop)
        loops.append(loop)
    for i, j, gain, tau, theta in common.ELEMENTS:
        num, den = control.pade(theta, 5)
        element = bd.LTI_SISO(gain * np.array(num), np.polymul(den, [tau, 1]))
        bd.connect(loops[j], element)
        bd.connect(element, sums[i][j])
    bd.compile()
    out = sim.run(bd, T=150, dt=0.1, watch=sums)
    return out.t, out.y


jobs = {
    "bdsim-mimo blocks": exact,
    "bdsim-mimo blocks, rtol 1e-10": lambda: exact(rtol=1e-10),
    "bdsim, Pade order 5": pade,
    "PathSim, RK4, dt 0.1": common.pathsim_run,
}
common.print_race(common.race(jobs, 7))
common.print_scaling("blocks", exact, 150)
