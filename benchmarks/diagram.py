"""The Wood-Berry diagram in bdsim, beside bdsim with Pade delays and PathSim."""

import common
import control
import numpy as np

import bdsim_mimo as bm

sim = bm.simulator(graphics=False, quiet=True)


def wood_berry():
    return bm.plants.wood_berry(), bm.Controller(common.KP, common.KI)


def exact(T=150, period=None, loop=wood_berry, **options):
    G, K = loop()  # built here, so that the time includes the set-up
    bd, step = sim.blockdiagram(), np.eye(G.shape[0])[0]
    controller = bd.CONTROLLER(K) if period is None else bd.CONTROLLER_S(bd.clock(period), K)
    plant = bd.PLANT(G)
    bd.connect(bd.STEP(T=0, off=0 * step, on=step), controller.sp)
    bd.connect(plant, controller.pv)
    bd.connect(controller, plant)
    bd.compile()
    out = sim.run(bd, T=T, dt=0.1, watch=[plant], **options)
    return out.t, out.y


def by_element():
    bd = sim.blockdiagram()
    sums = [bd.SUM("++") for _ in range(2)]
    loops = [bd.PROCESSPID(kp, ti=kp / ki) for kp, ki in zip(common.KP, common.KI)]
    for i, loop in enumerate(loops):
        bd.connect(bd.STEP(T=0, off=0.0, on=1.0 - i), loop.sp)
        bd.connect(sums[i], loop.pv)
    for i, j, *parameters in common.ELEMENTS:
        element = bd.FOPDT(*parameters)
        bd.connect(loops[j], element)
        bd.connect(element, sums[i][j])
    bd.compile()
    out = sim.run(bd, T=150, dt=0.1, watch=sums)
    return out.t, out.y


def ten_by_ten():
    """A plant with 100 different delays, and a PI for each loop."""
    rng = np.random.default_rng(0)
    gains = np.eye(10) + 0.1 * rng.uniform(-1, 1, (10, 10))
    G = bm.fopdt(gains, rng.uniform(10, 20, (10, 10)), rng.uniform(1, 7, (10, 10)))
    return G, bm.Controller(np.full(10, 0.8), np.full(10, 0.05))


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


if __name__ == "__main__":
    jobs = {
        "two vector blocks": exact,
        "the same, rtol 1e-10": lambda: exact(rtol=1e-10),
        "element by element": by_element,
        "bdsim, Pade order 5": pade,
        "PathSim, RK4, dt 0.1": common.pathsim_run,
    }
    common.print_race(common.race(jobs, 7))
    common.print_scaling("two vector blocks", exact, 150)

    jobs = {
        "sampled at 0.1": lambda: exact(period=0.1),
        "PathSim with sample-and-hold": lambda: common.pathsim_run(0.1),
        "sampled at 0.13": lambda: exact(period=0.13),
    }
    results = common.race(jobs, 5)
    odd = results.pop("sampled at 0.13")
    common.print_race(results, 0.1)
    common.print_race({"sampled at 0.13": odd}, 0.13)
    print(f"0.13 against 0.1: time x {odd[0] / results['sampled at 0.1'][0]:.2f}")

    results = common.race({"2x2": exact, "10x10": lambda: exact(loop=ten_by_ten)}, 5)
    took, (t, y) = results["10x10"]
    error = np.abs(y - bm.simulate(*ten_by_ten(), t, np.eye(10)[0], tol=1e-10).y).max()
    print(f"10x10 against 2x2: time x {took / results['2x2'][0]:.1f}, error {error:.1e}")
