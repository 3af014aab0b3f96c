import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import published
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from independent import wood_berry_by_steps
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import simpson
from support import plant, random_plant, run_loop

import bdsim_mimo as bm

WB = plant("wood_berry")
KC, TI = np.array([0.375, -0.075]), np.array([8.29, 23.6])
PI = bm.Controller(KC, KC / TI)


@pytest.fixture(params=["any steps", "adaptive steps"])
def both_solvers(request, monkeypatch):
    if request.param == "adaptive steps":
        monkeypatch.setattr("bdsim_mimo.solver.response.equal_steps", lambda problem: None)


@pytest.mark.usefixtures("both_solvers")
class TestClosedForms:
    def test_wood_berry(self):
        t = np.linspace(0, 150, 301)
        run = bm.simulate(WB, PI, t, [1, 0])
        assert_allclose(run.y, wood_berry_by_steps(KC, KC / TI, t), atol=1e-8, rtol=0)
        # The reference's integral on a grid of 0.002; then the trapezoid rule on one of 0.1.
        assert_allclose(bm.simulate(WB, PI, [0, 150], [1, 0]).iae, [4.492670, 15.988725], atol=1e-6)
        run = bm.simulate(WB, PI, np.linspace(0, 150, 1501), [1, 0])
        assert_allclose(
            np.trapezoid(abs([1, 0] - run.y), run.t, axis=0), [4.49287, 15.98854], atol=1e-5
        )

    def test_unstable_integrator_loop(self):
        t = np.linspace(0, 6, 61)
        series = [
            sum(
                (-1) ** (n + 1) * (2 * (x - n)) ** n / math.factorial(n)
                for n in range(1, int(x) + 1)
            )
            for x in t
        ]
        with pytest.warns(bm.UnstableLoopWarning):
            run = bm.simulate(bm.delay(1) / bm.s, 2, t, [1])
        assert_allclose(run.y[:, 0], series, atol=1e-8)
        assert run.stable is False
        assert np.isinf([run.iae, run.ise, run.tv, run.settling_time]).all()

    @pytest.mark.parametrize("k", [0.3, 1.0])
    def test_ise_of_the_integrator_loop(self, k):
        run = bm.simulate(bm.delay(1) / bm.s, k, [0, 80], [1])
        assert run.ise[0] == pytest.approx((1 + np.sin(k)) / (2 * k * np.cos(k)), rel=1e-8)

    def test_jumps_are_clean_and_on_time(self):
        run = bm.simulate(0.5 * bm.delay(1), 1, [0, 0.999999, 1, 1.999999, 2, 3], [1])
        assert_allclose(run.y[:, 0], [0, 0, 0.5, 0.5, 0.25, 0.375], atol=1e-12)
        t = np.arange(201) * 0.01
        assert_allclose(
            bm.step_response(bm.delay(1), t).y[:, 0, 0], np.arange(201) >= 100, atol=1e-12
        )

    def test_open_loop(self):
        expected = [[5.332778, -5.357558], [1.587974, -7.468739]]
        assert_allclose(bm.step_response(WB, [10]).y[0], expected, atol=1e-6)
        t = np.arange(30) * 0.07
        assert_allclose(
            bm.step_response(bm.fopdt(1, 1, 0.01), t).y[1:, 0, 0],
            1 - np.exp(0.01 - t[1:]),
            atol=1e-9,
        )

    @pytest.mark.parametrize("theta", [0.5, 0])
    def test_a_later_step(self, theta):
        run = bm.simulate(bm.fopdt(1, 2, theta), 0, [1 + theta, 3 + theta], load={1: 2})
        assert_allclose(run.y[:, 0], [0, 1.264241], atol=1e-6)

    def test_ramp_input(self):
        t = np.linspace(0, 10, 41)
        run = bm.simulate(bm.fopdt(1, 2, 1), 0, t, load=bm.Signal([0, 10], [0, 10], "linear"))
        late = np.maximum(t - 1, 0)
        assert_allclose(run.y[:, 0], late - 2 * (1 - np.exp(-late / 2)), atol=1e-8)

    def test_second_order_indices(self):
        run = bm.simulate(1 / (bm.s * (bm.s + 1)), 1, [0, 80], {5: -2})
        damped = np.sqrt(0.75)
        decay = np.exp(-0.5 * np.pi / damped)
        assert_allclose(run.overshoot, 100 * decay, rtol=1e-5)
        assert_allclose(run.peak_time, np.pi / damped, rtol=1e-3)
        assert_allclose(run.settling_time, 8.0763, rtol=1e-3)
        assert_allclose(run.tv, 2 + 2 * (1 + decay) / (1 - decay), rtol=1e-6)
        first = bm.simulate(1 / bm.s, 0.5, [0, 80], [1])
        assert_allclose(
            [first.iae, first.ise, first.itae, first.tv], [[2], [1], [4], [0.5]], rtol=1e-8
        )


