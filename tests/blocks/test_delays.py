import functools
import math

import numpy as np
import pytest
from independent import wood_berry_by_steps
from numpy.testing import assert_allclose, assert_array_equal
from support import BENCHMARKS, SOLVERS, at, chain, diagram, plant, run, run_loop, simulator

import bdsim_mimo as bm

WB = plant("wood_berry")
BLT = bm.blt(WB)
each_solver = pytest.mark.parametrize("solver", SOLVERS)
# bdsim's default is a hundred steps or more, however short the run. No delay here is a multiple.
LONG_STEP = 0.37


def feedback_around(bd, *blocks):
    error = bd.SUM("+-")
    bd.connect(bd.STEP(T=0, off=0.0, on=1.0), error[0])
    bd.connect(chain(error, *blocks), error[1])
    return blocks[-1]


@functools.cache
def wood_berry_under_blt():
    K = BLT.controller
    return wood_berry_by_steps(np.diag(K.kp), np.diag(K.ki), np.arange(301) * 0.5)


@pytest.mark.parametrize(("options", "bound"), [({}, 1e-5), ({"rtol": 1e-10}, 1e-8)])
def test_wood_berry_against_an_independent_reference(options, bound):
    t, y, _ = run_loop(WB, BLT.controller, [1, 0], T=150, dt=0.5, **options)
    assert_allclose(t, np.arange(301) * 0.5)
    assert_allclose(y, wood_berry_under_blt(), atol=bound, rtol=0)


@pytest.mark.parametrize("name", BENCHMARKS)
def test_benchmark_plants_with_default_settings(name):
    G = plant(name)
    design, step = bm.blt(G), np.eye(G.shape[0])[0]
    t, y, _ = run_loop(G, design, step, T=30 * G.delays.max())
    assert_allclose(y, bm.simulate(G, design, t, step).y, atol=1e-4, rtol=0)


@each_solver
@pytest.mark.parametrize("size", [1, 1e-6])
def test_delays_with_no_common_step(solver, size):
    G = bm.fopdt(WB.dcgain(), [[16.7, 21], [10.9, 14.4]], [[1, np.pi], [7.07, 8**0.5]])
    K = BLT.controller
    t, y, _ = run_loop(
        G, K, lambda bd: bd.STEP(T=2.5, off=[0.0, 0.0], on=[size, 0.0]), T=40, solver=solver
    )
    assert_allclose(y / size, bm.simulate(G, K, t, {2.5: [1, 0]}).y, atol=1e-5)


@each_solver
def test_unstable_integrator_loop(solver):
    bd = diagram()
    output = feedback_around(bd, bd.GAIN(2.0), bd.DELAY(1), bd.INTEGRATOR(x0=0))
    t, y = run(bd, [output], T=4, dt=0.5, max_step=LONG_STEP, solver=solver)
    series = [
        sum(-((-2 * (x - n)) ** n) / math.factorial(n) for n in range(1, int(x) + 1)) for x in t
    ]
    assert_allclose(y[:, 0], series, atol=1e-5)


@each_solver
@pytest.mark.parametrize("dt", [0.25, None])
def test_a_stateless_loop_has_clean_jumps(solver, dt):
    bd = diagram()
    output = feedback_around(bd, bd.GAIN(0.5), bd.DELAY(1))
    t, y = run(bd, [output], T=3.9, dt=dt, max_step=LONG_STEP, solver=solver)
    assert_allclose(y[:, 0], np.array([0, 0.5, 0.25, 0.375])[(t + 1e-13).astype(int)], atol=1e-12)
    if dt is None:
        assert np.diff(t)[np.abs(np.diff(y[:, 0])) > 0.01].max() < 1e-9


@pytest.mark.parametrize(("theta", "dt"), [(1, 0.01), (0.01, 0.07), (0.3, 0.1)])
def test_a_step_arrives_on_time(theta, dt):
    bd = diagram()
    late = chain(bd.STEP(T=0), bd.DELAY(theta))
    t, y = run(bd, [late, chain(late, bd.INTEGRATOR(x0=0))], T=2, dt=dt, max_step=LONG_STEP)
    assert_allclose(y[:, 0], t >= theta - 1e-12, atol=1e-12)
    assert_allclose(y[:, 1], np.maximum(t - theta, 0), atol=1e-9)


