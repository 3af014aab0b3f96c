from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import published
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import plant, random_plant, run_loop

import bdsim_mimo as bm

WB = plant("wood_berry")
KC, TI = np.array([0.375, -0.075]), np.array([8.29, 23.6])
PI = bm.Controller(KC, KC / TI)


@settings(max_examples=6)
@given(st.integers(0, 999), st.integers(2, 3))
def test_the_two_simulators_agree(seed, n):
    G = random_plant(seed, n)
    K, step = bm.davison(G).controller.replace(b=0.7), np.arange(1.0, n + 1) / n
    t, y, u = run_loop(G, K, step, T=40, dt=0.5)
    linear = bm.simulate(G, K, t, step)
    assert_allclose(y, linear.y, atol=1e-5)
    assert_allclose(u, linear.u, atol=1e-5 * np.abs(u).max())


@pytest.mark.parametrize("name", published.TABLES)
def test_besta_tables(name):
    plant_name, horizon, kp, ki, expected = published.TABLES[name]
    G, K = plant(plant_name), bm.Controller(kp, ki)
    runs = [bm.simulate(G, K, horizon, step[:2], step[2:]) for step in np.eye(4)]
    for index, values in expected.items():
        assert_allclose(np.ravel([getattr(run, index) for run in runs]), values, rtol=1e-3)


def test_every_form_of_input_means_the_same():
    t = np.arange(121.0)
    steps = bm.simulate(WB, PI, t, {0: [1, 0], 60: [1, 1]})
    sampled = bm.simulate(WB, PI, t, np.column_stack([t >= 0, t >= 60]))
    first, second = (bm.simulate(WB, PI, t, step).y for step in np.eye(2))
    first[60:] += second[:61]
    assert_allclose(steps.y, first, atol=1e-9)
    assert_array_equal(steps.y, sampled.y)
    assert_allclose(steps.overshoot[0], bm.simulate(WB, PI, 60, [1, 0]).overshoot[0])


def test_the_chosen_horizon_shows_the_loop_settled():
    run = bm.simulate(WB, PI)
    assert np.abs(run.y[-1] - [1, 0]).max() < 2e-3 < np.abs(run.y[300] - [1, 0]).max()
    assert_allclose(bm.step_response(WB).y[-1], WB.dcgain(), rtol=3e-3)
    assert np.isfinite(bm.step_response(bm.delay(1) / bm.s).y).all()


def test_indices_of_a_bdsim_run():
    t, y, u = run_loop(WB, PI, [1, 0], T=60, dt=0.1)
    recorded, exact = bm.indices(t, y + 50, [51, 50], u), bm.simulate(WB, PI, 60, [1, 0])
    for name in ("iae", "ise", "itae", "tv", "overshoot", "peak_time", "settling_time"):
        assert_allclose(getattr(recorded, name), getattr(exact, name), rtol=6e-3, err_msg=name)


def test_an_overflowing_loop_is_still_reported():
    with pytest.warns(bm.UnstableLoopWarning):
        run = bm.simulate(bm.fopdt(1, 1, 1), 50, 2000, [1])
    assert np.isnan(run.y[-1, 0])
    assert "UNSTABLE" in repr(run)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"t": [3, 2]}, "increasing"),
        ({"t": np.broadcast_to(0.0, 10**9)}, "limit of 50,000,000"),
        ({"t": 1e12}, "limit"),
        ({"t": np.arange(1e5), "setpoint": np.arange(2e5).reshape(-1, 2)}, "200,000 steps"),
        ({"setpoint": [1, 0, 0]}, "give 2 values"),
        ({"load": [np.nan, 0]}, r"load\[0\] is NaN"),
        ({"tol": 0}, "tol"),
    ],
)
def test_bad_requests(arguments, message):
    with pytest.raises(ValueError, match=message):
        bm.simulate(WB, PI, **arguments)


def test_an_endless_oscillation_is_refused_early():
    with pytest.raises(ValueError, match=r"^\d,\d+ steps reached only"):
        bm.step_response(1 / (bm.s**2 + 1), 1e9)


def test_a_ramp_has_no_overshoot():
    t = np.linspace(0, 30, 101)
    run = bm.simulate(
        bm.fopdt(1, 2, 0.3), bm.Controller(1, 1), 60, bm.Signal(t, np.sin(t / 20), "linear")
    )
    assert np.isnan(run.overshoot).all()


@pytest.mark.slow
def test_mismatch_is_seeded_and_the_same_in_a_process_pool():
    K, options = (
        bm.Controller(2.2 * KC, 3 * KC / TI),
        {"cases": 30, "gain": 0.5, "delay": 0.5, "t": 100},
    )
    study = bm.mismatch(WB, K, **options)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pooled = bm.mismatch(WB, K, executor=pool, **options)
    assert_array_equal(study.iae, pooled.iae)
    assert_array_equal(study.high, pooled.high)
    assert 0 < study.stable_share < 1
    assert not bm.is_stable(study.worst, K)
    k = int(study.stable.argmax())
    runs = [bm.simulate(study.plants[k], K, study.t, step[:2], step[2:]) for step in np.eye(4)]
    assert study.iae[k] == pytest.approx(sum(run.iae.sum() for run in runs), rel=2e-3)
    assert (study.low[:, :, 0] - 2e-3 <= runs[0].y).all()
    assert (runs[0].y <= study.high[:, :, 0] + 2e-3).all()
    ratios = np.array([p.dcgain() / WB.dcgain() for p in study.plants])
    assert 0.5 <= ratios.min() < 0.6 < 1.4 < ratios.max() <= 1.5