HARD = {
    "no common step": (
        bm.fopdt(WB.dcgain(), [[16.7, 21], [10.9, 14.4]], [[1, np.pi], [7.07, 8**0.5]]),
        PI,
        900,
    ),
    "short delay": (
        bm.fopdt([[1, 0.3], [0.2, 1]], 100, [[0.01, 5], [3, 0.01]]),
        bm.Controller([5, 5], [0.1, 0.1]),
        900,
    ),
    "short delay, high gain": (bm.fopdt(1, 100, 0.01), bm.Controller(3000, 100), 500),
    "stiff": (
        bm.fopdt([[1, 0.3], [0.2, 1]], [[1e-4, 10], [30, 1e-2]], [[1, 5], [3.3, 0.7]]),
        bm.Controller([0.3, 0.3], [0.2, 0.2]),
        400,
    ),
    "feedthrough": (
        bm.TransferMatrix([[bm.tf([1, 1], [2, 1]), bm.delay(np.e) / 4], [0, bm.delay(1)]]),
        bm.Controller([1, 0.3], [0.5, 0.3]),
        100,
    ),
    "pid": (WB, bm.eotf(WB), 600),
    "decoupler": (WB, bm.decoupled(WB, "inverted"), 400),
    "large gain": (1e5 * WB, bm.Controller(KC / 1e5, KC / TI / 1e5), 900),
}


@pytest.mark.parametrize("case", HARD)
def test_laplace_transform_of_the_response(case):
    """The response, transformed back by quadrature, must be the exact frequency response."""
    G, K, horizon = HARD[case]
    n = G.shape[0]
    curves = bm.simulate(G, K, horizon, np.eye(n)[0])._curves
    x, weights = np.polynomial.legendre.leggauss(24)
    half = np.diff(curves.knots)[:, None] / 2
    t = (curves.knots[:-1, None] + half * (1 + x)).ravel()
    for s in np.array([40, 60 + 90j]) / horizon:
        measured = s * ((half * weights).ravel() * np.exp(-s * t)) @ curves(t)[:, :n]
        L = G(s) @ getattr(K, "controller", K)(s)
        assert_allclose(measured, np.linalg.solve(np.eye(n) + L, L)[:, 0], atol=1e-8)


@pytest.mark.parametrize("case", HARD)
def test_default_tolerance_gives_a_millionth(case):
    G, K, horizon = HARD[case]
    t, step = np.geomspace(1e-3, horizon / 10, 700), np.ones(G.shape[0])
    assert_allclose(
        bm.simulate(G, K, t, step).y, bm.simulate(G, K, t, step, tol=1e-10).y, atol=1e-6, rtol=0
    )


def test_ise_is_parsevals():
    G, K, horizon = HARD["no common step"]
    w = np.geomspace(1e-7, 1e3, 200_001)
    error = np.linalg.inv(np.eye(2) + G(1j * w) @ K(1j * w))[:, :, 0] / w[:, None]
    expected = (simpson(np.abs(error) ** 2, x=w, axis=0) + np.array([1e-3, 0])) / np.pi
    assert_allclose(bm.simulate(G, K, [0, horizon], [1, 0]).ise, expected, rtol=1e-5)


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
