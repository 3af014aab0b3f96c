import pickle

import numpy as np
import published
import pytest
from hard_plants import HARD
from hypothesis import given, settings
from hypothesis import strategies as st
from independent import rightmost_pole
from numpy.testing import assert_allclose
from support import gains_in_old_units, in_units, plant, random_plant, random_units

import bdsim_mimo as bm
from bdsim_mimo.designers.compare import RULES
from bdsim_mimo.designers.compare.methods import ONE_LOOP_RULES

WB, VL = plant("wood_berry"), plant("vinante_luyben")


def loops(design):
    """Kc, Ti and Td of each loop."""
    K = design.controller
    kp, ki, kd = (gain[design.pairing, range(K.shape[1])] for gain in (K.kp, K.ki, K.kd))
    return np.column_stack([kp, kp / ki, kd / kp])


@pytest.mark.parametrize(
    ("name", "method", "alpha", "value", "kp", "ki", "false_roots"), published.PI_DESIGNS
)
def test_published_pi_designs(name, method, alpha, value, kp, ki, false_roots):
    design = RULES[method](plant(name), alpha=alpha)
    assert_allclose(design.controller.kp, kp, rtol=1e-4)
    assert_allclose(design.controller.ki, ki, rtol=1e-4)
    assert design.tuning.get("F", design.robustness.lcm) == pytest.approx(value, rel=1e-4)
    for F in false_roots:
        with pytest.raises(bm.DesignError, match="unstable"):
            RULES[method](plant(name), alpha=alpha, F=F)


def test_blt_options():
    assert bm.blt(WB, target=3).robustness.lcm == pytest.approx(3, abs=1e-6)
    assert_allclose(bm.blt(WB, F=5).controller.kp[0, 0], 2.099415 / 2.2 / 5, rtol=1e-6)
    with pytest.raises(bm.DesignError, match="unstable"):
        bm.blt(WB, F=1)
    level = bm.block_diag([0.05 / bm.s, 1]) * random_plant(3, coupling=0.2)
    with pytest.raises(bm.DesignError, match=r"element \[0, 0\].*integrating"):
        bm.blt(level, rule="imc")
    assert bm.blt(level, target=8).robustness.lcm == pytest.approx(8, abs=1e-6)


def test_blt_ignores_the_scale_of_the_signals():
    scaled = np.diag([1e6, 1e-3]) * WB * np.diag([1e-5, 40])
    assert bm.blt(scaled).tuning["F"] == pytest.approx(2.544609, rel=1e-6)


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        (
            lambda: bm.eotf(WB, [2.2, 2.87]),
            [[0.6603396, 10.54754, 0.01866919], [-0.1095333, 7.545692, 1.034647]],
        ),
        (lambda: bm.eotf(VL, [1.98, 0.55]), [[-1.872912, 6.748525, 0.08445809]]),
        (lambda: bm.imc(bm.fopdt(2.646, 8.841, 0.052), 0.55), [[5.551692, 8.843246, 0.002241445]]),
        (
            lambda: bm.dynamic_detuning(WB, [2.5, 6]),
            [[0.2448046, 5.458007, 0.2550122], [-0.07225041, 6.277996, 1.079614]],
        ),
        (
            lambda: bm.dynamic_detuning(VL, [2, 0.3]),
            [[-1.541661, 6.25986, 0], [4.351845, 7.483196, 0]],
        ),
        (lambda: bm.lee(WB, 4.55), [[0.236347, 8.355829, 0], [-0.1023829, 7.462987, 0]]),
        (lambda: bm.lee(VL, [2, 0.7]), [[-1.085859, 4.409091, 0], [2.050572, 5.69593, 0]]),
        (lambda: bm.effective_tf(plant("xiong_cai")), [[0.02551607, 4, 0], [0.1196066, 5, 0]]),
        (
            lambda: bm.effective_tf(plant("xiong_cai"), frequency="bandwidth"),
            [[0.01758258, 4, 0], [0.08241833, 5, 0]],
        ),
        (lambda: bm.ziegler_nichols(WB[0, 0]), [[2.099415 / 2.2, 3.907411 / 1.2, 0]]),
        (
            lambda: bm.ziegler_nichols(WB[1, 1], "pid"),
            [[-0.4221 * 0.6, 11.132368 / 2, 11.132368 / 8]],
        ),
        (lambda: bm.tyreus_luyben(WB[0, 0]), [[2.099415 / 3.2, 3.907411 * 2.2, 0]]),
        (lambda: bm.simc(bm.fopdt(2, 20, 1)), [[5, 8, 0]]),
        (lambda: bm.simc(bm.fopdt(2, 20, 1), 9), [[1, 20, 0]]),
        (lambda: bm.simc(0.2 * bm.delay(2) / bm.s), [[1.25, 16, 0]]),
        (lambda: bm.simc(bm.sopdt(1, 4, 2, 1), form="pid"), [[3, 6, 4 / 3]]),
        (lambda: bm.amigo(bm.fopdt(2, 3, 1)), [[0.31875, 0.35 + 2.25, 0]]),
        (lambda: bm.amigo(bm.fopdt(2, 3, 1), "pid"), [[0.775, 2.8 / 1.3, 1.5 / 3.3]]),
        (lambda: bm.amigo(-0.2 * bm.delay(2) / bm.s), [[-0.875, 26.7, 0]]),
        (lambda: bm.amigo(0.2 * bm.delay(2) / bm.s, "pid"), [[1.125, 16, 1]]),
        (lambda: bm.imc(0.2 / bm.s, lam=4), [[2 / (0.2 * 4), 8, 0]]),
        (lambda: bm.gain_phase_margin(bm.sopdt(2, 4, 1, 1)), [[5 * np.pi / 12, 5, 0.8]]),
    ],
)
def test_settings(design, expected):
    """Jayachandra and Maghade's Tables 2 and 3 and Xiong and Cai's example, recomputed; then
    the single-loop rules by hand."""
    assert_allclose(loops(design())[: len(expected)], expected, rtol=1e-4)


