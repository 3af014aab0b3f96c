"""RELAY, SELECTOR and VALVE, each against a closed form."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import brentq
from support import SOLVERS, chain, diagram, run

import bdsim_mimo as bm

each_solver = pytest.mark.parametrize("solver", [*SOLVERS, "RK23"])


def relay_loop(K, tau, theta, hysteresis):
    bd = diagram()
    relay, process = bd.RELAY(hysteresis=hysteresis), bd.FOPDT(K, tau, theta)
    chain(relay, process, bd.GAIN(-1.0), relay)
    return bd, relay


def switch_times(t, y):
    return t[1:][np.diff(y) != 0]


def half_period(K, tau, theta, hysteresis):
    return tau * np.log((2 * K * np.exp(theta / tau) - K + hysteresis) / (K - hysteresis))


@each_solver
def test_a_relays_cycle_and_a_second_run(solver):
    bd, relay = relay_loop(2, 10, 3, 0.1)
    t, y = run(bd, [relay], T=17, max_step=2, solver=solver)
    assert np.diff(switch_times(t, y[:, 0])) == pytest.approx([12.21495 / 2] * 2, abs=2e-5)
    assert np.diff(t)[np.diff(y[:, 0]) != 0].max() < 1e-9
    assert_array_equal(run(bd, [relay], T=17, max_step=2, solver=solver)[1], y)


@given(st.integers(-4, 4), st.integers(-4, 4), st.sampled_from([0, 0.003, 1]), st.floats(0.05, 0.8))
def test_a_relays_cycle_in_any_units(size, pace, theta, band):
    K, tau = 10.0**size, 10.0**pace
    bd, relay = relay_loop(K, tau, theta * tau, band * K)
    half = half_period(K, tau, theta * tau, band * K)
    t, y = run(bd, [relay], T=3.1 * half, dt=half / 3, max_step=half)
    assert np.diff(switch_times(t, y[:, 0])) == pytest.approx([half] * 2, rel=1e-5)


def test_relays_on_a_vector_miss_no_brief_crossing():
    bd = diagram()
    wave = chain(bd.WAVEFORM("sine", freq=1, unit="rad/s"), bd.GAIN(np.ones(2)))
    t, y = run(bd, [chain(wave, bd.RELAY([5, 1], 0, [0.999, 0]))], T=7, dt=7, max_step=7)
    first = np.arcsin(0.999)
    assert_allclose(switch_times(t, y[:, 0]), [first, np.pi + first], atol=1e-6)
    assert_allclose(switch_times(t, y[:, 1]), [0, np.pi, 2 * np.pi], atol=1e-7)


@pytest.mark.parametrize("jump", [1.0, 1.2345])
def test_a_relay_follows_jumps_with_and_without_an_event(jump):
    bd = diagram()
    sources = [
        bd.STEP(T=jump, off=-1.0, on=1.0),
        chain(bd.TIME(), bd.FUNCTION(lambda t: 1.0 if t >= jump else -1.0)),
        chain(bd.CONSTANT(1.0), bd.DELAY(jump, initial=-1)),
    ]
    areas = [chain(source, bd.RELAY(1, 0, 0.5), bd.INTEGRATOR(x0=0)) for source in sources]
    t, y = run(bd, areas, T=2, dt=0.5, max_step=0.5)
    assert_allclose(y.T, [np.maximum(t - jump, 0)] * 3, atol=1e-9)


def test_a_chattering_relay_is_an_error():
    bd, relay = relay_loop(1, 1, 0, 0)
    with pytest.raises(ValueError, match="relay.0 chatters.*hysteresis"):
        run(bd, [relay], T=5)


def test_switching_blocks_act_between_a_rigs_read_and_its_write():
    bd = diagram()
    rig = bm.devices.SimulatedRig(bm.fopdt(2, 5, 1))
    daq = bd.DAQ(bd.clock(0.5), rig, safe=0, realtime=False)
    lowest = bd.SELECTOR("low")
    bd.connect(chain(1.0 - daq, bd.RELAY(3, 0, hysteresis=0.2)), lowest[0])
    bd.connect(bd.CONSTANT(2.0), lowest[1])
    chain(lowest, bd.VALVE(backlash=0.2), daq)
    run(bd, [daq], T=15, max_step=1)
    is_on, expected = False, []
    for error in 1 - daq.data.measurements[:, 0]:
        is_on = error > 0 if abs(error) > 0.2 else is_on
        expected.append(1.9 if is_on else 0.1)
    assert_allclose(daq.data.outputs[:, 0], expected)
    assert (len(expected), np.count_nonzero(np.diff(expected)) > 2) == (31, True)


@each_solver
def test_selectors(solver):
    bd = diagram()
    lines = [bd.TIME(), 3.0 - 2.0 * bd.TIME(), bd.CONSTANT(0.7)]
    areas = []
    for kind in "low", "median", "high":
        selector = bd.SELECTOR(kind, nin=3)
        for port, line in enumerate(lines):
            bd.connect(line, selector[port])
        areas.append(chain(selector, bd.INTEGRATOR(x0=0)))
    t, y = run(bd, areas, T=2, dt=0.5, max_step=2, solver=solver)
    assert_allclose(t, [0, 0.5, 0.7, 1, 1.15, 1.5, 2], atol=1e-9)
    ranked = np.sort([t, 3 - 2 * t, 0.7 + 0 * t], axis=0)
    assert_allclose(y[-1], np.trapezoid(ranked, t), atol=1e-6)


def test_a_selector_takes_vectors_scalars_and_ties():
    bd = diagram()
    ramps, selector = bd.RAMP(T=0, off=[0.0, 2.0], slope=[1.0, -1.0]), bd.SELECTOR("high", 3)
    for port, source in enumerate([ramps, bd.CONSTANT(0.5), ramps]):
        bd.connect(source, selector[port])
    t, y = run(bd, [selector], T=2, max_step=0.4)
    assert_allclose(y.T, np.maximum([t, 2 - t], 0.5), atol=1e-9)
    assert len(t) < 12


def valve_on(source, T, dt=0.05, solver="RK45", **settings):
    bd = diagram()
    valve = chain(source(bd), bd.VALVE(**settings))
    t, y = run(bd, [valve], T=T, dt=dt, max_step=T / 5, solver=solver)
    return t, y[:, 0] if y.shape[1] == 1 else y


def sine(bd):
    return bd.WAVEFORM("sine", freq=1, unit="rad/s")


@each_solver
def test_a_rate_limited_lag(solver):
    step = lambda bd: bd.STEP(T=1, off=20.0, on=150.0)  # noqa: E731
    t, y = valve_on(step, 12, solver=solver, rate_limit=10, lag=2, initial=20)
    ramp, tail = 20 + 10 * np.maximum(t - 1, 0), 100 - 20 * np.exp(-(t - 7) / 2)
    assert_allclose(y, np.where(t < 7, ramp, tail), rtol=2e-6)


def test_a_rate_limit_lets_go_of_a_sine_and_meets_it_again():
    t, y = valve_on(sine, 4, limits=None, rate_limit=0.8)
    meets, leaves = brentq(lambda t: np.sin(t) - 0.8 * t, 0.1, 2), np.arccos(-0.8)
    expected = [0.8 * t, np.sin(t)]
    late = np.sin(leaves) - 0.8 * (t - leaves)
    assert_allclose(y, np.select([t < meets, t < leaves], expected, late), atol=1e-6)


@pytest.mark.parametrize("stiction", [0, 0.3])
@pytest.mark.parametrize("backlash", [0, 0.2])
def test_backlash_and_stiction_on_a_sine(backlash, stiction):
    t, y = valve_on(sine, 7, limits=(-0.6, None), backlash=backlash, stiction=stiction)
    u, drag = np.sin(t), backlash / 2
    breaks = np.arcsin([drag + stiction, 1 - backlash - stiction, -0.6 + drag + stiction]) - 1e-6
    turns = [breaks[0], np.pi / 2, np.pi - breaks[1] - 2e-6, 1.5 * np.pi, 2 * np.pi + breaks[2]]
    parts = [0 * t, u - drag, 1 - drag + 0 * t, np.maximum(u + drag, -0.6), -0.6 + 0 * t]
    assert_allclose(y, np.select([t < turn for turn in turns], parts, u - drag), atol=1e-6)


def test_a_valve_sticks_when_its_command_stops():
    levels = [(0, 50.0), (1, 51.0), (2, 52.5), (3, 53.0), (4, 55.0), (5, 54.0)]
    t, y = valve_on(lambda bd: bd.PIECEWISE(*levels), 6, dt=1, stiction=2, initial=50)
    assert [y[np.abs(t - k) < 1e-13][0] for k in range(6)] == [50, 50, 52.5, 52.5, 55, 55]


@pytest.mark.parametrize(
    ("characteristic", "expected"),
    [
        ("equal_percentage", 30**-0.75),
        ("quick_opening", 0.5),
        ([(0, 0), (0.5, 0.2), (1, 1)], 0.1),
        (lambda travel: travel**2, 1 / 16),
    ],
)
def test_characteristics(characteristic, expected):
    settings = {"limits": (4, 20), "characteristic": characteristic, "rangeability": 30}
    assert_allclose(valve_on(lambda bd: bd.CONSTANT(8), 1, **settings)[1], 4 + 16 * expected)


def test_valves_take_their_number_from_the_wire():
    t, y = valve_on(lambda bd: bd.CONSTANT([10.0, 200.0, -5.0]), 2, lag=1)
    assert_allclose(y, np.outer(1 - np.exp(-t), [10, 100, 0]), atol=1e-4)


def test_small_signals_through_a_valve_and_a_selector():
    bd = diagram()
    command, lowest = bd.CONSTANT(50.0), bd.SELECTOR("low")
    bd.connect(command, lowest[0])
    bd.connect(bd.CONSTANT(70.0), lowest[1])
    valve = bd.VALVE(lag=2, rate_limit=1, characteristic="equal_percentage", initial=50)
    sticky, relay = chain(command, bd.VALVE(stiction=1)), chain(command, bd.RELAY())
    system = bm.linearize(bd, [command], [chain(lowest, valve)])
    assert system(0.5j).item() == pytest.approx(np.log(50) / 50**0.5 / (1 + 1j))
    for block, cause in (sticky, "stiction"), (relay, "it is a relay"):
        with pytest.raises(ValueError, match=cause):
            bm.linearize(bd, [command], [block])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda bd: bd.RELAY(hysteresis=-1), "hysteresis.* is -1"),
        (lambda bd: bd.RELAY([1, 2], [0, 0, 0]), "high must be one number or 3"),
        (lambda bd: bd.SELECTOR("min"), "'low', 'high', 'median'"),
        (lambda bd: bd.SELECTOR("median"), "no middle one"),
        (lambda bd: bd.SELECTOR("low", 1), "2 or more"),
        (lambda bd: bd.VALVE(rate_limit=0), "rate_limit must be positive"),
        (lambda bd: bd.VALVE(initial=120), "outside the limits"),
        (lambda bd: bd.VALVE(None, characteristic="quick_opening"), "needs both limits"),
        (lambda bd: bd.VALVE(characteristic=[(0, 0), (100, 100)]), "from 0 to 1"),
        (lambda bd: bd.VALVE(characteristic=lambda x: 100 * x), "share from 0 to 1"),
        (lambda bd: chain(bd.CONSTANT([1, 2, 3]), bd.VALVE(lag=[1, 2])), "takes 2.*width 3"),
    ],
)
def test_bad_settings_are_refused_by_name(build, message):
    bd = diagram()
    with pytest.raises(ValueError, match=message):
        build(bd)
        bd.compile()


def test_a_step_whose_event_bdsim_merges_with_a_tick():
    bd = diagram()
    chain(bd.TIME(), bd.ZOH(bd.clock(1 / 3)), bd.NULL())
    area = chain(bd.STEP(T=0.666667), bd.RELAY(1, 0, 0.5), bd.INTEGRATOR(x0=0))
    assert run(bd, [area], T=1, max_step=1)[1][-1, 0] == pytest.approx(0.333333, abs=1e-9)


@pytest.mark.parametrize(("T", "offset"), [(36, 0), (400, 0), (36, 1e4)])
def test_a_command_that_fades_to_rest_sticks_whatever_the_steps(T, offset):
    bd = diagram()
    command = chain(bd.PIECEWISE((0, 10.0), (25, 11.0)), bd.FOPDT(1, 1, 0, y0=offset))
    valve = chain(command, bd.VALVE(None, stiction=2, initial=offset))
    _, y = run(bd, [valve], T=T, max_step=T / 10)
    # It breaks loose at 2, where the speed is 8, and sticks where that is a thousand times less.
    assert y[-1, 0] - offset == pytest.approx(10 - 0.008, abs=1e-4)


@pytest.mark.parametrize("lag", [0, 2])
def test_small_signals_through_a_split_range(lag):
    bd = diagram()
    command, curve = bd.CONSTANT(40.0), {"characteristic": "quick_opening", "lag": lag}
    opened = chain(command, bd.VALVE(lag=lag, initial=40))
    total = opened - chain(command, bd.GAIN(-1.0), bd.VALVE(**curve))
    with pytest.warns(RuntimeWarning, match="beyond its limit"):
        assert bm.linearize(bd, [command], [total]).dcgain().item() == pytest.approx(1)
