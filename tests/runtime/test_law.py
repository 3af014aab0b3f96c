"""The control law on its own, stepped by hand or by SciPy, against closed forms."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from support import random_plant

import bdsim_mimo as bm
from bdsim_mimo.common.checks import limit_pair
from bdsim_mimo.runtime.continuous import ContinuousLaw, state_count
from bdsim_mimo.runtime.law import Law
from bdsim_mimo.runtime.operating_point import Actuators
from bdsim_mimo.runtime.sampled import SampledLaw

ZERO, ONE = np.zeros(1), np.ones(1)


def continuous_outputs(law, y, r, times):
    running = ContinuousLaw(law, y)

    def rates(t, x):
        running.output(y, r, x)
        return running.rates()

    start = np.zeros(state_count(law))
    states = solve_ivp(rates, (0, times[-1]), start, t_eval=times, rtol=1e-10, atol=1e-12).y.T
    return np.array([running.output(y, r, x) for x in states]), states


def test_it_runs_without_bdsim():
    code = """
import sys
sys.modules["bdsim"] = None
import numpy as np, bdsim_mimo as bm
from bdsim_mimo.runtime.continuous import ContinuousLaw
from bdsim_mimo.runtime.law import Law
from bdsim_mimo.runtime.sampled import SampledLaw
law, y, r = Law(bm.Controller(2, 1)), np.zeros(1), np.ones(1)
print(SampledLaw(law, 1, y).step(0, y, r), ContinuousLaw(law, y).output(y, r, np.zeros(2)))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[2.] [2.]\n"


def test_a_continuous_pid_gives_its_step_response():
    t = np.linspace(0, 3, 13)
    u, _ = continuous_outputs(Law(bm.Controller(2, 0.5, 3, 0.25, b=0.7), u0=10), ZERO, ONE, t)
    assert_allclose(u[:, 0], 10 + 2 * 0.7 + 0.5 * t + 3 / 0.25 * np.exp(-t / 0.25), atol=1e-7)


def test_a_saturated_integral_settles_where_back_calculation_puts_it():
    """di/dt = ki e + (limit - kp e - i) / tt, so i tends to limit - kp e + ki e tt."""
    t = np.linspace(0, 8, 9)
    u, x = continuous_outputs(Law(bm.Controller(3, 0.5), limits=(-1, 1), tt=2), ZERO, ONE, t)
    assert_allclose(u, 1)
    assert_allclose(x[:, 0], (1 - 3 + 0.5 * 2) * (1 - np.exp(-t / 2)), atol=1e-8)


def test_a_sampled_pid_is_its_difference_equation():
    """For a ramp in the measurement, the filtered derivative is exact at the samples."""
    T, t = 0.2, 0.2 * np.arange(10)
    running = SampledLaw(Law(bm.Controller(2, 0.5, 3, 0.4)), T, ZERO)
    u = [running.step(now, np.array([now]), ZERO)[0] for now in t]
    held_error_integral = T * (np.cumsum(t) - t)
    assert_allclose(u, -2 * t - 0.5 * held_error_integral - 3 * (1 - np.exp(-t / 0.4)), atol=1e-12)


def test_the_rigs_outputs_and_limits_set_the_start_and_the_bounds():
    rig = Actuators(limit_pair("limits", (0, 45), 1), present=np.array([40.0]))
    y = np.array([70.0])
    running = SampledLaw(Law(bm.Controller(2, 0.1, b=0.5), limits=(0, 100)), 1, y, rig)
    assert running.step(0, y, y) == 40
    assert running.step(1, y, y + 50) == 45
    assert running.step(2, y, y + 50, reachable=limit_pair("rate", (41, 42), 1)) == 42


@given(st.integers(0, 999), st.sampled_from([bm.blt, bm.davison, bm.decoupled]))
def test_the_outputs_keep_their_limits_and_leave_manual_without_a_bump(seed, method):
    random, K = np.random.default_rng(seed), method(random_plant(seed, coupling=0.4)).controller
    law = Law(K, limits=(-1, [1, 2]), manual={5: [0.5, "hold"], 10: None})
    running = SampledLaw(law, 1, np.zeros(2))
    u = np.array([running.step(t, *random.normal(0, 3, (2, 2))) for t in range(15)])
    assert (u >= -1).all()
    assert (u <= [1, 2]).all()
    assert_allclose(u[5:11], [[0.5, u[4, 1]]] * 6)


@given(st.floats(0.1, 10), st.floats(0, 5), st.floats(0, 1), st.floats(0, 1))
def test_new_gains_cause_no_bump(kp, kd, b, c):
    old, new = Law(bm.Controller(2, 0.5)), Law(bm.Controller(kp, 0.1, kd, 0.3, b=b, c=c))
    y, r, x = 0.3 * ONE, ONE, np.array([0.7, 0.0])
    continuous = ContinuousLaw(old, y)
    before = continuous.output(y, r, x)
    continuous.change(new, 1.0, bumpless=True)
    assert continuous.output(y, r, x) == pytest.approx(before)

    sampled = SampledLaw(old, 0.1, y)
    sampled.step(0, y, r)
    before = sampled.step(0.1, y, r)
    sampled.change(new)
    assert sampled.step(0.2, y, r) == pytest.approx(before + 0.1 * 0.5 * (r - y))
