import copy
import pickle
import subprocess
import sys

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import BENCHMARKS, plant, random_plant

import bdsim_mimo as bm

S = np.array([0.3j, 0.1 + 2j, 1.5])
MIXED = bm.TransferMatrix(
    [
        [bm.tf([-1, 1], [2, 3, 1], 0.5), 0, bm.delay(2) / bm.s],
        [1.5, bm.tf([2, 1], [1, 1]), bm.delay(1)],
    ]
)


def test_an_element_reads_like_the_maths():
    g = 12.8 * bm.delay(1) / (16.7 * bm.s + 1)
    assert g == bm.fopdt(12.8, 16.7, 1) == bm.tf(12.8, [16.7, 1], delay=1)
    assert g(0.2j).shape == (1, 1)
    assert_allclose(g(S)[:, 0, 0], 12.8 * np.exp(-S) / (16.7 * S + 1))
    assert str(g) == "12.8 exp(-s) / (16.7 s + 1)"
    assert g._repr_latex_() == r"$$\dfrac{12.8 e^{-s}}{16.7 s + 1}$$"
    assert bm.sopdt(2, 3, 3, 0) == 2 / (3 * bm.s + 1) ** 2


def test_any_shape_and_kind_of_element():
    assert MIXED(1j).shape == (2, 3)
    assert_allclose(MIXED.dcgain(), [[1, 0, np.inf], [1.5, 1, 1]])
    assert_allclose(MIXED.realize()(S), MIXED(S), atol=1e-13)
    assert_allclose(MIXED.realize().dcgain(), MIXED.dcgain(), atol=1e-9)
    assert_allclose(MIXED[:, [2, 0]](S), MIXED(S)[:, :, [2, 0]])


@given(st.integers(0, 999))
def test_algebra_matches_matrix_arithmetic(seed):
    A, B, M = random_plant(seed), random_plant(seed + 1), np.array([[1.0, 2.0], [0.5, -1.0]])
    a, b, g = A(S), B(S), bm.fopdt(2, 3, 0.7)
    cases = [
        (A + B, a + b),
        (A - B, a - b),
        (A * B, a @ b),
        (M @ A * M, M @ a @ M),
        (g * (A + B) / 2, g(S) * (a + b) / 2),
        ((A * B)[1, :], (a @ b)[:, 1:]),
        (bm.hstack([A, A * B]), np.concatenate([a, a @ b], axis=2)),
        (bm.vstack([A, B]), np.concatenate([a, b], axis=1)),
        (bm.block_diag([A, g])[2:, 2:], g(S)),
        (bm.feedback(A, B), np.linalg.solve(np.eye(2) + a @ b, a)),
        (bm.feedback(A + 0.3 * M, sign=1), np.linalg.solve(np.eye(2) - a - 0.3 * M, a + 0.3 * M)),
    ]
    for system, expected in cases:
        assert_allclose(system(S), expected, atol=1e-11)


def test_a_closed_loop_with_integrators_has_a_finite_gain():
    G = plant("wood_berry")
    assert_allclose(bm.feedback(G * bm.blt(G).controller).dcgain(), np.eye(2), atol=1e-12)


def test_phase_is_unwrapped_on_a_sparse_grid():
    g, expected = bm.fopdt(1, 1, 2), [-159.592, -1230.205, -11548.583]
    for form in (g, g.realize()):
        assert_allclose(form.phase([1, 10, 100], deg=True).ravel(), expected, atol=1e-3)
    hard = -bm.tf([-1, 1], [1, 0.1, 1], 1) / bm.s**2
    assert_allclose(hard.realize().phase([0.5, 30]), hard.phase([0.5, 30]))


@pytest.mark.parametrize("name", BENCHMARKS)
def test_python_control_both_ways(name):
    G = plant(name)
    omega = np.array([0.001, 0.01, 0.05]) / G.delays.mean()
    assert_allclose(np.moveaxis(G.to_frd(omega).frdata, -1, 0), G(1j * omega))
    for form in (G, G.realize()):
        assert_allclose(form.to_control(pade=6)(1j * omega[-1]), G(1j * omega[-1]), rtol=1e-7)
    bare = bm.TransferMatrix([[bm.tf(g.num, g.den) for g in row] for row in G.core.rows])
    for sys_ in (bare.to_control(), bare.realize().to_control()):
        back = bm.from_control(sys_, delay=G.delays)
        assert_allclose(back(S), G(S), rtol=1e-9)
        assert len(back[0, 1].den) == 2


