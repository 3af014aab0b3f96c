import csv
import io

import pytest
from numpy.testing import assert_allclose
from support import iae_of_each_step, plant

import bdsim_mimo as bm
from bdsim_mimo.designers.compare import METHODS

WB = plant("wood_berry")


def test_the_horizon_follows_a_slow_loop():
    level = bm.tf(0.02, [1, 0], 1)
    design = bm.simc(level, tau_c=10)
    total = iae_of_each_step(level, design, 5000).sum()
    assert bm.compare(level, design)[0].iae == pytest.approx(total, rel=0.01)
    assert bm.mismatch(level, design, cases=1).nominal_iae == pytest.approx(total, rel=0.01)


def test_a_table_with_no_robust_row_says_so():
    column = bm.fopdt([[0.878, -0.864], [1.082, -1.096]], 75, 1)
    assert "not robust" in repr(bm.compare(column, [bm.lee(column)]))
    assert "not robust" not in repr(bm.compare(WB, [bm.lee(WB)]))


def test_compare_ranks_every_method():
    table = bm.compare(WB)
    assert {row.name for row in table} | set(table.refused) == set(METHODS)
    assert [row.iae for row in table] == sorted(row.iae for row in table)
    assert "unstable" in table.refused["equivalent_tf"]
    assert table.recommended.design.robustness.ms <= 2
    totals = iae_of_each_step(WB, table["blt"], table.horizon)
    assert_allclose(
        [table["blt"].setpoint_iae, table["blt"].load_iae],
        [totals[:2].sum(), totals[2:].sum()],
        rtol=1e-5,
    )
    rows = list(csv.DictReader(io.StringIO(table.to_csv())))
    assert len(rows) == len(METHODS)
    assert float(rows[0]["IAE"]) == table[0].iae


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
