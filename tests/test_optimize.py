import csv
import io

import numpy as np
import pytest
from independent import rightmost_pole
from numpy.testing import assert_allclose
from support import plant, rescaled

import bdsim_mimo as bm
from bdsim_mimo.designers.compare import METHODS, RULES
from bdsim_mimo.designers.optimize.objective import TotalIae

WB = plant("wood_berry")


def iae(G, design, horizon):
    """Indexed [set points then loads, output]."""
    n = G.shape[0]
    return np.array(
        [bm.simulate(G, design, horizon, u[:n], u[n:]).iae for u in np.eye(sum(G.shape))]
    )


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
    assert iae(G, best, horizon).sum() <= share * iae(G, given, horizon).sum()
    assert (dense_peaks(G, best)[:2] <= limits).all()
    assert rightmost_pole(G, best) < 0


def test_the_objective_and_its_gradient_match_the_simulator():
    K = bm.eotf(WB).controller
    gains, objective = np.array([K.kp, K.ki, K.kd]), TotalIae(WB, K.tf, np.ones((2, 4)), 0.6, 1000)
    value, gradient = objective(gains)
    assert value == pytest.approx(iae(WB, K, 1000).sum(), rel=2e-3)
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
    assert iae(g, best, 60).sum() <= 1.001 * min(iae(g, K, 60).sum() for K in allowed)


def test_objectives_and_weights_move_the_result():
    tracking, rejecting = (iae(WB, bm.optimize(WB, objective=k), 400) for k in ("setpoint", "load"))
    assert tracking[:2].sum() < rejecting[:2].sum()
    assert rejecting[2:].sum() < tracking[2:].sum()
    top, bottom = (iae(WB, bm.optimize(WB, output_weights=w), 400).sum(0) for w in ([9, 1], [1, 9]))
    assert top[0] < bottom[0]
    assert bottom[1] < top[1]


def test_pid_within_a_noise_limit():
    pid, pi = bm.optimize(WB, form="pid", noise_gain=3), bm.optimize(WB)
    assert (dense_peaks(WB, pid) <= [1.8, 1.5, 3]).all()
    assert iae(WB, pid, 300).sum() < 0.9 * iae(WB, pi, 300).sum()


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


def test_the_horizon_follows_a_slow_loop():
    level = bm.tf(0.02, [1, 0], 1)
    design = bm.simc(level, tau_c=10)
    total = iae(level, design, 5000).sum()
    assert bm.compare(level, design)[0].iae == pytest.approx(total, rel=0.01)
    assert bm.mismatch(level, design, cases=1).nominal_iae == pytest.approx(total, rel=0.01)


def test_a_table_with_no_robust_row_says_so():
    column = bm.fopdt([[0.878, -0.864], [1.082, -1.096]], 75, 1)
    assert "not robust" in repr(bm.compare(column, [bm.lee(column)]))
    assert "not robust" not in repr(bm.compare(WB, [bm.lee(WB)]))


def test_impossible_limits_report_the_best_reached():
    with pytest.raises(bm.DesignError, match=r"best reached was Ms = 1\.\d+, Mt"):
        bm.optimize(bm.delay(0.3) / (bm.s - 1), ms=1.1, mt=3)


def test_the_time_unit_does_not_matter(capsys):
    slow, fast = bm.optimize(rescaled(WB, 60), progress=True), bm.optimize(WB)
    assert_allclose(slow.controller(0.1j / 60), fast.controller(0.1j), rtol=0.02)
    assert "optimizing" in capsys.readouterr().err


def test_compare_ranks_every_method():
    table = bm.compare(WB)
    assert {row.name for row in table} | set(table.refused) == set(METHODS)
    assert [row.iae for row in table] == sorted(row.iae for row in table)
    assert "unstable" in table.refused["equivalent_tf"]
    assert table.recommended.design.robustness.ms <= 2
    totals = iae(WB, table["blt"], table.horizon)
    assert_allclose(
        [table["blt"].setpoint_iae, table["blt"].load_iae],
        [totals[:2].sum(), totals[2:].sum()],
        rtol=1e-5,
    )
    rows = list(csv.DictReader(io.StringIO(table.to_csv())))
    assert len(rows) == len(METHODS)
    assert float(rows[0]["IAE"]) == table[0].iae


def test_no_delay_does_not_mean_infinite_gain():
    design = bm.optimize(bm.fopdt(2, 10, 0))
    assert 5 < design.controller.kp[0, 0] < 10.1
    assert "noise_gain" in design.notes[0]


def test_a_fragile_design_is_not_recommended():
    table = bm.compare(
        WB, {"decoupled": bm.decoupled(WB, "inverted", lam=[0.8, 2]), "plain": bm.lee(WB)}
    )
    assert (table[0].name, table.recommended.name) == ("decoupled", "plain")
    assert table[0].design.robustness.ms < table[1].design.robustness.ms
    assert table[0].varied_ms > 3


def test_a_run_too_large_to_simulate_costs_only_its_row():
    table = bm.compare(WB, [bm.blt(WB)], t=1e12)
    assert "could not be simulated" in table.refused["BLT"]


def test_compare_checks_given_designs_on_the_given_plant():
    design = bm.blt(WB)
    table = bm.compare(
        6 * WB, {"<old>": design, "mine": bm.Controller([0.05, -0.01], [0.005, -0.001])}
    )
    assert [row.name for row in table] == ["mine"]
    assert "Refused &lt;old&gt;" in table._repr_html_()
    assert len(bm.compare(WB, [design, bm.blt(WB, F=4)])) == 2