def test_an_unstable_state_space_keeps_its_one_mode():
    system = bm.from_control(control.ss([[0.5]], [[1, 2]], [[1], [3]], np.zeros((2, 2))), 0.1)
    assert len(system.A) == 1
    assert_allclose(system(1j), np.outer([1, 3], [1, 2]) * np.exp(-0.1j) / (1j - 0.5))


@pytest.mark.parametrize(
    "value",
    [
        MIXED,
        bm.s,
        bm.feedback(plant("isp")),
        bm.Controller([1, 2], [3, 4], [1, 0]),
        bm.decoupler(plant("isp"), "inverted"),
    ],
)
def test_values_are_immutable_and_picklable(value):
    assert pickle.loads(pickle.dumps(value)) == value == copy.deepcopy(value)
    assert repr(value)
    assert value._repr_latex_().startswith("$$")
    with pytest.raises(AttributeError):
        value.shape = (3, 3)


def test_arrays_are_neither_shared_nor_writable():
    gains = np.eye(2)
    K = pickle.loads(pickle.dumps(bm.Controller(gains)))
    gains[0, 0] = 9
    assert K.kp[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        K.kp[0, 0] = 2


def test_controller_is_its_formula():
    kp, ki, kd, tf = (
        np.array([[1, 2], [3, 4]]),
        np.diag([0.1, 0.2]),
        np.eye(2),
        np.array([0.1, 0.3]),
    )
    K, s = bm.Controller(kp, [0.1, 0.2], kd, tf), 0.7j
    for value in (K(s), K.to_system()(s)):
        assert_allclose(value, kp + ki / s + kd * s / (tf * s + 1))
    assert_allclose(bm.Controller(2, 1, 4).tf, [0.2])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bm.delay(-2), "not causal"),
        (lambda: 1 / bm.delay(2), "not causal"),
        (lambda: bm.fopdt([[1, 2]], [[1, 2]], [[1, -2]]), r"theta\[0, 1\].*negative delay"),
        (lambda: bm.fopdt([[1, np.nan]], 1, 1), r"K\[0, 1\] is NaN"),
        (lambda: bm.fopdt(1, -1, 1), "tau"),
        (lambda: bm.fopdt([[1, 2]], [[1], [2]], 1), r"K has shape \(1, 2\), tau has"),
        (lambda: bm.fopdt([[1, 2], [3]], 1, 1), "rows of one length"),
        (lambda: bm.fopdt("2", 1, 1), "real number"),
        (lambda: bm.tf([1, 0], [1]), "improper"),
        (lambda: bm.tf(1, [0]), "den is zero"),
        (lambda: bm.TransferMatrix([[1, bm.s]]), r"element \[0, 1\] is improper"),
        (lambda: bm.TransferMatrix([[1, 2], [3]]), "one length"),
        (lambda: bm.fopdt(1, 1, 1, inputs=["a", "b"]), "inputs"),
        (lambda: MIXED * MIXED, "shapes"),
        (lambda: MIXED.to_control(), "pade"),
        (lambda: bm.feedback(-1), "no solution"),
        (lambda: plant("isp") * plant("wood_berry"), "time units differ"),
        (lambda: bm.from_control(control.tf(1, [1, 1], 0.1)), "discrete"),
        (lambda: bm.Controller([1, 2], [1, 2, 3]), "one size"),
    ],
)
def test_bad_models_are_refused_by_name(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_import_leaves_the_slow_libraries_alone():
    code = "import sys, bdsim_mimo; print({'bdsim', 'control', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_tanks_linearization_is_the_slope_of_the_equations():
    tanks, feeds = bm.TwoTank(), np.array([40.0, 55.0])
    levels = tanks.steady_levels(feeds)
    assert_allclose(tanks.rates(levels, feeds), 0, atol=1e-7)
    A = (
        np.transpose(
            [
                tanks.rates(levels + d, feeds) - tanks.rates(levels - d, feeds)
                for d in 1e-4 * np.eye(2)
            ]
        )
        / 2e-4
    )
    expected = np.linalg.inv(0.01j * np.eye(2) - A) / tanks.area
    assert_allclose(tanks.linearize(feeds)(0.01j), expected, rtol=1e-5)
    with pytest.raises(ValueError, match="overflow"):
        tanks.steady_levels([100, 100])
