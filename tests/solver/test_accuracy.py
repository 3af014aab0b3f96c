"""The solver against closed forms, transforms and its own tighter tolerance."""

import functools
import math

import numpy as np
import pytest
from independent import wood_berry_by_steps
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from support import plant

import bdsim_mimo as bm

WB = plant("wood_berry")
KC, TI = np.array([0.375, -0.075]), np.array([8.29, 23.6])
PI = bm.Controller(KC, KC / TI)


@functools.cache
def wood_berry_under_pi():
    t = np.linspace(0, 150, 301)
    return t, wood_berry_by_steps(KC, KC / TI, t)


@pytest.fixture(params=["any steps", "adaptive steps"])
def both_solvers(request, monkeypatch):
    if request.param == "adaptive steps":
        monkeypatch.setattr("bdsim_mimo.solver.response.equal_steps", lambda problem: None)


@pytest.mark.usefixtures("both_solvers")
class TestClosedForms:
    def test_wood_berry(self):
        t, expected = wood_berry_under_pi()
        run = bm.simulate(WB, PI, t, [1, 0])
        assert_allclose(run.y, expected, atol=1e-8, rtol=0)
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
    curves = bm.simulate(G, K, horizon, np.eye(n)[0]).curves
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