@pytest.mark.parametrize("delay", [0.01, 0.2, 1, 5, 50])
def test_amigo_keeps_the_robustness_that_it_was_made_for(delay):
    assert bm.amigo(bm.fopdt(3, 1, delay)).robustness.ms == pytest.approx(1.4, abs=0.2)


def test_imc_of_an_integrator_follows_the_ideal_controller():
    g, s = 0.2 * bm.delay(2) / bm.s, 0.003j
    h = np.exp(-2 * s) * (14 * s + 1) / (6 * s + 1) ** 2
    design = bm.imc(g)
    assert design.controller(s).item() == pytest.approx(h / (1 - h) / g(s).item(), rel=1e-5)
    assert design.robustness.ms < 1.7


def test_dynamic_detuning_with_the_static_decoupler():
    design = bm.dynamic_detuning(VL, [2, 0.7], decouple=True)
    _, kp, ki, kd, gamma, _ = published.PRINTED_PID["vinante_luyben_method_II_decoupled"]
    assert_allclose(
        [design.controller.kp, design.controller.ki, design.controller.kd], [kp, ki, kd], rtol=1e-4
    )
    assert design.robustness.gamma == pytest.approx(gamma, rel=1e-3)
    zeros = bm.rhp_zeros((VL * bm.decoupler(VL))[0, 0])
    assert_allclose(1 / zeros[zeros.imag == 0], [0.7329162], rtol=1e-6)


def test_a_right_half_plane_zero_becomes_an_all_pass():
    g = bm.tf([-2, 1], [10, 7, 1], 1)
    K = bm.dynamic_detuning(bm.block_diag([g, bm.fopdt(1, 5, 1)]), [3, 3]).controller
    s = 0.002j
    h = np.exp(-s) * (1 - 2 * s) / (1 + 2 * s) / (3 * s + 1)
    assert K(s)[0, 0] == pytest.approx(h / (1 - h) / g(s).item(), rel=1e-6)


@pytest.mark.parametrize("name", published.PRINTED_PID)
def test_indices_of_the_printed_pid_settings(name):
    plant_name, kp, ki, kd, gamma, iae = published.PRINTED_PID[name]
    G = plant(plant_name)
    assert bm.robustness(G, bm.Controller(kp, ki, kd, tf=0)).gamma == pytest.approx(gamma, rel=1e-3)
    runs = [bm.simulate(G, bm.Controller(kp, ki, kd, tf=0.05), 600, step) for step in np.eye(2)]
    assert_allclose([run.iae for run in runs], iae, rtol=1e-3)


