"""Verdicts and responses for loops that are no PID round a matrix of tame elements."""

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from random_systems import KINDS, random_case, smith_loop, true_verdict

import bdsim_mimo as bm

s, delay = bm.s, bm.delay
SPRING, LEAD = 1 / (s * s + 1), bm.Controller(1, 0, 1, 0.01)


@pytest.mark.parametrize("seed", [*range(6), *range(12, 18)])
def test_a_random_loop_agrees_with_python_control(seed):
    case = random_case(seed)
    G, K, units = case.G, case.K, case.outputs[:, None] / case.inputs
    points = 1j * np.geomspace(1.1e-4, 1e3, 8)
    assert_allclose(G(points / case.time) / units, case.plant_at(points) / units, 1e-6, 1e-9)
    assert bm.is_stable(G) is (KINDS[seed % len(KINDS)] in ("spread", "repeated", "direct"))

    closed, verdict = bm.feedback(G * K), bm.is_stable(G, K)
    assert true_verdict(case) in (verdict, None)
    assert bm.is_stable(closed) is verdict
    if verdict:
        rightmost = bm.poles(closed, 1).real * case.time
        assert rightmost == pytest.approx(case.closed().poles().real.max(), rel=1e-4)
    if verdict and not case.delay:
        t, step = np.linspace(0, 20, 21), case.outputs * np.eye(len(units))[0]
        expected = control.step_response(case.closed(), t, squeeze=False).outputs[:, 0].T
        y = bm.simulate(G, K, t * case.time, step).y / case.outputs
        assert_allclose(y, expected, atol=1e-6)


@settings(max_examples=20)
@given(st.integers(0, 9999))
def test_a_perfect_smith_predictor(seed):
    G, K, theta, speed = smith_loop(seed)
    run = bm.simulate(G, K, theta + speed * np.array([0, 1, 40]))
    assert run.stable
    assert_allclose(run.y.ravel(), [0, 1 - np.exp(-1), 1], atol=1e-6)
    assert run.iae == pytest.approx(theta + speed, rel=1e-5)


@pytest.mark.parametrize("integrating", [False, True])
def test_a_smith_predictor_is_stable_up_to_its_delay_margin(integrating):
    model = 1 / s if integrating else bm.tf(2, [10, 1])
    K = bm.feedback(1 / (model * 0.5 * s), model - model * delay(3))
    margin = bm.margins(model * delay(3), K).delay.item()
    assert [bm.is_stable(model * delay(3 + x * margin), K) for x in (0.99, 1.01)] == [True, False]


@pytest.mark.parametrize(
    ("G", "K", "stable"),
    [
        (SPRING, LEAD, True),
        (SPRING, 1, False),
        (SPRING * delay(0.1), LEAD, True),
        (SPRING * delay(1), LEAD, False),
        (SPRING * delay(1), -0.3, True),  # the delay turns the wrong sign into damping
        (SPRING * delay(1), 0.3, False),
        (SPRING * delay(4), 0.1, True),
        (SPRING * SPRING, LEAD, False),
        (SPRING * (s * s + 1) / (s + 1), 1, True),  # it cancels inside the plant
        (SPRING, (s * s + 1) / (s + 1) ** 2, False),  # a load would ring for ever
        (bm.hstack([SPRING, 2 * SPRING * delay(0.1)]), bm.vstack([LEAD, LEAD]) / 3, True),
        (bm.block_diag([SPRING, SPRING]), bm.block_diag([LEAD, 0]), False),
        (bm.fopdt(1, 1, 0.1), 1 + 0.1 * s * SPRING, True),
        (bm.hstack([delay(0.1) / s**2, delay(0.2) / s**2]), bm.vstack([LEAD, LEAD]) / 3, True),
        (1 / s * np.ones((2, 2)), np.eye(2), True),
        (1 / s * np.ones((2, 2)), bm.Controller([1, 1], [0.1, 0.1]), False),
        (delay(1) / (s - 0.1), bm.feedback(1, (1 - delay(1)) / (s - 0.1)), False),
        (bm.fopdt(1, 1, 1) + 1e-3 / (1e-8 * s * s + 1e-9 * s + 1) * delay(1), 0.5, False),
        (bm.fopdt(1, 1, 1) + 1e-6 / (1e-8 * s * s + 1e-9 * s + 1) * delay(1), 0.5, True),
        # Jumps circulate. A bound that ignores signs gives these the gains 1.3 and 1.5.
        (bm.block_diag([delay(1), delay(1.7)]), 0.65 * np.array([[1, 1], [1, -1]]), True),
        (bm.block_diag([delay(1), delay(1.7)]), 0.75 * np.array([[1, 1], [1, -1]]), False),
    ],
)
def test_known_verdicts(G, K, stable):
    assert bm.is_stable(G, K) is stable
    assert bm.is_stable(G.realize(), K) is stable


def test_a_shared_double_integrator_beside_fast_lags_and_a_very_slow_pole():
    lags = [[(1e-4 * s + 1) * (0.3 * s + 1) ** 5, s + 1], [(2e-4 * s + 1) ** 6, 2 * s + 1]]
    rows = [
        [delay(0.1) / s**2 / lags[0][0], 0.2 / lags[0][1]],
        [0.3 / s**2 / lags[1][0], 1 / lags[1][1]],
    ]
    G, K = bm.TransferMatrix(rows), bm.Controller([1e-3, 0.1], [1e-8, 0.01], [0.03, 0], 0.1)
    assert bm.is_stable(G, K)
    assert bm.poles(bm.feedback(G * K), 1).real == pytest.approx(-1e-5, rel=0.01)


def test_the_peak_of_an_undamped_plant_under_control():
    points = 1j * np.linspace(0.0123, 20, 200_000)
    for G in (SPRING, SPRING.realize()):
        dense = np.abs(1 / (1 + SPRING(points) * LEAD(points))).max()
        assert bm.robustness(G, LEAD).ms == pytest.approx(dense, rel=1e-6)
        assert bm.margins(G, LEAD).gain == np.inf


@pytest.mark.parametrize(
    ("L", "highest"),
    [
        (bm.tf([8e-4, 0.2], [1e-3, 1], delay=10), 0.8),  # at infinite frequency
        (0.1 * delay(10) * (1e-6 * s * s + 5e-3 * s + 1) / (1e-3 * s + 1) ** 2, 0.25),
    ],
)
def test_a_gain_that_rises_long_after_the_delay_has_begun_to_turn(L, highest):
    assert bm.margins(L, 1).gain == pytest.approx(1 / highest, rel=1e-5)
    assert bm.crossovers(L).gain_margins.min() == pytest.approx(1 / highest, rel=1e-5)
    assert bm.robustness(L, 1).ms == pytest.approx(1 / (1 - highest), rel=1e-5)
