import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from random_systems import disguised, random_plant
from scipy.special import lambertw
from support import plant

import bdsim_mimo as bm

s, delay = bm.s, bm.delay
W = plant("wood_berry")
POINTS = 0.01 + 1j * np.geomspace(1e-3, 30, 9)


def rightmost(roots, count):
    roots = np.asarray(roots, complex)
    return roots[np.lexsort((-roots.imag, -roots.real.round(9)))][:count]


@given(st.floats(-4, 4), st.floats(-3, 1.5), st.floats(-1, 3), st.sampled_from([1, -1]))
def test_poles_of_a_delayed_lag_are_lamberts(log_time, log_gain, rate, sign):
    """x' = -a x - b x(t - 1) has the poles W(-b exp(a)) - a, one for each branch of W."""
    time, b = 10**log_time, sign * 10**log_gain
    exact = [lambertw(-b * np.exp(rate), k) - rate for k in range(-9, 10)]
    found = bm.poles(bm.feedback(b * delay(time) / (time * s + rate)), 7)
    assert_allclose(found * time, rightmost(exact, 7), rtol=1e-9)


@pytest.mark.parametrize(
    ("system", "count", "expected"),
    [
        (
            bm.feedback(delay(1) / s),
            2,
            [-0.3181315052 + 1.3372357014j, -0.3181315052 - 1.3372357014j],
        ),
        (bm.feedback(delay(1) / s / np.e), 2, [-1, -1]),
        (bm.feedback(0.5 * delay(1)), 4, np.log(0.5) + np.pi * np.array([1j, -1j, 3j, -3j])),
        (bm.feedback(delay(1) / s * np.eye(2)), 2, [lambertw(-1)] * 2),
        (bm.feedback(np.pi / 2 * delay(1) / s), 1, [0.5j * np.pi]),
        (W, None, -1 / np.array([21, 16.7, 14.4, 10.9])),
        (W, 1, [-1 / 21]),
        (bm.hstack([delay(1) / s, 2 / s]), None, [0]),
        (bm.fopdt([[1, 2], [3, 4]], 2, 1), None, [-0.5, -0.5]),
        (bm.fopdt([[1, 2], [2, 4]], 2, 1), None, [-0.5]),
        (1 / (s * s + 1) ** 2, None, [1j, 1j, -1j, -1j]),
        (1 / s**3, None, [0, 0, 0]),
        ((1 - delay(1)) / s, None, []),
        (delay(2), None, []),
    ],
)
def test_known_poles(system, count, expected):
    found = bm.poles(system, count)
    assert found.dtype == complex
    assert_allclose(found, expected, atol=1e-9)


def test_the_poles_of_a_multivariable_loop_are_those_of_high_order_pade():
    closed = bm.feedback(W * bm.blt(W))
    assert_allclose(bm.poles(closed, 9), rightmost(closed.to_control(pade=9).poles(), 9), 1e-6)


def test_slow_poles_beside_a_chain_of_a_short_delay():
    closed = bm.feedback(delay(1e-3) * (0.95 + 1 / (s * s + 0.1 * s)))
    assert_allclose(bm.poles(closed, 2), rightmost(closed.to_control(pade=2).poles(), 2), 1e-6)


def test_copies_of_an_undamped_mode_take_no_place_among_the_poles():
    spring, lead = 1 / (s * s + 1), (s + 1) / (0.1 * s + 1) / 3
    row = bm.hstack([spring * delay(0.1), spring * delay(0.2)])
    one = spring * lead * (delay(0.1) + delay(0.2))
    found = bm.poles(bm.feedback(row.realize() * np.ones((2, 1)) * lead), 5)
    assert_allclose(found, bm.poles(bm.feedback(bm.minreal(one.realize())), 5), rtol=1e-8)
    assert len(found) == 5 > 0 > found.real.max()


def test_a_fast_resonance_is_the_rightmost_pole():
    L = delay(1) * (0.5 / (s + 1) + 1e-3 / (1e-4 * s * s + 1e-5 * s + 1))
    (pole,) = bm.poles(bm.feedback(L), 1)
    assert pole.imag == pytest.approx(100, abs=0.1)
    assert L(pole) == pytest.approx(-1, abs=1e-8)


LAGS = (s + 1) * (s + 2) * (s + 3)