def test_reduced_eotfs():
    found = [e.reduced for e in bm.effective_loops(WB) + bm.effective_loops(VL)]
    expected = [
        [6.370103, 10.52869, 0.30748],
        [-9.654687, 6.270832, 4.265339],
        [-1.353488, 6.661122, 0.6821769],
        [2.645455, 8.944862 - 2 * 0.05156257, 0.05156257],
    ]
    assert_allclose([[g.num[0], g.den[0], g.delay] for g in found], expected, rtol=1e-5)
    assert any("negative delay (tau = 8.9449, theta = -0.051563)" in n for n in bm.eotf(VL).notes)


def test_eotf_series_is_the_cauchy_integral():
    circle = 0.002 * np.exp(2j * np.pi * np.arange(32) / 32)
    for loop in bm.effective_loops(plant("ogunnaike_ray")):
        expected = np.fft.fft(loop(circle)).real[:4] / 32 / 0.002 ** np.arange(4)
        assert_allclose(loop.coefficients[:4], expected, rtol=1e-6)


def test_second_order_match_recovers_a_second_order_element():
    G = bm.sopdt([[2, 0], [1, 3]], 8, 3, 1.5)
    assert_allclose(bm.effective_loops(G, 2)[0].reduced(0.4j), G[0, 0](0.4j), rtol=1e-9)


def test_eotf_without_a_real_root_falls_back():
    G = bm.fopdt([[1, 0.6], [0.6, 1]], [[2, 10], [10, 2]], 1)
    assert "no real root" in " ".join(bm.eotf(G).notes)


@pytest.mark.parametrize("method", [bm.eotf, bm.dynamic_detuning, bm.lee, bm.davison, bm.decoupled])
def test_tuning_to_a_robustness(method):
    assert method(WB, gamma=0.55).robustness.gamma == pytest.approx(0.55, abs=1e-5)


@pytest.mark.parametrize("margin", published.TWO_TANK)
def test_two_tank_designs(margin):
    G, (kp, gamma, *literal) = plant("two_tank"), published.TWO_TANK[margin]
    design = bm.effective_tf(G, margin)
    assert_allclose(design.controller.kp, kp, rtol=1e-5)
    assert_allclose(loops(design)[:, 1], [60, 127.5])
    assert design.robustness.gamma == pytest.approx(gamma, rel=1e-3)
    assert design.tuning["cases"] == (3, 3)
    assert not bm.is_stable(G, bm.Controller(*literal))
    with pytest.raises(bm.DesignError, match="relative frequency.*not positive"):
        bm.equivalent_tf(G, margin)


def test_the_printed_two_tank_controller_is_refused():
    kp = np.array([[1.4608, 0.3787], [-0.5237, 1.5823]])
    with pytest.raises(bm.DesignError, match="unstable"):
        bm.Design(plant("two_tank"), bm.Controller(kp, kp / [[40, 20], [17.5, 15.5]]))


def test_equivalent_tf_where_it_works():
    G = plant("isp")
    ki = (np.pi * bm.rga(G) / (6 * bm.rfa(G) * G.delays * G.dcgain())).T
    K = bm.equivalent_tf(G).controller
    assert_allclose([K.ki, K.kp], [ki, ki * [[4.572, 2.174], [1.807, 1.801]]])


def test_gain_margin_rule_gives_its_margins():
    g = bm.fopdt(-3, 7, 2)
    found = bm.margins(g, bm.gain_phase_margin(g, 4))
    assert_allclose([found.gain[0], found.phase[0]], [4, 67.5], rtol=1e-7)


def test_higher_orders_are_reduced_with_a_note():
    G = plant("ogunnaike_ray")
    assert any("[2, 2]" in note and "reduced" in note for note in bm.blt(G, "imc").notes)
    omega = bm.critical_frequencies(G)[2, 2]
    assert_allclose(bm.reduce_order(G)([0, 1j * omega]), G([0, 1j * omega]), rtol=1e-9)
    g = (1 - bm.s) / ((8 * bm.s + 1) * (4 * bm.s + 1) * (2 * bm.s + 1))
    assert_allclose(bm.reduce_order(g, 2)(0.3j), bm.sopdt(1, 8, 5, 2)(0.3j))


