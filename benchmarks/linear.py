"""bm.simulate, set-up and stability check included, beside python-control and PathSim."""

import common
import control
import numpy as np

import bdsim_mimo as bm

t = np.linspace(0, 150, 1501)


def exact(T=150):
    times = np.linspace(0, T, 10 * T + 1)
    K = bm.Controller(common.KP, common.KI)
    return times, bm.simulate(bm.plants.wood_berry(), K, times, [1, 0]).y


def pade():
    parts = [
        control.tf(gain, [tau, 1]) * control.tf(*control.pade(theta, 10))
        for _, _, gain, tau, theta in common.ELEMENTS
    ]
    G = (
        np.kron(np.eye(2), [1, 1])
        * control.append(*map(control.ss, parts))
        * np.vstack([np.eye(2)] * 2)
    )
    K = control.ss(np.zeros((2, 2)), np.diag(common.KI), np.eye(2), np.diag(common.KP))
    steps = np.outer([1, 0], np.ones_like(t))
    return t, control.forced_response(control.feedback(G * K, np.eye(2)), t, steps).y.T


results = common.race({"bm.simulate": exact, "python-control, Pade order 10": pade}, 100)
common.print_race(results | common.race({"PathSim, RK4, dt 0.1": common.pathsim_run}, 5))

rng = np.random.default_rng(0)
gains = np.eye(10) + rng.uniform(-0.15, 0.15, (10, 10))
large = bm.fopdt(gains, rng.uniform(5, 20, (10, 10)), rng.uniform(1, 5, (10, 10)))
uneven = bm.fopdt(common.WOOD_BERRY["K"], common.WOOD_BERRY["tau"], [[1, np.pi], [7.07, 8**0.5]])
short = bm.fopdt([[1, 0.3], [0.2, 1]], 100, [[0.01, 5], [3, 0.01]])
cases = {
    "Vinante-Luyben, BLT": (bm.plants.vinante_luyben(), bm.blt, 100),
    "Ogunnaike-Ray, BLT": (bm.plants.ogunnaike_ray(), bm.blt, 300),
    "2x2, no common step, BLT": (uneven, bm.blt, 150),
    "10x10, no common step, BLT": (large, bm.blt, 150),
    "10x10, full-matrix PI": (large, bm.davison, 150),
    "delay 0.01 beside lags of 100, BLT": (short, bm.blt, 1000),
}
for name, (G, method, T) in cases.items():
    job = {"G": G, "controller": method(G), "t": T, "setpoint": np.ones(G.shape[0])}
    took, run = common.race({"": lambda job=job: bm.simulate(**job)}, 3)[""]
    change = np.abs(run.y - bm.simulate(**job, tol=1e-10).y).max()
    print(f"{name:36}{1e3 * took:9.1f} ms   change at tol 1e-10: {change:.1e}")

common.print_scaling("Wood-Berry", exact, 150, 20)
K = bm.blt(uneven)
common.print_scaling(
    "no common step", lambda T: bm.simulate(uneven, K, np.linspace(0, T, 10 * T + 1)), 150, 20
)
