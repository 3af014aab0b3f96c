"""The Smith predictor, feedforward, and disturbances that have their own dynamics."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import in_units, plant, random_plant

import bdsim_mimo as bm
from bdsim_mimo.app.main import main

s, delay = bm.s, bm.delay
W, LATE = plant("wood_berry"), bm.fopdt(2, 5, 20)
FEED = bm.fopdt([[3.8], [4.9]], [[14.9], [13.2]], [[8.1], [3.4]])  # Wood and Berry, 1973
POINTS = 1j * np.geomspace(1e-3, 10, 9)


@pytest.mark.parametrize(
    ("G", "closed"),
    [
        (LATE, bm.fopdt(1, 4, 20)),
        (bm.sopdt(-3, 7, 2, 5), bm.sopdt(1, 4, 2, 5)),
        (bm.sopdt(1, 9, 8, 5), bm.sopdt(1, 4, 4, 5)),
        (delay(2), bm.fopdt(1, 4, 2)),
        ((1 - s) * bm.sopdt(1, 3, 2, 5), (1 - s) * bm.sopdt(1, 1, 4, 5)),
        (0.1 * delay(3) / s, (11 * s + 1) * bm.sopdt(1, 4, 4, 3)),
    ],
)
def test_the_loop_that_a_predictor_closes(G, closed):
    design = bm.smith(G, 4)
    assert_allclose(bm.feedback(G * design)(POINTS), closed(POINTS), rtol=1e-8)
    assert abs(bm.simulate(G, design, [0, 500], load=[1]).y[-1, 0]) < 1e-7


@pytest.mark.parametrize("G", [LATE, delay(3) / (s * (s + 1))], ids=["lag", "integrator"])
def test_the_default_stands_errors_and_its_delay_margin_is_true(G):
    design = bm.smith(G)
    margin = design.tuning["delay_margin"][0]
    assert f"delay margin: the true dead time may be up to {margin:.4g} longer" in str(design)
    assert [bm.is_stable(G * delay(x * margin), design) for x in (0.99, 1.01)] == [True, False]
    assert design.robustness.ms < 1.8
    assert bm.mismatch(G, design, cases=5).stable_share == 1
    other = bm.smith(in_units(G, [1e4], [1e-3], 60))
    assert other.tuning["lam"][0] == pytest.approx(60 * design.tuning["lam"][0])


def test_several_loops():
    design = bm.smith(W, [3.5, 6])
    assert "inverted decoupler" in design.notes[0]
    assert bm.compare(W, [design, bm.blt(W)]).recommended.name == "Smith predictor"
    levels = bm.TransferMatrix([[delay(4) / s, 0.3 * delay(6) / s], [bm.fopdt(0.2, 5, 5), LATE]])
    assert_allclose(
        bm.simulate(levels, bm.smith(levels, 20), [0, 3000], load=[1, 1]).y[-1], 0, atol=1e-6
    )


def test_it_is_a_row_where_dead_time_dominates_but_the_advice_stays_a_pid():
    table = bm.compare(LATE, optimize=False)
    assert table["smith"].score < table.recommended.score
    assert isinstance(table.recommended.controller, bm.Controller)
    assert "A Smith predictor, the row smith" in str(table)
    assert "smith" not in [row.name for row in bm.compare(bm.fopdt(2, 20, 5), optimize=False)]


@pytest.mark.slow
def test_the_command_saves_a_predictor_and_its_report_rebuilds_it(tmp_path, capsys):
    import html
    import json
    import re

    source, saved, report = (str(tmp_path / name) for name in ("G.toml", "K.toml", "r.html"))
    bm.save(LATE, source)
    main(["tune", source, "--method", "smith", "--save", saved, "--json", "--report", report])
    assert json.loads(capsys.readouterr().out)["recommended"]["system"]["delays"] == [20]
    script = html.unescape(re.search("<pre>(.*)sim = ", (tmp_path / "r.html").read_text(), re.S)[1])
    exec(script, names := {})
    assert names["design"].controller == bm.load(saved).controller


@pytest.mark.parametrize(
    ("G", "cause"),
    [
        (delay(1) / (s - 1), "not stable"),
        (1 / (s + 1), "no dead time"),
        (plant("shell2x3"), "square"),
    ],
)
def test_smith_refuses(G, cause):
    with pytest.raises(bm.DesignError, match=cause):
        bm.smith(G)


def test_a_disturbance_against_a_closed_form():
    """Under a PI that cancels the lag, y = Gd s / (s + 1) d."""
    G, K, t = bm.tf(2, [10, 1]), bm.Controller(5, 0.5), np.linspace(0, 30, 61)
    run = bm.simulate(G, K, t, disturbance={1: [2]}, disturbance_model=bm.fopdt(3, 4, 2.5))
    since = np.maximum(t - 3.5, 0)
    assert_allclose(run.y.ravel(), 2 * (np.exp(-since / 4) - np.exp(-since)), atol=1e-8)


def test_a_disturbance_through_the_plant_is_a_load():
    for G, K in ((W, bm.blt(W)), (delay(0.1) / (s - 1), bm.Controller(3, 1))):
        step = np.eye(G.shape[1])[0]
        expected = bm.simulate(G, K, 100, load=step)
        assert_allclose(bm.simulate(G, K, 100, disturbance_model=G).y, expected.y, atol=1e-7)


def test_compare_scores_the_disturbance_in_any_units():
    design = bm.blt(W)
    (row,) = table = bm.compare(W, [design], disturbance_model=FEED)
    expected = bm.simulate(W, design, table.horizon, disturbance_model=FEED).iae.sum()
    assert row.load_iae == pytest.approx(expected, rel=1e-4)
    assert bm.compare(W, [design], disturbance_model=1e6 * FEED)[0].score == pytest.approx(
        row.score
    )


def test_optimize_tunes_for_the_disturbance():
    G, Gd = bm.fopdt(1, 20, 1), bm.fopdt(1, 0.1, 0)

    def iae(model, tuned_for):
        design = bm.optimize(G, objective="load", disturbance_model=tuned_for)
        return bm.simulate(G, design, 300, disturbance_model=model).iae.sum()

    assert iae(Gd, Gd) < 0.8 * iae(Gd, None)


def test_a_fit_brings_its_own_disturbance_model():
    t, rng = np.arange(0, 300.0), np.random.default_rng(0)
    u, d = (np.repeat(rng.choice([0.0, 1.0], 10) * np.r_[0, np.ones(9)], 30) for _ in range(2))
    G, Gd = bm.fopdt(2, 10, 2), bm.fopdt(-1, 3, 5)
    y = bm.simulate(G, 0, t, load=u, disturbance=d, disturbance_model=Gd).y[:, 0]
    columns = {"t": t, "u": u, "d": d, "y": y + 0.01 * rng.normal(size=len(t))}
    fit = bm.identify(columns, inputs=["u"], outputs=["y"], disturbances=["d"], time="t")
    design = bm.simc(G)
    expected = bm.simulate(G, design, 200, disturbance_model=Gd).iae
    assert bm.simulate(fit, design, 200, disturbance=[1]).iae == pytest.approx(expected, rel=0.05)
    assert bm.compare(fit, [design])[0].load_iae == pytest.approx(expected, rel=0.05)
    assert bm.feedforward(fit).dcgain() == pytest.approx(0.5, rel=0.02)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: bm.simulate(W, bm.blt(W), disturbance=[1]), "needs a disturbance_model"),
        (lambda: bm.simulate(LATE, 0.1, disturbance_model=FEED), "a row for each"),
        (lambda: bm.simulate(LATE, 0.1, disturbance_model=1 / (s - 1)), "unstable mode"),
        (lambda: bm.optimize(LATE, disturbance_model=1 / s), "is a ramp"),
        (lambda: bm.feedforward(LATE, 1 / s), "is a ramp"),
        (lambda: bm.feedforward(W), "give Gd"),
    ],
)
def test_bad_disturbances(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize(
    ("G", "Gd"),
    [(W, FEED), (delay(1) / s, bm.fopdt(2, 3, 4) / s), (bm.feedback(LATE / 4), bm.fopdt(1, 9, 25))],
)
def test_feedforward_is_exact_where_it_can_be(G, Gd):
    F = bm.feedforward(G, Gd)
    assert bm.is_stable(F)
    assert_allclose((G * F)(POINTS), -Gd(POINTS), rtol=1e-8)


def test_feedforward_on_a_wide_plant():
    G, Gd = plant("shell2x3"), bm.fopdt([[1], [2]], [[40], [30]], [[20], [15]])
    assert_allclose((G * bm.feedforward(G, Gd)).dcgain(), -Gd.dcgain(), rtol=1e-9)


def left_over(G, Gd, F):
    """The squared error after a step, with no feedback."""
    t = np.linspace(0, 400, 2001)
    return (bm.step_response(Gd + G * F, t, tol=1e-6).y ** 2).sum() * t[1]


@pytest.mark.parametrize(
    ("G", "Gd", "least"),
    [
        # Nothing can act before t = 3, and a zero at 1 / 2 leaves 2 Gd(1 / 2)^2 / (1 / 2).
        (
            bm.fopdt(2, 10, 3),
            bm.fopdt(1, 5, 1),
            2 - 10 * (1 - np.exp(-0.4)) + 2.5 * (1 - np.exp(-0.8)),
        ),
        ((1 - 2 * s) * bm.sopdt(1, 5, 4, 0), bm.fopdt(1, 6, 0), 4 / 16),
    ],
)
def test_feedforward_comes_near_the_least_error_that_is_possible(G, Gd, least):
    F = bm.feedforward(G, Gd)
    assert bm.is_stable(F)
    assert 0.99 * least < left_over(G, Gd, F) < 2 * least


@given(st.integers(0, 999))
def test_feedforward_beats_the_static_one(seed):
    G, Gd = random_plant(seed), random_plant(seed + 1000)[:, [0]]
    F, static = bm.feedforward(G, Gd), -np.linalg.solve(G.dcgain(), Gd.dcgain())
    assert bm.is_stable(F)
    assert_allclose(F.dcgain(), static, rtol=1e-7)
    outputs = np.diag(1 / np.array(bm.compare(G, []).span[0]))
    assert left_over(outputs * G, outputs * Gd, F) < left_over(outputs * G, outputs * Gd, static)
