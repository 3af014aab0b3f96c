import numpy as np
import pytest
from independent import rightmost_pole
from numpy.testing import assert_allclose
from support import iae_of_each_step, plant, rescaled

import bdsim_mimo as bm
from bdsim_mimo.designers.compare import RULES
from bdsim_mimo.designers.optimize.objective import TotalIae

WB = plant("wood_berry")


def dense_peaks(G, design):
    s = 1j * np.geomspace(1e-4, 1e3, 20_000)
    K = design.controller(s)
    S = np.linalg.inv(np.eye(G.shape[0]) + G(s) @ K)
    return np.array(
        [np.linalg.norm(M, 2, axis=(1, 2)).max() for M in (S, np.eye(G.shape[0]) - S, K @ S)]
    )


@pytest.mark.parametrize(
    ("name", "structure", "rule", "horizon", "share"),
    [
        ("wood_berry", "decentralized", "blt", 300, 0.41),
        ("wood_berry", "centralized", "blt", 300, 0.38),
        ("isp", "decentralized", "blt_imc", 50, 0.44),
        ("isp", "centralized", "blt_centralized", 50, 0.31),
        ("xiong_cai", "centralized", "blt_centralized", 300, 0.41),
    ],
)
def test_beats_the_rule_at_equal_robustness(name, structure, rule, horizon, share):
    G = plant(name)
    given = RULES[rule](G)
    limits = given.robustness.ms, given.robustness.mt
    best = bm.optimize(G, structure, *limits)
    assert (
        iae_of_each_step(G, best, horizon).sum()
        <= share * iae_of_each_step(G, given, horizon).sum()
    )
    assert (dense_peaks(G, best)[:2] <= limits).all()
    assert rightmost_pole(G, best) < 0


def test_the_objective_and_its_gradient_match_the_simulator():
    K = bm.eotf(WB).controller
    gains, objective = np.array([K.kp, K.ki, K.kd]), TotalIae(WB, K.tf, np.ones((2, 4)), 0.6, 1000)
    value, gradient = objective(gains)
    assert value == pytest.approx(iae_of_each_step(WB, K, 1000).sum(), rel=2e-3)
    nudge = 1e-7 * np.random.default_rng(0).normal(size=gains.shape)
    change = (objective(gains + nudge)[0] - objective(gains - nudge)[0]) / 2
    assert (gradient * nudge).sum() == pytest.approx(change, rel=1e-3)


def test_one_loop_matches_a_brute_force_search():
    g = bm.fopdt(1, 5, 1)
    best = bm.optimize(g, ms=1.6, mt=1.3)
    assert best == bm.optimize(g, ms=1.6, mt=1.3)
    grid = [
        bm.Controller(kp, ki) for kp in np.arange(2, 2.8, 0.1) for ki in np.arange(0.4, 0.9, 0.05)
    ]
    allowed = [K for K in grid if (r := bm.robustness(g, K)).ms <= 1.6 and r.mt <= 1.3]
    assert iae_of_each_step(g, best, 60).sum() <= 1.001 * min(
        iae_of_each_step(g, K, 60).sum() for K in allowed
    )


def test_objectives_and_weights_move_the_result():
    tracking, rejecting = (
        iae_of_each_step(WB, bm.optimize(WB, objective=k), 400) for k in ("setpoint", "load")
    )
    assert tracking[:2].sum() < rejecting[:2].sum()
    assert rejecting[2:].sum() < tracking[2:].sum()
    top, bottom = (
        iae_of_each_step(WB, bm.optimize(WB, output_weights=w), 400).sum(0)
        for w in ([9, 1], [1, 9])
    )
    assert top[0] < bottom[0]
    assert bottom[1] < top[1]


def test_pid_within_a_noise_limit():
    pid, pi = bm.optimize(WB, form="pid", noise_gain=3), bm.optimize(WB)
    assert (dense_peaks(WB, pid) <= [1.8, 1.5, 3]).all()
    assert iae_of_each_step(WB, pid, 300).sum() < 0.9 * iae_of_each_step(WB, pi, 300).sum()


def test_every_listed_plant_meets_the_limits():
    other = 1.3 * bm.delay(0.5) * WB
    assert dense_peaks(other, bm.optimize(WB, ms=2, mt=1.6))[0] > 2
    design = bm.optimize(WB, ms=2, mt=1.6, plants=other)
    assert all((dense_peaks(G, design)[:2] <= [2, 1.6]).all() for G in (WB, other))


@pytest.mark.parametrize(
    ("G", "structure"),
    [
        (
            bm.TransferMatrix(
                [[bm.delay(0.1) / (bm.s - 1), bm.fopdt(0.2, 1, 0.3)], [0, bm.fopdt(1, 2, 0.2)]]
            ),
            "decentralized",
        ),
        (
            bm.TransferMatrix([[bm.delay(1) / bm.s, bm.fopdt(0.3, 2, 1)], [0, bm.fopdt(1, 2, 0)]]),
            "centralized",
        ),
        (WB + 0.5 * WB * bm.delay(1), "decentralized"),
    ],
)
def test_works_where_every_rule_refuses(G, structure):
    assert not bm.compare(G, optimize=False).rows
    design = bm.optimize(G, structure, ms=2.5, mt=2.5, noise_gain=30)
    assert rightmost_pole(G, design) < 0
    assert (dense_peaks(G, design) <= [2.5, 2.5, 30]).all()


LAGGING = bm.tf(1, [10, 3, -1], 1)


@pytest.mark.parametrize(
    ("G", "form"),
    [
        (LAGGING, "pi"),
        (LAGGING, "pid"),
        (bm.tf(1, [5, -1], 3), "pi"),
        (bm.delay(0.1) / bm.s**2, "pid"),
    ],
)
def test_finds_its_own_start_on_plants_that_are_hard_to_stabilize(G, form):
    assert rightmost_pole(G, bm.optimize(G, form=form)) < 0


def test_impossible_limits_report_the_best_reached():
    with pytest.raises(bm.DesignError, match=r"best reached was Ms = 1\.\d+, Mt"):
        bm.optimize(bm.delay(0.3) / (bm.s - 1), ms=1.1, mt=3)


def test_the_time_unit_does_not_matter(capsys):
    slow, fast = bm.optimize(rescaled(WB, 60), progress=True), bm.optimize(WB)
    assert_allclose(slow.controller(0.1j / 60), fast.controller(0.1j), rtol=0.02)
    assert "optimizing" in capsys.readouterr().err


def test_no_delay_does_not_mean_infinite_gain():
    design = bm.optimize(bm.fopdt(2, 10, 0))
    assert 5 < design.controller.kp[0, 0] < 10.1
    assert "noise_gain" in design.notes[0]
