"""High orders, wide time scales and odd units give the same answers as tidy models do."""

import pickle

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import gammainc
from support import plant

import bdsim_mimo as bm

s, delay = bm.s, bm.delay
W = plant("wood_berry")
POINTS = 0.01 + 1j * np.geomspace(1e-3, 30, 9)
SLOW_PI = bm.Controller(0.1, 0.005)


def chain(order):
    A = np.eye(order, k=-1) - np.eye(order)
    return control.ss(A, np.eye(order, 1), np.eye(order)[-1:], 0)


@pytest.mark.parametrize("order", [7, 20, 60])
@pytest.mark.parametrize("way", ["state space", "sum"])
def test_parallel_lags(order, way):
    rates = np.geomspace(1e-6 if order > 7 else 1 / 3600, 1, order)
    if way == "sum":
        G = sum(bm.tf(1 / order, [1 / rate, 1]) for rate in rates)
    else:
        G = bm.from_control(control.ss(-np.diag(rates), rates[:, None], [[1 / order] * order], 0))
    assert G.dcgain() == pytest.approx(1, rel=1e-9)
    assert len(G.realize().A) == order
    assert_allclose(G(POINTS).ravel(), (rates / (POINTS[:, None] + rates)).mean(axis=1), rtol=1e-9)
    assert_allclose(bm.poles(G), -rates, rtol=1e-9)


@pytest.mark.parametrize("order", [12, 35, 60])
@pytest.mark.parametrize("way", ["state space", "power", "coefficients"])
def test_lags_in_series(order, way):
    G = {
        "state space": lambda: bm.from_control(chain(order)),
        "power": lambda: 1 / (s + 1) ** order,
        "coefficients": lambda: bm.tf(1, np.poly([-1] * order)),
    }[way]()
    t, exact = np.linspace(0, 3 * order, 30), way != "coefficients"
    y = bm.step_response(G, t).y.ravel()
    assert_allclose(y, gammainc(order, t), atol=1e-7 if exact else 1e-5)
    assert bm.is_stable(G, SLOW_PI)
    assert not bm.is_stable(G, bm.Controller(0.1, 2.2 / order))
    if exact:
        assert_allclose(G(POINTS).ravel(), (POINTS + 1) ** -order, rtol=1e-9)
        assert_allclose(bm.poles(G), -np.ones(order))
        assert_allclose(pickle.loads(pickle.dumps(G))(POINTS), G(POINTS), rtol=1e-12)


@pytest.mark.parametrize("lag", [1e-7, 1e7])
def test_coefficients_that_no_float_holds_give_way_to_a_state_space(lag):
    G = (1 / (lag * s + 1)) ** 60
    assert_allclose(G(POINTS / lag).ravel(), (POINTS + 1) ** -60, rtol=1e-9)
    total = sum(1 / (lag * k * s + 1) for k in range(1, 51))
    expected = (1 / (np.arange(1, 51) * POINTS[:, None] + 1)).sum(axis=1)
    assert_allclose(total(POINTS / lag).ravel(), expected, rtol=1e-9)


@given(st.integers(0, 999))
def test_a_product_of_many_factors_is_realized_as_it_is_evaluated(seed):
    rng, G, expected = np.random.default_rng(seed), bm.tf(1, 1), 1.0
    for rate in 10 ** rng.uniform(-3, 3, 12):
        den = [rate**-2, rng.uniform(0.1, 3) / rate, 1]
        num = [rng.normal() * rate**-k for k in range(rng.integers(3), -1, -1)]
        G, expected = (
            G * bm.tf(num, den),
            expected * np.polyval(num, POINTS) / np.polyval(den, POINTS),
        )
    for form in (G, G.realize()):
        assert_allclose(form(POINTS).ravel(), expected, rtol=1e-7)


def test_a_state_space_keeps_its_states_and_still_serves_the_rules():
    A, B, C = [[-0.2, 0.1], [0.1, -0.3]], [[0.2, 0], [0.05, 0.3]], np.eye(2)
    given = control.ss(A, B, C, np.zeros((2, 2)))
    G = bm.from_control(given, delay=[[1, 2], [3, 4]])
    assert len(G.realize().A) == len((2 * G)[:, [1, 0]].realize().A) == 2
    assert_allclose(G[0, 1].den, [20, 10, 1])
    assert bm.blt(G).pairing == (0, 1)
    bare, K = bm.from_control(given), control.ss(np.zeros((2, 2)), B, C, C)
    expected = np.sort_complex(control.feedback(given * K, C).poles())
    assert_allclose(np.sort_complex(bm.poles(bm.feedback(bare * bm.from_control(K)))), expected)


