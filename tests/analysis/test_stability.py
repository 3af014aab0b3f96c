import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from independent import rightmost_pole
from numpy.testing import assert_allclose
from support import plant, random_plant, rescaled

import bdsim_mimo as bm

s, delay = bm.s, bm.delay
INTEGRATOR = delay(1) / s
UNSTABLE = delay(0.2) / (s - 1)
LEVELS = bm.TransferMatrix(
    [[delay(1) / s, 0.3 * delay(2) / s], [-0.2 * delay(1) / s, delay(1) / s]]
)
SHARED_COLUMN = bm.TransferMatrix(
    [[delay(1) / s, bm.fopdt(1, 2, 1)], [delay(2) / s, bm.fopdt(-1, 2, 1)]]
)


@pytest.mark.parametrize(
    ("G", "K", "stable"),
    [
        (INTEGRATOR, np.pi / 2 - 1e-6, True),
        (INTEGRATOR, np.pi / 2 + 1e-6, False),
        (INTEGRATOR, np.pi / 2, False),
        (INTEGRATOR, 1e-7, True),
        (INTEGRATOR, -1e-7, False),
        (INTEGRATOR, 0, False),
        (INTEGRATOR, 1e7, False),
        (INTEGRATOR * np.eye(2), (np.pi / 2 + 1e-4) * np.eye(2), False),
        (INTEGRATOR * np.eye(2), (np.pi / 2 - 1e-4) * np.eye(2), True),
        (1 / s**2, 1, False),
        (delay(0.1) / s**2, bm.Controller(0.1, 0, 1, 0.01), True),
        (UNSTABLE, 0.99, False),
        (UNSTABLE, 1.01, True),
        (UNSTABLE, 7.3, False),
        (UNSTABLE.realize(), 2, True),
        (delay(1), 0.99, True),
        (delay(1), 1.01, False),
        (delay(1), -1, False),
        (bm.tf([2, 1], [1, 1]), 5, True),
        (bm.tf([-2, 1], [1, 1]), 5, False),
        (bm.tf(1, 1), bm.Controller(5, 1), True),
        (bm.fopdt(1, 1, 1), bm.Controller(0.5, 0.3, 0.5, tf=0), True),
        (bm.fopdt(1, 1, 1), bm.Controller(0.5, 0.3, 1.1, tf=0), False),
        (bm.tf([1, 0], [1, 2, 1], 1), bm.Controller(0.1, 0.1), False),
        (bm.tf([1, -1], [1, 0, -1]), 1, False),
        (bm.tf(1, [1, 0.002, 1], 1), 0.0020, True),
        (bm.tf(1, [1, 0.002, 1], 1), 0.0028, False),
        (
            bm.fopdt(np.ones((2, 2)), [[1, 2], [3, 4]], 1),
            bm.Controller([0.1, 0.1], [0.01, 0.01]),
            False,
        ),
        (LEVELS, bm.Controller([0.3, 0.3], [0.02, 0.02]), True),
        (LEVELS.realize(), bm.Controller([0.3, 0.3], [0.02, 0.02]), True),
        (SHARED_COLUMN, bm.Controller([0.1, -0.2], [0.002, -0.05]), True),
        (bm.fopdt([[1, 2]], 3, 1), bm.Controller([[0.2], [0.2]], [[0.05], [0.05]]), True),
        (bm.feedback(2 * INTEGRATOR), 0.01, False),
        (bm.feedback(2 * INTEGRATOR), -0.5, True),
    ],
)
def test_known_verdicts(G, K, stable):
    assert bm.is_stable(G, K) is stable


def test_a_system_alone():
    verdicts = [
        bm.is_stable(g) for g in (plant("isp"), INTEGRATOR, UNSTABLE, bm.feedback(INTEGRATOR))
    ]
    assert verdicts == [True, False, False, True]


@settings(max_examples=60)
@given(st.integers(0, 9999), st.integers(2, 3), st.floats(0.1, 4))
def test_agrees_with_pade_poles(seed, n, gain):
    G = random_plant(seed, n, coupling=1.0)
    kp = gain * np.linalg.inv(G.dcgain())
    K = bm.Controller(kp, kp / 8, kp * (seed % 2), tf=0.3)
    pole = rightmost_pole(G, K)
    assert abs(pole) < 1e-5 or bm.is_stable(G, K) == (pole < 0)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize(("F", "stable"), [(1, True), (0.39, False)])
