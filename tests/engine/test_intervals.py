"""The intervals are solved here, not by bdsim; its own blocks must not notice."""

import warnings

import numpy as np
import pytest
from independent import wood_berry_sampled
from numpy.testing import assert_allclose
from support import chain, close_loop, diagram, plant, run, simulator

import bdsim_mimo as bm

KP, KI = np.array([0.375, -0.0754]), np.array([0.0453, -0.0032])


def limited_integrator(bd):
    return chain(bd.WAVEFORM("sine", freq=0.3), bd.INTEGRATOR(x0=0, min=-0.1, max=0.6))


def stopping(bd):
    area = chain(bd.CONSTANT(1.0), bd.INTEGRATOR(x0=0))
    chain(area - 1.234, bd.STOP())
    return area


def resetting(bd):
    area = chain(bd.CONSTANT(1.0), bd.INTEGRATOR(x0=0))
    chain(area - 1.234, bd.EVENT("+", lambda _, states: states[area].fill(0.0)))
    return area


def state_feedback(bd):
    area = bd.INTEGRATOR(x0=1)
    return chain(bd.STATE(), bd.GAIN(-0.5), area)


@pytest.mark.parametrize("build", [limited_integrator, stopping, resetting, state_feedback])
def test_the_same_as_bdsim_alone(build):
    results = []
    for with_ours in False, True:
        bd = diagram()
        block = build(bd)
        if with_ours:
            chain(bd.CONSTANT(0.0), bd.DELAY(1), bd.NULL())
        bd.compile()
        results.append(simulator().run(bd, T=4, dt=0.25, max_step=0.3, rtol=1e-9, watch=[block]))
    alone, beside = results
    assert beside.xnames == alone.xnames
    assert beside.stats.events_detected_by_source == alone.stats.events_detected_by_source
    for field in "txy":
        assert_allclose(beside[field], alone[field], atol=1e-5)


@pytest.mark.parametrize("period", [0.5, 0.37])
@pytest.mark.parametrize("dt", [0.2, None])
def test_a_sampled_loop_is_exact_and_takes_a_step_per_tick(period, dt):
    bd = diagram()
    process = bd.PLANT(plant("wood_berry"))
    close_loop(bd.CONTROLLER_S(bd.clock(period), bm.Controller(KP, KI)), process, [1, 0])
    bd.compile()
    out = simulator().run(bd, T=20, dt=dt, max_step=1, watch=[process])
    assert_allclose(out.y, wood_berry_sampled(KP, KI, period, out.t), atol=1e-11, rtol=0)
    assert out.stats.ydot_calls == np.ceil(20 / period)
    assert np.diff(out.t).min() > 1e-3


@pytest.mark.parametrize("lag", [1e-3, 0.05, 1e3])
def test_held_inputs_into_fast_and_slow_modes(lag):
    G, bd = bm.tf([2, 1], [1, 0.2, 4], 0.3) * bm.fopdt(1, lag, 0), diagram()
    pid, process = bd.PROCESSPID_S(bd.clock(0.4), 1, manual={0: 1, 0.8: -2}), bd.PLANT(G)
    close_loop(pid, process, 0.0)
    t, y = run(bd, [process], T=1.5, dt=0.1, solver="Radau")
    steps = [np.interp(t - at, t, bm.step_response(G, t).y[:, 0, 0]) for at in (0, 0.8)]
    assert_allclose(y[:, 0], steps[0] - 3 * steps[1], atol=1e-6 * np.abs(y).max())


@pytest.mark.parametrize("graphics", [False, True])
def test_no_dummy_state_shows(graphics):
    bd = diagram()
    late = chain(bd.TIME(), bd.DELAY(1), bd.FOPDT(2, 0, 1))
    bd.compile()
    # Another simulator may run the diagram.
    out = bm.simulator(graphics=graphics, quiet=True, hold=False).run(bd, T=500, watch=[late])
    assert (out.x.shape[1], out.xnames, bd.nstates) == (0, [], 0)
    assert 100 <= len(out.t) < 200
    assert_allclose(out.y[:, 0], 2 * np.maximum(out.t - 2, 0), atol=1e-9)


def test_a_grid_of_the_users_own():
    bd, times = diagram(), [0, 0.5, 1.25, 3]
    lag = chain(bd.CONSTANT(1.0), bd.FOPDT(1, 1, 0.25))
    t, y = run(bd, [lag], T=3.5, solver_args={"t_eval": times})
    assert_allclose(np.c_[t, y].T, [times, 1 - np.exp(-np.maximum(t - 0.25, 0))], atol=1e-6)


def test_a_neighbour_that_fails_between_events_is_reported(capsys):
    bd = diagram()
    late = chain(bd.TIME(), bd.DELAY(1))
    chain(late, bd.FUNCTION(lambda x: np.nan if 1 < x < 2 else 0.0, name="gap"), bd.NULL())
    with pytest.raises(RuntimeError, match="Fatal failure"):
        run(bd, [late], T=5)
    assert "gap.output" in capsys.readouterr().out


@pytest.mark.parametrize("between", [lambda bd: bd.GAIN(1.0), lambda bd: bd.VALVE(lag=0.1)])
def test_an_endless_run_goes_on_until_it_is_stopped(between):
    bd = diagram()
    clock, rig = bd.clock(1), bm.devices.SimulatedRig(bm.fopdt(1, 5, 1))
    daq, pid = bd.DAQ(clock, rig, safe=0, realtime=False), bd.PROCESSPID_S(clock, 1, ti=5)
    bd.connect(bd.CONSTANT(1.0), pid.sp)
    bd.connect(chain(pid, between(bd), daq), pid.pv)
    chain(daq - 0.9, bd.STOP())
    run(bd, [daq], T=np.inf)
    assert daq.data.measurements[-2] < 0.9 < daq.data.measurements[-1]


def test_a_run_that_crawls_says_why(monkeypatch):
    monkeypatch.setattr("bdsim_mimo.engine.stepping.interval._CRAWL_STEPS", 40)
    bd = diagram()
    lag = bd.FOPDT(1, 1, 0)
    chain(0.5 - lag, bd.SIGN(), lag)
    with warnings.catch_warnings(), pytest.raises(RuntimeWarning, match="crawls.*use RELAY"):
        warnings.simplefilter("error")
        run(bd, [lag], T=4, max_step=1)