LAGGED = bm.sopdt([[2, 0.5], [0.4, 1]], [[9, 8], [7, 6]], [[2, 0], [3, 0]], [[2, 1], [4, 1]])
THREE = bm.fopdt(
    np.eye(3) + 0.2, 5 + np.arange(9).reshape(3, 3), [[1, 0.5, 3], [4, 2, 3.3], [2, 3, 1.5]]
)


@pytest.mark.parametrize("kind", ["simplified", "inverted"])
@pytest.mark.parametrize("G", [WB, VL, plant("isp"), plant("xiong_cai"), LAGGED, THREE])
def test_dynamic_decouplers_leave_no_interaction(G, kind):
    design, n = bm.decoupled(G, kind), G.shape[0]
    for i, step in enumerate(np.eye(n)):
        y = bm.simulate(G, design, 80, step).y
        assert np.abs(np.delete(y, i, axis=1)).max() < 1e-6
        assert y[-1, i] == pytest.approx(1, abs=0.05)


def test_decouplers_are_the_textbook_ones():
    g = WB(0.2j)
    assert_allclose(
        bm.decoupler(WB, "simplified")(0.2j), [[1, -g[0, 1] / g[0, 0]], [-g[1, 0] / g[1, 1], 1]]
    )
    assert_allclose(g @ bm.decoupler(WB, "inverted")(0.2j), np.diag(np.diag(g)), atol=1e-12)
    assert_allclose(bm.decoupler(WB).dcgain(), np.linalg.inv(WB.dcgain()))


def test_unrealizable_decouplers_are_mended_or_refused():
    notes = " ".join(bm.decoupled(LAGGED, "inverted").notes)
    assert "a delay of 1 is added to u2" in notes
    assert "a filter 1 / (0.2 s + 1)^1 is added to u2" in notes
    with pytest.raises(bm.DesignError, match="non-causal.*unstable"):
        bm.decoupled(plant("two_tank"), "inverted")
    inverse = bm.TransferMatrix(
        [[bm.tf([-1, 1], [2, 3, 1], 1), WB[0, 1] / 50], [WB[1, 0], WB[1, 1]]]
    )
    with pytest.raises(bm.DesignError, match=r"\[0, 0\].*right-half-plane zero"):
        bm.decoupler(inverse, "simplified", pairing=(0, 1))


@pytest.mark.parametrize("name", RULES)
@settings(max_examples=4)
@given(seed=st.integers(0, 9999), n=st.integers(2, 4))
def test_a_design_is_stable_or_refused(name, seed, n):
    G = random_plant(seed, min(n, 3) if "simplified" in name else n, coupling=0.9)
    try:
        design = RULES[name](G)
    except bm.DesignError as error:
        assert len(str(error)) > 30
    else:
        assert rightmost_pole(G, design) < 1e-9
        assert np.isfinite([design.robustness.ms, design.robustness.lcm]).all()


