"""The controllers' track, feedforward and gain ports."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from support import SOLVERS, at, chain, close_loop, diagram, plant, run

import bdsim_mimo as bm

KINDS = {
    "PID": lambda bd, **more: bd.PROCESSPID(2, ti=4, **more),
    "matrices": lambda bd, **more: bd.CENTRALIZED(2, 0.5, **more),
    "system": lambda bd, **more: bd.CONTROLLER(bm.tf([2, 0.5], [1, 0]), **more),
    "sampled PID": lambda bd, **more: bd.PROCESSPID_S(bd.clock(0.02), 2, ti=4, **more),
    "sampled system": lambda bd, **more: bd.CONTROLLER_S(
        bd.clock(0.02), bm.tf([2, 0.5], [1, 0]), **more
    ),
}
each_kind = pytest.mark.parametrize("kind", KINDS)


def on_error(controller, error, **ports):
    bd = controller.bd
    for name, source in {"pv": bd.CONSTANT(0.0), "sp": error, **ports}.items():
        bd.connect(source, getattr(controller, name))
    return controller


def close_to(kind):
    return {"atol": 0.03 if "sampled" in kind else 1e-5}


@each_kind
def test_an_idle_controller_stays_its_proportional_term_above_the_selected_one(kind):
    bd = diagram()
    lowest = bd.SELECTOR("low")
    idle = on_error(KINDS[kind](bd, track=True), bd.CONSTANT(1.0), track=lowest)
    bd.connect(idle, lowest[0])
    bd.connect(bd.CONSTANT(2.5), lowest[1])
    t, y = run(bd, [idle], T=4, dt=0.5, max_step=1)
    expected = np.where(t < 1, 2 + t / 2, 4.5 - 2 * np.exp(-(t - 1) / 4))
    assert_allclose(y[:, 0], expected, **close_to(kind))


def test_tracking_ones_own_output_changes_nothing():
    G, results = plant("wood_berry"), []
    K = bm.davison(G)
    for track in False, True:
        bd = diagram()
        controller, process = bd.CONTROLLER(K, (-0.1, 0.1), track=track), bd.PLANT(G)
        close_loop(controller, process, [1, 0])
        if track:
            bd.connect(controller, controller.track)
        results.append(run(bd, [process], T=20, dt=1, max_step=2)[1])
    assert_array_equal(*results)


@each_kind
def test_feedforward_is_added_inside_the_limits(kind):
    bd = diagram()
    controller = KINDS[kind](bd, feedforward=True, limits=(None, 5))
    on_error(controller, bd.CONSTANT(1.0), feedforward=bd.PIECEWISE((0, 1.0), (1, 9.0), (3, 0.0)))
    t, y = run(bd, [controller], T=4, dt=0.5, max_step=1)
    unwound = -4 + 4.5 * np.exp(-0.5)  # the integral heads for the limit less the feedforward
    expected = np.select([t < 1, t < 3], [3 + t / 2, 5], 2 + unwound + (t - 3) / 2)
    assert_allclose(y[:, 0], expected, **close_to(kind))


@pytest.mark.parametrize("kind", ["PID", "sampled PID"])
def test_feedforward_does_not_bump_a_rig_at_the_start(kind):
    bd = diagram()
    rig = bm.devices.SimulatedRig(bm.fopdt(1, 5, 1), u0=40, y0=20)
    daq, controller = bd.DAQ(bd.clock(0.02), rig, 0, None, False), KINDS[kind](bd, feedforward=True)
    close_loop(controller, daq, 20.0)
    bd.connect(bd.STEP(T=0.05, off=7.0, on=8.0), controller.feedforward)
    run(bd, [daq], T=0.08, max_step=1)
    assert_allclose(daq.data.outputs[:, 0], [40, 40, 40, 41, 41])


@each_kind
def test_a_jump_of_the_gain_is_bumpless_and_scales_what_follows(kind):
    bd = diagram()
    error, gain = bd.PIECEWISE((0, 1.0), (2, 2.0)), bd.PIECEWISE((0, 0.5), (1, 3.0), (2, -1.0))
    controller = on_error(KINDS[kind](bd, gain=True), error, gain=gain)
    t, y = run(bd, [controller], T=3, dt=0.5, max_step=1)
    expected = np.select([t < 1, t < 2], [1 + t / 4, 1.25 + 1.5 * (t - 1)], 0.75 - (t - 2))
    assert_allclose(y[:, 0], expected, atol=0.08 if "sampled" in kind else 1e-6)
    assert_array_equal(run(bd, [controller], T=3, dt=0.5, max_step=1)[1], y)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("on", ["measurement", "output"])
def test_a_gain_that_moves_gives_the_velocity_form(solver, on):
    def schedule(x):
        return 1 / (1 + x * x)

    def rates(t, x):
        y, u = x
        return [u - y, schedule(y if on == "measurement" else u) * (2 * (y - u) + 0.5 * (1 - y))]

    bd = diagram()
    pid, process = bd.PROCESSPID(2, ti=4, b=0, gain=True), bd.FOPDT(1, 1, 0)
    close_loop(pid, process, 1.0)
    bd.connect(chain(process if on == "measurement" else pid, bd.FUNCTION(schedule)), pid.gain)
    t, y = run(bd, [process, pid], T=8, dt=1, max_step=1, solver=solver)
    assert_allclose(y.T, solve_ivp(rates, (0, 8), [0, 0], t_eval=t, rtol=1e-10).y, atol=1e-5)


def test_a_gain_that_jumps_with_the_measurement():
    bd = diagram()
    pid, process = bd.PROCESSPID(1, gain=True), bd.INTEGRATOR(x0=0)
    close_loop(pid, process, 1.0)
    bd.connect(chain(process, bd.FUNCTION(lambda y: 4.0 if y > 0.5 else 1.0)), pid.gain)
    t, y = run(bd, [pid], T=2, dt=0.1, max_step=1)
    late = 0.5 * np.exp(-4 * (t - np.log(2)))
    assert_allclose(y[:, 0], np.where(t < np.log(2), np.exp(-t), late), atol=1e-5)


@pytest.mark.parametrize("sampled", [False, True])
def test_a_fixed_gain_for_each_output_is_a_scaled_controller(sampled):
    G, kp, ki = plant("wood_berry"), [[0.2, -0.1], [0.03, -0.08]], [[0.02, -0.01], [0.005, -0.01]]
    results, gains = [], np.array([1.5, 0.5])
    for ported in False, True:
        bd, scale = diagram(), 1 if ported else gains[:, None]
        K, options = bm.Controller(scale * np.array(kp), scale * np.array(ki)), {"gain": ported}
        block = bd.CONTROLLER_S if sampled else bd.CONTROLLER
        controller = block(*[bd.clock(1)][:sampled], K, (-0.15, 0.15), **options)
        close_loop(controller, bd.PLANT(G), [1, 0])
        if ported:
            bd.connect(bd.CONSTANT(gains), controller.gain)
        t, y = run(bd, [controller], T=15, dt=1, max_step=1)
        results.append([at(t, y, time) for time in range(16)])
    assert_allclose(*results, atol=1e-5)


def test_small_signals_through_every_port():
    bd, s = diagram(), 0.3j
    sources = {name: bd.CONSTANT(0.0) for name in ("pv", "sp", "track", "feedforward")}
    pid = bd.PROCESSPID(2, ti=4, track=True, feedforward=True, gain=True)
    for name, source in (sources | {"gain": bd.CONSTANT(3.0)}).items():
        bd.connect(source, getattr(pid, name))
    system = bm.linearize(bd, list(sources.values()), [pid])
    reset = 1 / (4 * s + 1)
    assert_allclose(system(s)[0], [-6, 6, reset, 1 - reset], atol=1e-9)
    assert_allclose(bm.poles(system), [-0.25])


def test_one_gain_for_all_outputs_in_a_linearised_loop():
    bd, G, K = diagram(), plant("wood_berry"), bm.Controller([0.3, -0.07], [0.04, -0.003])
    controller = bd.CONTROLLER(K, gain=True, track=True)
    close_loop(controller, bd.PLANT(G), [0, 0])
    bd.connect(bd.CONSTANT(0.5), controller.gain)
    bd.connect(controller, controller.track)
    process = next(block for block in bd.blocklist if block.type == "plant")
    assert_allclose(bm.open_loop(bd, process)(0.1j), 0.5 * G(0.1j) @ K(0.1j))


def test_mistakes_with_ports():
    bd = diagram()
    with pytest.raises(AttributeError, match="create it with track=True"):
        _ = bd.PROCESSPID(1).track
    with pytest.raises(ValueError, match="gain=True adds a port"):
        bd.PROCESSPID(1, gain=2.0)
    with pytest.raises(ValueError, match="track port would do nothing"):
        bd.PROCESSPID(1, ti=1, tt=np.inf, track=True)


@pytest.mark.parametrize("kind", ["PID", "system", "sampled PID"])
def test_a_jump_acts_at_the_gain_that_the_output_had_before(kind):
    bd = diagram()
    controller, gain = KINDS[kind](bd, gain=True), bd.FUNCTION(lambda u: 0.5 if u < 1.5 else 2.0)
    on_error(controller, bd.PIECEWISE((0, 1.0), (3, -1.0)), gain=chain(controller, gain))
    t, y = run(bd, [controller], T=4, dt=0.5, max_step=1)
    expected = np.select([t < 2, t < 3], [1 + t / 4, t - 0.5], -5.5 - (t - 3) / 4)
    assert_allclose(y[:, 0], expected, atol=0.05 if "sampled" in kind else 1e-6)


def behind(block, bd):
    rig = bm.devices.SimulatedRig(bm.fopdt(1, 5, 1), u0=40, y0=20)
    daq, pid = bd.DAQ(bd.clock(1), rig, 0, None, False), bd.PROCESSPID(2, ti=4)
    bd.connect(pid, *(block[port] for port in range(block.nin)))
    bd.connect(chain(block, daq), pid.pv)
    bd.connect(bd.CONSTANT(20.0), pid.sp)
    run(bd, [daq], T=2, max_step=1)
    return daq.data.outputs


def test_a_rig_behind_other_blocks_is_taken_over_or_a_warning_says_not():
    assert_allclose(behind((bd := diagram()).SELECTOR("low"), bd), 40)
    assert_allclose(behind((bd := diagram()).CLIP(0, 100), bd), 40)
    with pytest.warns(RuntimeWarning, match="starts from 0, but daq.0 was found at"):
        behind((bd := diagram()).VALVE(), bd)
