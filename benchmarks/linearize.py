"""Wood-Berry wired element by element: linearised and then simulated, beside PathSim."""

import common
import numpy as np
from support import wood_berry_by_element

import bdsim_mimo as bm

t = np.linspace(0, 150, 1501)
bd, setpoints, pids, outputs = wood_berry_by_element(common.KP, common.KI)


def closed():
    return t, bm.step_response(bm.linearize(bd, setpoints[0], outputs), t).y[:, :, 0]


def both_set_points():
    return t, bm.step_response(bm.linearize(bd, setpoints, outputs), t).y[:, :, 0]


def opened():
    return t, bm.simulate(bm.open_loop(bd, outputs), 1, t, [1, 0]).y


jobs = {
    "linearize, step_response": closed,
    "the same for both set points": both_set_points,
    "open_loop, simulate": opened,
}
common.print_race(common.race(jobs | {"PathSim, RK4, dt 0.1": common.pathsim_run}, 15))

s = 1j * np.geomspace(1e-4, 100, 500)
expected = bm.feedback(bm.plants.wood_berry() * bm.Controller(common.KP, common.KI))(s)
error = np.abs(bm.linearize(bd, setpoints, outputs)(s) - expected).max()
print(f"frequency response, against the matrix form: {error:.1e}")