def test_units_do_not_matter(factor, F, stable):
    scale = np.diag([factor, 1 / factor])
    K = bm.blt(plant("wood_berry")).controller
    undo = np.diag([1 / factor, factor])
    changed = bm.Controller(K.kp @ undo / F, K.ki @ undo / F**2 / factor)
    assert bm.is_stable(scale * rescaled(plant("wood_berry"), factor), changed) is stable


def test_what_it_cannot_test_is_named():
    with pytest.raises(ValueError, match=r"\[0, 0\].*\[0, 1\].*share the unstable pole"):
        bm.is_stable(bm.hstack([UNSTABLE, UNSTABLE]), np.ones((2, 1)))
    with pytest.raises(ValueError, match="shape"):
        bm.is_stable(plant("isp"), bm.Controller(1))


@given(st.integers(0, 999))
def test_peaks_match_a_dense_grid(seed):
    G = random_plant(seed, coupling=0.4)
    kp = 0.8 * np.linalg.inv(G.dcgain())
    K = bm.Controller(kp, kp / 12)
    result, w = bm.robustness(G, K), 1j * np.geomspace(1e-5, 30, 8000)
    if not result.stable:
        assert (result.ms, result.gamma) == (np.inf, 0)
        return
    L = G(w) @ K(w)
    S = np.linalg.inv(np.eye(2) + L)
    W = np.linalg.det(np.eye(2) + L) - 1
    for peak, curve in ((result.ms, S), (result.mt, np.eye(2) - S)):
        dense = np.linalg.norm(curve, 2, axis=(1, 2)).max()
        assert dense * (1 - 1e-9) <= peak <= dense * 1.002
    assert result.lcm == pytest.approx(20 * np.log10(np.abs(W / (1 + W)).max()), abs=0.02)
    KG = K(1j * result.omega) @ G(1j * result.omega)
    inward = np.linalg.norm(np.linalg.solve(np.eye(2) + KG, KG), 2, axis=(1, 2))
    assert_allclose(result.input_bound, 1 / inward, rtol=1e-6)


def test_margins_of_an_integrator_with_delay():
    found = bm.margins(INTEGRATOR, 0.5)
    expected = [np.pi, 0, 90 - np.degrees(0.5), np.pi - 1]
    assert_allclose(
        np.ravel([found.gain, found.lower_gain, found.phase, found.delay]), expected, rtol=1e-7
    )
    assert bm.margins(UNSTABLE, 2).lower_gain == pytest.approx(0.5)
    with pytest.raises(ValueError, match="unstable"):
        bm.margins(INTEGRATOR, 2)


@pytest.mark.parametrize(
    ("G", "K"),
    [
        (plant("wood_berry"), bm.blt(plant("wood_berry")).controller),
        (plant("isp"), bm.blt_centralized(plant("isp")).controller),
        (bm.tf(25, [1, 0.1, 25], 1.1), bm.Controller(0.1, 0.2)),  # three gain crossovers
    ],
)
def test_each_margin_is_where_stability_ends(G, K):
    found, m = bm.margins(G, K), G.shape[1]
    for j in range(m):
        for nudge, stable in ((0.995, True), (1.005, False)):
            for change in (found.gain[j] * nudge, delay(found.delay[j] * nudge)):
                altered = bm.block_diag([change if k == j else 1 for k in range(m)])
                assert bm.is_stable(G * altered, K) is stable


@pytest.mark.parametrize("k", [0.1, 0.2, 0.4, 1.0])
def test_a_crossover_on_a_round_frequency_is_found(k):
    found = bm.margins(bm.fopdt(2, 10, 1), bm.Controller(5 * k, k / 2))  # L = k exp(-s) / s
    assert_allclose(
        [found.phase[0], found.delay[0]], [90 - np.degrees(k), np.pi / 2 / k - 1], rtol=1e-7
    )


def test_integrity_finds_the_loop_that_needs_the_other():
    G = bm.fopdt([[1, 2], [2, 1]], [[1, 10], [10, 1]], 0.1)  # relative gain -1/3
    K = bm.Controller([1, 0], [1, -0.005])
    result = bm.integrity(G, K)
    assert result.failures == [(0,)]
    assert not result
    assert "u1" in repr(result)
    assert bm.integrity(plant("isp"), bm.decoupled(plant("isp"), "simplified"))