def test_a_large_state_space_takes_a_delay_per_element():
    given = control.append(chain(30), chain(2)) * np.array([[1, 2], [3, 4]])
    delays = np.array([[1, 2], [4, 3]])
    expected = np.moveaxis(given(POINTS), -1, 0) * np.exp(-POINTS[:, None, None] * delays)
    assert_allclose(bm.from_control(given, delays)(POINTS), expected, atol=1e-12)


def test_a_product_does_not_copy_an_unstable_pole():
    G, K = bm.block_diag([delay(0.1) / (s - 1), bm.fopdt(1, 1, 1)]), [[2, 0.1], [0.1, 0.5]]
    assert bm.is_stable(G, K)
    assert bm.is_stable(bm.feedback(G * K))


def test_elements_that_share_an_unstable_pole_hold_it_once_in_a_loop():
    row = bm.hstack([delay(0.1) / (s - 1), delay(0.2) / (s - 1)])
    assert bm.is_stable(bm.feedback(row, np.ones((2, 1))))


@pytest.mark.parametrize("scale", [1, 100, 1e-8])
def test_integral_action_gives_the_identity(scale):
    units, K = np.diag([1, scale]), bm.blt(W).controller
    closed = bm.feedback(units * W * K * np.diag([1, 1 / scale]))
    for gains in (closed.dcgain(), closed.to_control(pade=5).dcgain()):
        assert_allclose(np.linalg.inv(units) @ gains @ units, np.eye(2), atol=1e-9)


def test_gains_where_integrators_cancel():
    g = 2 / (s * (s + 1))
    assert bm.feedback(bm.tf(1, 1), g - g * delay(1)).dcgain() == pytest.approx(1 / 3, rel=1e-12)
    assert ((1 - delay(2)) / s).dcgain() == pytest.approx(2, rel=1e-12)
    assert ((1 - delay(2)) / s**2).dcgain() == np.inf
    assert (-1 / s**3 + 1e6 / s).realize().dcgain() == -np.inf
    assert ((1 - delay(2)) / s)(1e-13j) == pytest.approx(2, rel=1e-12)


G, H = bm.fopdt(2, 10, 3), bm.sopdt(0.5, 4, 1, 5)


@pytest.mark.parametrize(
    ("top", "bottom"),
    [
        (bm.tf(1, 1), 1 + G),
        (G, 1 + G),
        (G, G + H),
        (G * H, bm.feedback(G)),
        (bm.feedback(G), G),
        (G + H, delay(3)),
        (H + H * G, G * delay(1)),
        (W * delay(4), G + H),
        (bm.feedback(0.01 * W * W), 2 + delay(1)),
        (bm.feedback(H), 1 / (s * s + s + 1)),
        (G, (G + 1) - 1),
    ],
)
def test_division(top, bottom):
    assert_allclose((top / bottom)(POINTS), top(POINTS) / bottom(POINTS), rtol=1e-8)
    assert_allclose((top / bottom).dcgain(), top.dcgain() / bottom.dcgain(), rtol=1e-8)


def test_the_sensitivity_by_division_is_that_by_feedback():
    S, t = 1 / (1 + G), np.linspace(0, 40, 41)
    assert bm.is_stable(S)
    assert_allclose(bm.step_response(S, t).y, 1 - bm.step_response(bm.feedback(G), t).y, atol=1e-8)
    assert bm.is_stable(G / (G + H))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: G / (H + H * G), "not causal"),
        (lambda: (G + H) / delay(4), "not causal"),
        (lambda: delay(3) / (G + H), "improper"),
        (lambda: s * (1 + G), "improper"),
        (lambda: s + delay(1), "divide both"),
        (lambda: 1 / W, "one input and one output"),
    ],
)
def test_a_quotient_that_is_no_system_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_division_by_a_system_that_cancels_to_zero():
    with pytest.raises(ZeroDivisionError):
        G / (G + H - G - H)
