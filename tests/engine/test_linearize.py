"""The wired diagram as a system, against the matrix algebra, closed forms and the run itself."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import chain, close_loop, diagram, plant, run, simulator, wood_berry_by_element

import bdsim_mimo as bm

s, delay = bm.s, bm.delay
W = plant("wood_berry")
POINTS = 1j * np.geomspace(1e-3, 30, 11)


def same(system, expected, rtol=1e-10):
    assert_allclose(system(POINTS), expected(POINTS), rtol=rtol, atol=1e-14)


def through(make, at):
    """A constant into one block, and the system between them."""
    bd = diagram()
    source, block = bd.CONSTANT(at), make(bd)
    chain(source, block, bd.NULL())
    return bm.linearize(bd, [source], [block])


def test_wood_berry_by_element_is_the_matrix_form():
    K = bm.blt(W).controller
    bd, setpoints, pids, outputs = wood_berry_by_element(np.diag(K.kp), np.diag(K.ki))
    closed = bm.linearize(bd, setpoints, outputs)
    same(closed, bm.feedback(W * K))
    assert (len(closed.A), sorted(closed.delays), closed.notes) == (6, [1, 3, 3, 7], ())
    same(bm.open_loop(bd, pids), K * W)
    assert bm.margins(bm.open_loop(bd, pids[1]), 1).gain == pytest.approx(bm.margins(W, K).gain[1])
    same(bm.linearize(bd, outputs, outputs), bm.feedback(np.eye(2), W * K))
    assert pickle.loads(pickle.dumps(closed)) == closed


@pytest.mark.parametrize("kind", ["inverted", "general"])
def test_vector_blocks(kind):
    K = bm.decoupled(W, "inverted", form="pid").controller
    bd = diagram()
    controller = bd.CONTROLLER(K if kind == "inverted" else K.to_system(), (-5, 5), name="K")
    process = bd.PLANT(W, u0=[0.1, 0.2], y0=[96, 0.5])
    close_loop(controller, process, [96, 0.5])
    L = bm.open_loop(bd, "K")
    same(L, K * W)
    assert (L.inputs, L.time_unit) == (("K[0]", "K[1]"), "min")


def test_set_point_weights_and_a_run_agree_with_the_result():
    bd = diagram()
    setpoint, pid = bd.STEP(T=0), bd.PROCESSPID(1.5, ti=8, td=1, b=0.5, y0=0)
    tank = bd.SOPDT(2, 10, 1, 2)
    close_loop(pid, tank, setpoint)
    closed = bm.linearize(bd, setpoint, tank)
    t, y = run(bd, [tank], T=30, dt=1)
    assert_allclose(bm.step_response(closed, t).y.ravel(), y.ravel(), atol=1e-5)
    same(bm.linearize(bd, setpoint, tank), closed)


def test_bdsims_own_blocks():
    bd, mix = diagram(), np.array([[1.0, 2], [-3, 4]])
    source, pid = bd.CONSTANT(2.0), bd.PID(P=2, I=0.5, D=0.3, D_pole=20)
    lag, late, level = bd.LTI_SISO([1, 3], [2, 1]), bd.DELAY(0.7), bd.INTEGRATOR(x0=5, gain=0.1)
    both, gain, split = bd.MUX(2), bd.GAIN(mix), bd.DEMUX(2)
    bd.connect(source, pid[1])
    bd.connect(chain(pid, lag, late, level), pid[0], both[0])
    bd.connect(lag, both[1])
    bd.connect(chain(both, gain, split), bd.NULL(2))
    C, g, h = 2 + 0.5 / s + 6 * s / (s + 20), bm.tf([1, 3], [2, 1]), 0.1 * delay(0.7) / s
    same(bm.open_loop(bd, pid), C * g * h)
    same(bm.linearize(bd, [source], [split[1]]), (2 * h + 4) * bm.feedback(C * g, h))


def test_a_subsystems_own_loop_stays_closed_when_its_output_is_cut():
    inner = diagram()
    pid, valve = inner.PROCESSPID(3, ti=1), inner.FOPDT(1, 1, 0.2, name="valve")
    close_loop(pid, valve, inner.INPORT(1))
    inner.connect(valve, inner.OUTPORT(1))
    bd = diagram()
    flow, outer, tank = bd.SUBSYSTEM(inner, name="flow"), bd.PROCESSPID(0.5), bd.FOPDT(2, 20, 3)
    bd.connect(bd.CONSTANT(1.0), outer.sp)
    bd.connect(chain(outer, flow, tank), outer.pv)
    fast, slow = 3 * delay(0.2) / s, bm.fopdt(1, 20, 3)
    same(bm.open_loop(bd, flow), slow * bm.feedback(fast))
    same(bm.open_loop(bd, "flow/valve"), fast * (1 + slow))
    with pytest.raises(ValueError, match="SUBSYSTEM holds copies"):
        bm.open_loop(bd, valve)


def test_a_wired_smith_predictor_for_an_integrator():
    bd = diagram()
    setpoint, error, tank = bd.CONSTANT(1.0), bd.SUM("+--+"), bd.PLANT(delay(3) / s)
    gain, model, late = bd.GAIN(0.5), bd.INTEGRATOR(), bd.DELAY(3)
    chain(error, gain, tank)
    chain(gain, model, late)
    for port, block in enumerate((setpoint, tank, model, late)):
        bd.connect(block, error[port])
    closed = bm.linearize(bd, setpoint, tank)
    assert bm.is_stable(closed)
    assert_allclose(bm.poles(closed), [-0.5])
    assert bm.step_info(closed)["SettlingTime"] == pytest.approx(3 + 2 * np.log(50))


@given(st.floats(-8, 8), st.floats(0.1, 3), st.sampled_from([0, 300, 1e5]))
def test_a_slope_in_any_units(log_size, x, offset):
    size = 10**log_size
    found = through(lambda bd: bd.FUNCTION(lambda u: np.exp(u / size) + offset - offset), x * size)
    assert found.dcgain() == pytest.approx(np.exp(x) / size, rel=1e-6)


@pytest.mark.parametrize(
    ("make", "at", "slope"),
    [
        (lambda bd: bd.SQRT(), 4, 0.25),
        (lambda bd: bd.SQRT(), 1e-10, 5e4),
        (lambda bd: bd.CLIP(-1e-6, 1e-6), 0.0, 1),
        (lambda bd: bd.CLIP(0, 100), 99.999, 1),
        (lambda bd: bd.ABS(), -1e-3, -1),
        (lambda bd: bd.INTERPOLATE(x=[0, 1, 2], y=[0, 3, 4]), 1.5, 1),
        (lambda bd: bd.FUNCTION(lambda u: np.sqrt(u + 4e6) - 2e3), 0.0, 2.5e-4),
        (lambda bd: bd.FUNCTION(lambda u: np.tanh(1e6 * u)), 0.0, 1e6),
        (lambda bd: bd.FUNCTION(lambda u: 5 + u), 1e-17, 1),
    ],
)
def test_a_nonlinear_block(make, at, slope):
    found = through(make, at)
    assert found.dcgain() == pytest.approx(slope, rel=1e-6)
    assert "linearised at the input" in str(found)


@pytest.mark.parametrize(
    ("make", "at"),
    [
        (lambda bd: bd.CLIP(0, 1), 2.0),
        (lambda bd: bd.DEADBAND(0.01), 0.0),
        (lambda bd: bd.POW(3), 0.0),
        (lambda bd: bd.FUNCTION(lambda u: np.cos(u)), np.pi),
        (lambda bd: bd.FUNCTION(lambda u: u * abs(u)), 0.0),
    ],
)
def test_a_flat_block_draws_a_warning(make, at):
    with pytest.warns(RuntimeWarning, match="flat at the input"):
        assert through(make, at).dcgain() == 0


def relay_with_memory():
    memory = [1.0]

    def relay(u):
        memory[0] = np.sign(u) if abs(u) > 0.1 else memory[0]
        return memory[0]

    return relay


@pytest.mark.parametrize(
    ("make", "at", "cause"),
    [
        (lambda bd: bd.SIGN(name="it"), 1.0, "relay"),
        (lambda bd: bd.ABS(name="it"), 0.0, "corner"),
        (lambda bd: bd.CLIP(0, 100, name="it"), 100.0, "corner"),
        (lambda bd: bd.SQRT(name="it"), 0.0, "infinite slope"),
        (lambda bd: bd.FUNCTION(lambda u: float(u > 0), name="it"), 0.0, "jump"),
        (lambda bd: bd.FUNCTION(relay_with_memory(), name="it"), 0.0, "memory"),
        (lambda bd: bd.INTEGRATOR(min=0, name="it"), 0.0, "limit"),
        (lambda bd: bd.ZOH(bd.clock(1), name="it"), 0.0, "clock"),
        (lambda bd: bd.INTEGRATOR_S(bd.clock(1), name="it"), 0.0, "clock"),
        (
            lambda bd: bd.DAQ(bd.clock(1), bm.devices.SimulatedRig(W[0, 0]), 0, name="it"),
            0.0,
            "rig",
        ),
    ],
)
def test_a_block_with_no_derivative_is_refused_by_name(make, at, cause):
    with pytest.raises(ValueError, match=f"^it cannot be linearised: .*{cause}"):
        through(make, at)


def test_blocks_off_the_path_do_not_count():
    bd = diagram()
    source, product, lag = bd.CONSTANT(0.0), bd.PROD("**"), bd.FOPDT(1, 2, 3)
    bd.connect(source, product[0])
    bd.connect(chain(bd.CONSTANT(-4.0), bd.SIGN()), product[1])
    chain(product, lag, bd.ABS(), bd.INTEGRATOR(), bd.NULL())
    same(bm.linearize(bd, source, lag), bm.fopdt(-1, 2, 3))
    with pytest.raises(ValueError, match="no loop through"):
        bm.open_loop(bd, lag)


def test_the_tanks_at_the_start_and_where_a_run_ends():
    bd, tanks = diagram(), bm.TwoTank()
    feeds, pipe = bd.STEP(T=1, off=[50.0, 50.0], on=[30.0, 40.0]), bd.DELAY(5, initial=[50, 50])
    levels = chain(feeds, pipe, bd.TWOTANK(u0=[50, 50]))
    same(bm.linearize(bd, feeds, levels), tanks.linearize([50, 50]) * delay(5), 1e-5)
    out = simulator().run(bd, T=1e4, solver="Radau", rtol=1e-6, max_step=2e3)
    expected = tanks.linearize([30, 40]) * delay(5)
    for state in (out.x[-1], {levels: tanks.steady_levels([30, 40])}):
        same(bm.linearize(bd, feeds, levels, state=state, t=1e4), expected, 1e-4)


def test_at_a_given_state_a_delay_holds_what_enters_it():
    bd = diagram()
    source, lag = bd.CONSTANT(3.0), bd.FOPDT(1, 2, 1)
    square = chain(source, lag, bd.DELAY(2, initial=1), bd.POW(2))
    assert bm.linearize(bd, source, square).dcgain() == pytest.approx(2)
    assert bm.linearize(bd, source, square, state={lag: 3}).dcgain() == pytest.approx(6)


def pid_loop(make):
    bd = diagram()
    pid = make(bd)
    close_loop(pid, bd.FOPDT(2, 10, 1, u0=40, y0=60), 60)
    return bd, pid


def test_a_controllers_limits_and_mode():
    free = pid_loop(lambda bd: bd.PROCESSPID(2, 10, 1, (0, 100), bias=40))
    same(bm.open_loop(*free), bm.fopdt(2, 10, 1) * bm.Controller(2, 0.2, 2))
    for options, cause in (({}, "just at a limit"), ({"manual": 5}, "is in manual")):
        with pytest.raises(ValueError, match=cause):
            bm.open_loop(*pid_loop(lambda bd: bd.PROCESSPID(2, 10, None, (0, 100), **options)))  # noqa: B023


def test_the_offset_of_a_bumpless_transfer_is_part_of_the_point():
    bd = diagram()
    pid, tank = bd.PROCESSPID(0.3, ti=5, bias=1, manual={0: 1, 5: None}), bd.FOPDT(1, 5, 1)
    bd.connect(bd.CONSTANT(4.0), pid.sp)
    bd.connect(chain(pid, bd.POW(2), tank), pid.pv)
    with pytest.raises(ValueError, match="Run the diagram to that time"):
        bm.open_loop(bd, pid, t=100)
    out = simulator().run(bd, T=100, max_step=10)
    same(bm.open_loop(bd, pid, state=out.x[-1], t=100), 4 * 0.06 * delay(1) / s, 1e-5)


def test_a_hold_as_a_delay_gives_the_margin_of_the_sampled_loop():
    import control

    bd, pid = pid_loop(lambda bd: bd.PROCESSPID_S(bd.clock(0.1), 2, bias=40))
    with pytest.raises(ValueError, match="hold_as_delay"):
        bm.open_loop(bd, pid)
    L = bm.open_loop(bd, pid, hold_as_delay=True)
    assert "delay of 0.05" in L.notes[0]
    held = control.c2d(control.tf(4, [10, 1]), 0.1)
    (pole,), gain = held.poles(), 4 * (1 - held.poles()[0].real)
    for factor, stable in ((0.995, True), (1.005, False)):
        last = gain * factor * bm.margins(L, 1).gain.item()
        assert (np.abs(np.roots([1, -pole, *[0] * 9, last])).max() < 1) == stable


def test_bad_places():
    bd, pid = pid_loop(lambda bd: bd.PROCESSPID(2))
    for place, cause in (
        ("nothing", "no block is named"),
        (pid.pv, "an input of"),
        (pid[3], "no such"),
    ):
        with pytest.raises(ValueError, match=cause):
            bm.linearize(bd, place, pid)
    with pytest.raises(ValueError, match="states"):
        bm.open_loop(bd, pid, state=[1])