@pytest.mark.parametrize(
    ("G", "expected"),
    [
        ((s - 1) * (s - 1.02) / LAGS, [1, 1.02]),
        ((s - 1) ** 2 * delay(2) / LAGS, [1, 1]),
        ((s * s - 0.02 * s + 1.0001) / LAGS, [0.01 + 1j, 0.01 - 1j]),
        ((1 - 1e-5 * s) * delay(100) / LAGS, [1e5]),
        (((1 - 1e-5 * s) * delay(100) / LAGS).realize(), [1e5]),
        (delay(300) * bm.block_diag([(s - 1) / LAGS, delay(50) / LAGS]).realize(), [1]),
        ((s * s + 1) * s / LAGS, []),
        ((s + 1) / ((s - 2) * (s + 3)), []),
        ((s - 2) / ((s - 2) * (s + 3)), []),
        (bm.TransferMatrix([[1 / (s - 1), 1 / (s - 1)], [1 / (s + 1), 2 / (s + 1)]]), []),
        (bm.block_diag([(s - 1) / (s + 2), 1 / (s - 1)]), [1]),
        (bm.fopdt(np.ones((2, 2)), 1, 1), []),
        (1 - delay(1), []),
        (W, []),
    ],
)
def test_known_zeros(G, expected):
    found = bm.rhp_zeros(G)
    assert np.iscomplexobj(found) == np.iscomplexobj(expected)
    assert_allclose(found, expected, rtol=1e-7)


def test_unequal_delays_make_zeros_without_end():
    """det G is zero where exp(2 s) = 2."""
    G = bm.fopdt([[1, 2], [1, 1]], 5, [[1, 2], [2, 1]])
    expected = np.log(2) / 2 + 1j * np.pi * np.array([0, 1, -1, 2, -2])
    for form in (G, G.realize()):
        assert_allclose(bm.rhp_zeros(form, 5), expected, rtol=1e-9)
    assert "0.3466 +- 3.142j" in str(bm.pairings(G))


@pytest.mark.parametrize("seed", range(6))
def test_zeros_agree_with_python_control(seed):
    rng = np.random.default_rng(seed)
    given = random_plant(rng, "direct", 20, 2, 6)
    expected = np.sort(np.abs([zero for zero in given.zeros() if zero.real > 0]))
    G = bm.from_control(disguised(rng, given, "dense", *10 ** rng.uniform(-4, 4, (2, 2)), 1.0))
    assert_allclose(np.abs(bm.rhp_zeros(G)), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("kind", "form"),
    [("spread", "dense"), ("undamped", "dense"), ("integrating", "scaled"), ("repeated", "scaled")],
)
def test_minreal_removes_the_hidden_modes_and_no_others(kind, form):
    rng = np.random.default_rng(0)
    parts = [random_plant(rng, kind, order, 2, 6) for order in (10, 6, 6)]
    whole = parts[0] + 0 * parts[1] + parts[2] * 0
    units = 10 ** rng.uniform(-4, 4, (2, 2))
    G = bm.DelaySystem(*control.ssdata(disguised(rng, whole, form, *units, 1.0))) * delay(2)
    reduced = bm.minreal(G)
    assert len(reduced.A) == 10
    assert_allclose(reduced(POINTS), G(POINTS), rtol=1e-6)


def test_minreal_sees_through_a_smith_predictor():
    G = bm.fopdt(2, 10, 3)
    closed = bm.feedback(G * bm.feedback((10 * s + 1) / (0.2 * s), bm.fopdt(2, 10, 0) - G))
    reduced = bm.minreal(closed)
    assert (len(reduced.A), reduced.delays.tolist()) == (1, [3])
    assert_allclose(reduced(POINTS), bm.fopdt(1, 0.1, 3)(POINTS), rtol=1e-9)


def test_minreal_of_elements():
    assert bm.minreal(W) == W
    g = bm.minreal((s + 2) ** 2 * (s - 1) * delay(1) / ((s + 2) ** 3 * (s - 1) * (s + 5)))
    assert_allclose(np.r_[g.num, g.den, g.delay], [0.1, 0.1, 0.7, 1, 1])
    close = (s + 1.001) / ((s + 1) * (s + 2))
    assert [len(bm.minreal(close, tol).den) for tol in (1e-8, 1e-2)] == [3, 2]


def test_bad_arguments():
    with pytest.raises(ValueError, match="count"):
        bm.poles(W, 0)
    for analysis in (bm.poles, bm.crossovers, bm.step_info):
        with pytest.raises(TypeError, match="ambiguous"):
            analysis(bm.simc(W[0, 0]))
    with pytest.raises(ValueError, match="tol"):
        bm.minreal(W, 2)