@pytest.mark.parametrize("name", RULES)
@settings(max_examples=3)
@given(seed=st.integers(0, 999))
def test_a_design_changes_only_as_it_must(name, seed):
    """Other units, the inputs in another order, and other signs."""
    G, swap, flip = random_plant(seed, coupling=0.4), np.array([[0, -1], [1, 0]]), np.diag([1, -1])
    outputs, inputs, time = random_units(seed, G)
    changed = flip * in_units(G, outputs, inputs, time) * swap
    try:
        K = RULES[name](G).controller
    except bm.DesignError:
        with pytest.raises(bm.DesignError):
            RULES[name](changed)
    else:
        found = swap @ RULES[name](changed).controller(0.2j / time) @ flip
        assert_allclose(found * outputs / inputs[:, None], K(0.2j), rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("name", ONE_LOOP_RULES)
@settings(max_examples=3)
@given(seed=st.integers(0, 999))
def test_a_single_loop_rule_ignores_the_units(name, seed):
    for g in (bm.sopdt(-2, 9, 3, 1), bm.delay(1) / bm.s / (3 * bm.s + 1)):
        K, units = ONE_LOOP_RULES[name](g).controller, random_units(seed, g)
        found = ONE_LOOP_RULES[name](in_units(g, *units)).controller
        assert_allclose(gains_in_old_units(found, *units), [K.kp, K.ki, K.kd], rtol=1e-6)


def test_davison_shares_out_spare_inputs_whatever_their_units():
    G = plant("shell2x3")
    outputs, inputs, time = random_units(0, G)
    found = bm.davison(in_units(G, outputs, inputs, time)).controller(0.2j / time)
    assert_allclose(found * outputs / inputs[:, None], bm.davison(G).controller(0.2j), rtol=1e-5)


@pytest.mark.parametrize("rule", [bm.blt, bm.eotf, bm.lee])
def test_a_rule_that_fails_on_one_pairing_takes_the_next(rule):
    G = HARD["alatiqi_a1"]
    with pytest.raises(bm.DesignError):
        rule(G, pairing=(first := bm.pairings(G)[0]))
    design = rule(G)
    assert design.pairing == (0, 1, 2, 3)
    assert f"it fails on {first}" in design.notes[0]


ODD = {
    "zero gain": bm.fopdt([[1, 0], [0.5, 2]], 5, 1),
    "no delay": bm.fopdt([[1, 0.2], [0.5, 2]], [[1, 2], [3, 4]], 0),
    "no lag": bm.fopdt([[1, 0.2], [0.5, 2]], 0, [[1, 2], [3, 1]]),
    "static": bm.fopdt([[1, 0.2], [0.5, 2]], 0, 0),
    "singular": bm.fopdt([[1, 2], [2, 4]], 5, 1),
    "unstable": bm.block_diag([bm.delay(0.1) / (bm.s - 1), WB[0, 0]]),
    "integrating": WB / bm.s,
    "fat": bm.fopdt([[1, 2, 1], [1, 0, 3]], 5, 1),
    "tall": bm.fopdt([[1], [2]], 5, 1),
    "one loop": bm.fopdt(2, 5, 1),
    "resonant": bm.TransferMatrix(
        [[bm.tf(1, [1, 0.2, 1], 1), 0.1], [bm.tf([5, 1], [1, 1]), WB[1, 1]]]
    ),
    "general": WB + WB * bm.delay(1),
    "tanks": bm.TwoTank().linearize(),
}


@pytest.mark.parametrize("case", ODD)
def test_odd_plants_raise_nothing_but_design_errors(case):
    table = bm.compare(ODD[case], optimize=False)
    extra = {"one loop": len(ONE_LOOP_RULES), "no lag": 1}.get(case, 0)  # the last is "smith"
    assert len(table) + len(table.refused) == len(RULES) + extra
    assert all(np.isfinite([row.iae, row.tv]).all() for row in table)
    assert bool(table.rows) == (case not in ("static", "singular", "unstable", "tall", "general"))


def test_a_design_is_a_value_that_explains_itself():
    design = bm.eotf(WB[:, [1, 0]])
    assert design.pairing == (1, 0)
    assert design.controller.kp[0, 0] == 0
    assert design.controller.tf.min() > 0
    assert pickle.loads(pickle.dumps(design)) == design
    assert "distillate <- reflux" in str(design)
    with pytest.raises(TypeError):
        design.tuning["lam"] = 1


def test_settings_in_each_form():
    design = bm.Design(bm.fopdt(-1, 10, 1, inputs=["=valve"]), bm.Controller(-2, -0.25, -1))
    assert design.settings().rows[1][2:] == (-2, 8, 0.5, 0.05)
    assert design.settings("parallel").rows[1][2:] == (-2, -0.25, -1, 0.05)
    assert design.settings("band").rows[1][2:4] == (50, "direct")
    assert design.settings("band", span=(200, 50)).rows[1][2] == 12.5
    assert "y1,'=valve,-2.0" in design.settings().to_csv()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bm.blt(WB, pairing=(0, 0)), "each input"),
        (lambda: bm.blt(WB, rule="imd"), "'zn', 'imc'"),
        (lambda: bm.blt(WB, alpha=2), "alpha"),
        (lambda: bm.blt(WB, F=2, target=3), "not both"),
        (lambda: bm.blt(ODD["singular"]), "singular"),
        (lambda: bm.eotf(WB, lam=[1, -1]), "positive"),
        (lambda: bm.eotf(plant("ogunnaike_ray"), gamma=0.9), "best is"),
        (lambda: bm.imc(WB), "one element"),
        (lambda: bm.effective_tf(WB, 0.5), "above 1"),
    ],
)
def test_bad_options(call, message):
    with pytest.raises(ValueError, match=message):
        call()