@pytest.mark.parametrize("place", range(3))
def test_two_delays_and_an_integrator_in_any_order(place):
    bd = diagram()
    blocks = [bd.DELAY(1), bd.DELAY(1)]
    blocks.insert(place, bd.INTEGRATOR(x0=0))
    t, y = run(bd, [chain(bd.STEP(T=0), *blocks)], T=5, dt=0.1, max_step=LONG_STEP)
    assert_allclose(y[:, 0], np.maximum(t - 2, 0), atol=1e-9)


@pytest.mark.parametrize("theta", [0.5, 0])
def test_fopdt_and_sopdt(theta):
    bd = diagram()
    step = bd.STEP(T=1, off=3, on=5)
    blocks = [
        chain(step, bd.FOPDT(1, 2, theta, u0=3, y0=7)),
        chain(step, bd.SOPDT(1, 2, 2, theta, u0=3)),
    ]
    t, y = run(bd, blocks, T=6, dt=0.5)
    late = np.maximum(t - 1 - theta, 0) / 2
    assert at(t, y, 3 + theta)[0] == pytest.approx(8.264241, abs=1e-6)
    assert_allclose(y.T, [9 - 2 * np.exp(-late), 2 - 2 * (1 + late) * np.exp(-late)], atol=1e-6)


@each_solver
@pytest.mark.parametrize("theta", [0.77, 0.003])
def test_a_delayed_sine(solver, theta):
    bd = diagram()
    late = chain(bd.WAVEFORM("sine", freq=2), bd.DELAY(theta))
    two_periods = theta + 1
    t, y = run(bd, [late], T=two_periods, dt=0.013, max_step=0.03, solver=solver)
    assert_allclose(y[:, 0], np.sin(4 * np.pi * np.maximum(t - theta, 0)), atol=1e-5)


def test_a_sine_much_faster_than_the_steps():
    bd = diagram()
    t, y = run(bd, [chain(bd.WAVEFORM("sine", freq=3), bd.DELAY(5))], T=20, dt=0.37, max_step=1)
    assert_allclose(y[:, 0], np.sin(6 * np.pi * np.maximum(t - 5, 0)), atol=1e-5)


@pytest.mark.parametrize("theta", [1.0, 0.002])
def test_a_jump_that_no_event_announces(theta):
    bd = diagram()
    late = chain(bd.TIME(), bd.FUNCTION(lambda t: float(t >= 1.2345)), bd.DELAY(theta))
    t, y = run(bd, [late, chain(late, bd.INTEGRATOR(x0=0))], T=10, dt=0.1)
    assert_allclose(y.T, [t >= 1.2345 + theta, np.maximum(t - 1.2345 - theta, 0)], atol=1e-8)


def test_vectors_take_their_width_from_the_wire():
    bd = diagram()
    ramp = bd.RAMP(T=0, off=[1.0, 2.0, 3.0], slope=[1.0, 1.0, 1.0])
    same = chain(ramp, bd.DELAY(0.5), bd.GAIN(1.0), bd.DELAY(0.25))
    each = chain(ramp, bd.DELAY([0, 1, 2], initial=[7, 8, 9]))
    bd.connect(each, bd.SCOPE(vector=3))
    t, y = run(bd, [same, each], T=3, dt=0.25, max_step=LONG_STEP)
    assert_allclose(at(t, y, 1.5), [1.75, 2.75, 3.75, 2.5, 2.5, 9], atol=1e-9)


def test_a_zero_delay_breaks_no_loop():
    bd = diagram()
    feedback_around(bd, bd.DELAY(0))
    with pytest.raises(RuntimeError, match="could not compile"):
        bd.compile()


