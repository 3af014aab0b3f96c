"""VARDELAY and PIPE, each against a closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import SOLVERS, chain, diagram, run

import bdsim_mimo as bm

each_solver = pytest.mark.parametrize("solver", [*SOLVERS, "RK23"])


def fed(block, signal, setting):
    block.bd.connect(signal, block[0])
    block.bd.connect(setting, block[1])
    return block


def of_time(bd, function):
    return chain(bd.TIME(), bd.FUNCTION(function))


@each_solver
def test_the_pantograph_equation(solver):
    """dx/dt = -x(t / 2): the delay starts at zero, so the first steps read their own future."""
    bd = diagram()
    x = bd.INTEGRATOR(x0=1)
    chain(fed(bd.VARDELAY(2, initial=1), x, 0.5 * bd.TIME()), bd.GAIN(-1.0), x)
    t, y = run(bd, [x], T=3, dt=0.5, max_step=0.5, solver=solver)
    n = np.arange(1, 12)
    assert_allclose(y[:, 0], 1 + t[:, None] ** n @ np.cumprod(-(0.5 ** (n - 1)) / n), atol=5e-6)


def test_a_delay_that_grows_faster_than_time_shows_a_step_three_times():
    bd = diagram()
    delay = of_time(bd, lambda t: 2 + 2 * np.sin(2 * t))
    late = fed(bd.VARDELAY(4, initial=[-1, 0]), bd.STEP(T=1, off=[0.0, 0.0], on=[1.0, 2.0]), delay)
    t, y = run(bd, [late], T=6, max_step=0.5)
    source = t - 2 - 2 * np.sin(2 * t)
    clear = np.minimum(np.abs(source), np.abs(source - 1)) > 1e-6
    assert_allclose(y[clear, 0], np.select([source < 0, source < 1], [-1, 0], 1)[clear])
    jumps = np.flatnonzero(np.diff(y[:, 1]))
    assert_allclose(source[np.r_[jumps, jumps + 1]], [1] * 6, atol=1e-6)
    assert_array_equal(run(bd, [late], T=6, max_step=0.5)[1], y)


@pytest.mark.parametrize("kind", ["VARDELAY", "PIPE"])
@pytest.mark.parametrize("theta", [1.0, 0.004])
def test_a_constant_setting_is_a_fixed_delay(kind, theta):
    bd, K = diagram(), bm.Controller(1.5, 0.6)
    pid, lag = bd.CONTROLLER(K), bd.FOPDT(1, 3, 0)
    block, setting = (bd.VARDELAY(1), theta) if kind == "VARDELAY" else (bd.PIPE(2 * theta), 2.0)
    bd.connect(chain(fed(block, pid, bd.CONSTANT(setting)), lag), pid.pv)
    bd.connect(setpoint := bd.CONSTANT(1.0), pid.sp)
    t, y = run(bd, [lag], T=10, max_step=1)
    assert_allclose(y, bm.simulate(bm.fopdt(1, 3, theta), K, t, [1]).y, atol=3e-6)
    assert len(t) < 200
    L = bm.open_loop(bd, pid)
    assert L(1j).item() == pytest.approx((bm.fopdt(1, 3, theta)(1j) * K(1j)).item())
    assert bm.linearize(bd, [setpoint], [lag]).dcgain().item() == pytest.approx(1)


def test_a_delay_that_jumps_and_one_of_zero():
    bd = diagram()
    delays = bd.PIECEWISE((0, 0.0), (1, 0.5), (2, 3.0), (4, 1.0))
    t, y = run(bd, [fed(bd.VARDELAY(3, -7), bd.TIME() + 1.0, delays)], T=5, dt=0.25, max_step=1)
    source = t - np.select([t < 1, t < 2, t < 4], [0, 0.5, 3], 1)
    assert_allclose(y[:, 0], np.where(source < 0, -7, source + 1), atol=1e-9)


@each_solver
def test_a_pipe_through_a_stop_of_the_flow(solver):
    bd = diagram()
    flow = bd.PIECEWISE((0, 2.0), (3, 0.0), (6, 0.5))
    pipe = fed(bd.PIPE(4, initial=-1), bd.TIME(), flow)
    area = chain(pipe, bd.INTEGRATOR(x0=0))
    t, y = run(bd, [pipe, area], T=16, dt=0.5, max_step=3, solver=solver)
    parts = [-1 + 0 * t, t - 2, 1 + 0 * t, 1 + (t - 6) / 4]
    assert_allclose(y[:, 0], np.select([t < 2, t < 3, t < 6, t < 14], parts, t - 8), atol=1e-6)
    assert y[-1, 1] == pytest.approx(-2 + 0.5 + 3 + 16 + 14, abs=1e-5)


@given(st.integers(-4, 4), st.integers(-3, 3), st.floats(0.01, 3))
def test_a_pipe_under_a_rising_flow_in_any_units(size, pace, volumes):
    bd, q, unit = diagram(), 10.0**size, 10.0**pace
    pipe = fed(bd.PIPE(volumes * q * unit), bd.TIME() * (1 / unit), bd.TIME() * (2 * q / unit))
    t, y = run(bd, [pipe], T=3 * unit, dt=unit / 3.1, max_step=unit)
    assert_allclose(y[:, 0] ** 2, np.maximum((t / unit) ** 2 - volumes, 0), atol=1e-6)


def test_a_pipe_with_a_flow_that_fades_away_and_returns():
    bd = diagram()
    flow = of_time(bd, lambda t: max(np.sin(t), 0.0))
    t, y = run(bd, [fed(bd.PIPE(0.5), bd.TIME(), flow)], T=9, dt=0.2)

    def passed(t):
        return np.where(t < 2 * np.pi, 1 - np.cos(np.minimum(t, np.pi)), 3 - np.cos(t))

    assert_allclose(passed(y[:, 0]), np.maximum(passed(t) - 0.5, 0), atol=2e-5)


def test_beside_a_rig():
    bd = diagram()
    daq = bd.DAQ(bd.clock(0.5), bm.devices.SimulatedRig(bm.fopdt(1, 2, 0), y0=1), 0, None, False)
    late = fed(bd.VARDELAY(2), daq, bd.CONSTANT(1.0))
    chain(fed(bd.PIPE(1.5), late, bd.CONSTANT(3.0)), daq)
    run(bd, [daq], T=6, max_step=1)
    assert_allclose(daq.data.outputs[:, 0], np.r_[0, 0, 0, daq.data.measurements[:-3, 0]])


@pytest.mark.parametrize(
    ("build", "setting", "message"),
    [
        (lambda bd: bd.VARDELAY(2), lambda t: t, "vardelay.0: .* beyond longest=2 at t = 2"),
        (lambda bd: bd.VARDELAY(2), lambda t: 1.5 - t, "delay goes negative at t = 1.5"),
        (lambda bd: bd.PIPE(1), lambda t: 1.5 - t, "pipe.0: the flow goes negative at t = 1.5"),
        (lambda bd: bd.PIPE(1), lambda t: -1.0, "flow goes negative"),
        (lambda bd: bd.PIPE(0), None, "volume must be positive"),
        (lambda bd: bd.PIPE(1), lambda t: np.ones(2), "input flow takes 1"),
    ],
)
def test_what_cannot_be_is_an_error(build, setting, message):
    bd = diagram()
    with pytest.raises(ValueError, match=message):
        run(bd, [fed(build(bd), bd.TIME(), of_time(bd, setting))], T=3, max_step=1)


def test_a_pipe_stays_exact_after_a_million_volumes():
    bd = diagram()
    flow = bd.PIECEWISE((0, 1e6), (1, 1.0)) + bd.WAVEFORM("sine", 1, "rad/s", amplitude=0.5)
    t, y = run(bd, [fed(bd.PIPE(1), bd.TIME(), flow)], T=15, dt=0.5, max_step=5)
    t, entered = t[t > 3], y[t > 3, 0]
    assert_allclose(t - entered - 0.5 * (np.cos(t) - np.cos(entered)), 1, atol=1e-5)