@each_solver
def test_beside_crossing_blocks(solver):
    bd = diagram()
    wave = bd.WAVEFORM("sine", freq=0.2)
    first = chain(wave, bd.CLIP(-0.5, 0.5), bd.DELAY(0.7))
    second = chain(wave, bd.DELAY(0.7), bd.CLIP(-0.5, 0.5))
    signs = chain(wave, bd.SIGN(), bd.DELAY(0.33), bd.INTEGRATOR(x0=0))
    # A whole period, with every kind of crossing, comes through the longest delay.
    t, y = run(bd, [first, second, signs], T=6, dt=0.1, max_step=0.09, solver=solver)
    expected = np.clip(np.sin(0.4 * np.pi * np.maximum(t - 0.7, 0)), -0.5, 0.5)
    assert_allclose(y[:, :2].T, [expected, expected], atol=1e-6)
    assert_allclose(y[:, 2], 2.5 - np.abs(np.maximum(t - 0.33, 0) % 5 - 2.5), atol=1e-5)


def test_a_saturating_loop_matches_the_controllers_own_limits():
    bd = diagram()
    output = feedback_around(bd, bd.GAIN(4.0), bd.CLIP(-0.2, 1.5), bd.FOPDT(1, 2, 0.6))
    t, y = run(bd, [output], T=12, dt=0.1)
    times, own, _ = run_loop(
        bm.fopdt(1, 2, 0.6), bm.Controller(4), 1, {"limits": (-0.2, 1.5)}, T=12, dt=0.1
    )
    assert_allclose([at(t, y, time) for time in times], own, atol=1e-5)


@each_solver
def test_beside_clocked_blocks(solver):
    bd = diagram()
    held = chain(bd.TIME(), bd.ZOH(bd.clock(0.5)), bd.DELAY(0.3))
    area = chain(held, bd.INTEGRATOR(x0=0))
    t, y = run(bd, [held, area], T=3, dt=0.1, max_step=LONG_STEP, solver=solver)
    assert_allclose(y[:, 0], np.floor(np.maximum(t - 0.3, 0) / 0.5 + 1e-9) * 0.5, atol=1e-9)
    assert y[-1, 1] == pytest.approx(0.25 * (1 + 2 + 3 + 4) + 0.2 * 2.5, abs=1e-6)


def test_a_subsystem_used_twice_and_a_second_run():
    inner = diagram()
    chain(inner.INPORT(1), inner.DELAY(0.5), inner.FOPDT(2, 1, 0.25), inner.OUTPORT(1))
    bd = diagram()
    one, two = bd.SUBSYSTEM(inner, name="one"), bd.SUBSYSTEM(inner, name="two")
    chain(bd.STEP(T=0), one, two)
    options = {"T": 5, "dt": 0.25, "max_step": LONG_STEP}
    t, y = run(bd, [two], **options)
    assert_allclose(y[:, 0], bm.step_response(bm.sopdt(4, 1, 1, 1.5), t).y[:, 0, 0], atol=1e-6)
    assert_array_equal(run(bd, [two], **options)[1], y)
    bd["one/fopdt.0"].set_param("K", 1)
    assert_allclose(run(bd, [two], **options)[1], y / 2, atol=1e-6)


@each_solver
def test_a_short_delay_does_not_force_short_steps(solver):
    G, K = bm.fopdt(1, 10, 0.01), bm.Controller(3, 0.5)
    t, y, _ = run_loop(G, K, 1, T=100, solver=solver)
    assert len(t) < 1500  # steps of one delay would number 10,000
    assert_allclose(y, bm.simulate(G, K, t, [1]).y, atol=1e-5)


def test_old_history_is_dropped():
    bd = diagram()
    late = chain(bd.TIME(), bd.ZOH(bd.clock(0.1)), bd.DELAY(0.2))
    lengths = []
    chain(
        late,
        bd.FUNCTION(
            lambda x: (
                lengths.append(late.current_run and len(late.current_run.recorder.history.pieces))
                or x
            )
        ),
        bd.NULL(),
    )
    run(bd, [late], T=30)  # 300 ticks, and at least a piece for each
    assert max(filter(None, lengths)) < 150


def test_set_param():
    bd = diagram()
    late = chain(bd.STEP(T=0), bd.DELAY(1, name="pipe"))
    t, y = run(bd, [late], T=3, dt=0.5, max_step=LONG_STEP, setparam={"pipe:theta": 2})
    assert_allclose(y[:, 0], t >= 2, atol=1e-12)
    for value, message in ((-1, "not causal"), (0, "build a new diagram")):
        with pytest.raises(ValueError, match=message):
            late.set_param("theta", value)
    assert_array_equal(run(bd, [late], T=3, dt=0.5, max_step=LONG_STEP)[1], y)


def test_linearize_is_right_or_refused():
    def model(theta):
        bd = diagram()
        chain(bd.CONSTANT(0.0), bd.FOPDT(2, 4, theta), bd.NULL())
        bd.compile()
        simulator().run(bd, T=2)
        return tuple(bd.linearize())

    A, B, C, _ = model(0)
    assert_allclose([A.item(), (C @ B).item()], [-0.25, 0.5])
    with pytest.raises(RuntimeError, match="holds a delay.*linearize"):
        model(1)


def test_a_hook_that_does_not_fire_is_an_error(monkeypatch):
    monkeypatch.setattr(
        "bdsim_mimo.engine.bdsim_internals.run_hooks.Host.hand_over", lambda *_: None
    )
    with pytest.raises(RuntimeError, match="did not run the solver"):
        run_loop(WB, BLT, [1, 0], T=20)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda bd: bd.DELAY(-1), "DELAY: theta is -1: a negative delay"),
        (lambda bd: bd.DELAY([1, 2], [1, 2, 3]), "shape"),
        (lambda bd: bd.FOPDT(np.nan, 1, 1), "K is NaN"),
        (lambda bd: bd.PLANT(bm.s), "improper"),
        (lambda bd: bd.PLANT(WB, u0=[1, 2, 3]), "u0"),
        (lambda bd: bd.CONTROLLER("blt"), "the controller must be"),
        (lambda bd: bd.PROCESSPID(1, ti=0), "ti must be positive"),
        (lambda bd: bd.PROCESSPID(1, tf=0.1), "need td"),
        (lambda bd: bd.PROCESSPID(1, td=1, tf=0), "filter time"),
        (lambda bd: bd.PROCESSPID(1, limits=(1, 0)), "low limit"),
        (lambda bd: bd.PROCESSPID(1, kp=2), "kp"),
        (lambda bd: chain(bd.CONSTANT(1.0), bd.PLANT(WB), bd.NULL()), "plant.0.*takes 2.*width 1"),
        (lambda bd: chain(bd.CONSTANT([1, 2]), bd.FOPDT(1, 1, 1), bd.NULL()), "takes 1.*width 2"),
        (lambda bd: chain(bd.CONSTANT([1, 2, 3]), bd.DELAY([1, 2]), bd.NULL()), "takes 2.*width 3"),
        (lambda bd: run_loop(WB, BLT, 1.0), "input sp takes 2"),
        (lambda bd: run_loop(plant("isp"), BLT, [1, 0]), "time units differ"),
    ],
)
def test_bad_blocks_are_refused_by_name(build, message):
    bd = diagram()
    with pytest.raises(ValueError, match=message):
        build(bd)
        bd.compile()


def test_tanks_follow_their_linearization_overflow_and_empty():
    def levels(feeds, T):
        bd = diagram()
        return run(bd, [chain(bd.CONSTANT(np.array(feeds)), bd.TWOTANK())], T=T, dt=T / 20)

    t, y = levels([50.1, 50], 600)
    assert_allclose(
        y - y[0], 0.1 * bm.step_response(bm.TwoTank().linearize(), t).y[:, :, 0], atol=2e-4
    )
    assert levels([300.0, 0], 600)[1][-1, 0] == 60
    drained = levels([-5.0, 0], 300)[1]
    assert 0 <= drained.min() <= drained[-1].max() < 1e-3
