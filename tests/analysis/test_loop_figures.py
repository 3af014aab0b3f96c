"""Crossovers, disk margins, the figures of a step response, and their plots."""

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import in_units, plant

import bdsim_mimo as bm

s, delay = bm.s, bm.delay
W = plant("wood_berry")


@given(st.floats(-3, 0.6), st.floats(-4, 4))
def test_crossovers_of_an_integrator_with_delay(log_gain, log_time):
    k, time = 10**log_gain, 10**log_time
    found = bm.crossovers(k * delay(time) / (time * s))
    assert found.stable is (k < np.pi / 2)
    assert_allclose(found.gain_frequencies, [k / time], rtol=1e-9)
    assert_allclose(found.phase_margins, [90 - np.degrees(k)], atol=1e-7)
    turns = np.pi / 2 + 2 * np.pi * np.arange(len(found.gain_margins))
    assert len(turns) >= min(50, max(1, k * 100 / (2 * np.pi) - 1))
    assert_allclose([found.phase_frequencies * time, found.gain_margins * k], [turns] * 2, 1e-9)


@pytest.mark.parametrize(
    "L",
    [
        40 / ((s + 1) * (s + 2) * s),
        20 * (s + 1) ** 2 / (s**3 * (0.05 * s + 1) ** 2),
        0.3 / (s * (s * s + 0.1 * s + 1)),
        2 / (s - 1),
        0.1 / (s + 1),
        1e-9 / s,
    ],
    ids=str,
)
def test_crossovers_agree_with_python_control(L):
    gains, phases, _, opposite, at_one, _ = control.stability_margins(L.to_control(), True)
    found, finite = bm.crossovers(L), (gains > 1e-9) & (gains < np.inf)
    assert_allclose([found.gain_frequencies, found.phase_margins], [at_one, phases], rtol=1e-6)
    assert_allclose(found.phase_frequencies, opposite[finite], rtol=1e-6)
    assert_allclose(found.gain_margins, gains[finite], rtol=1e-6)


def test_an_undamped_pole_or_zero_is_no_phase_crossover():
    for L in ((s + 1) / (s * s + 4), (s * s + 4) / (s * (s + 1) ** 2)):
        assert np.isin(bm.crossovers(L).phase_frequencies.round(4), 2).sum() == 0


def test_one_channel_of_a_matrix_has_the_margins_of_that_input():
    K = bm.blt(W).controller
    expected = bm.margins(W, K)
    for j in range(2):
        found = bm.crossovers(K * W, j)
        figures = found.gain_margins.min(), np.abs(found.phase_margins).min()
        assert_allclose(figures, [expected.gain[j], expected.phase[j]], rtol=1e-7)
    assert_allclose(bm.margins(K * W, 1).delay, expected.delay, rtol=1e-7)
    with pytest.raises(ValueError, match="loop=0 to 1"):
        bm.crossovers(W)


@pytest.mark.parametrize("skew", [0, 1, -0.5])
def test_the_disk_of_one_loop_is_python_controls(skew):
    L = 25 / (s**3 + 10 * s * s + 10 * s + 10)
    alpha, decibels, phase = control.disk_margins(L.to_control(), np.geomspace(1, 4, 4000), skew)
    disk = bm.disk_margins(L, 1, skew=skew).inputs[0]
    assert_allclose([disk.alpha, disk.phase], [alpha, phase], rtol=1e-5)
    assert 20 * np.log10(min(disk.gain, 1 / disk.lower_gain)) == pytest.approx(decibels, rel=1e-5)


def test_the_spinning_satellite():
    """Seiler, Packard and Gahinet (2020): each loop alone stands anything, but both stand 10 %."""
    G = bm.DelaySystem([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]], np.zeros((2, 2)))
    found = bm.disk_margins(G, np.eye(2))
    assert_allclose([disk.alpha for disk in found.inputs], 2, rtol=1e-6)
    assert_allclose([found.all_inputs.alpha, found.all_at_once.alpha], [0.0997, 0.0498], atol=1e-4)


def test_all_inputs_at_once_is_the_worst_pair_of_factors_in_any_units():
    K = bm.blt(W).controller
    disk = bm.disk_margins(W, K).all_inputs
    point = 1j * disk.frequency
    M = np.linalg.inv(np.eye(2) + K(point) @ W(point)) - np.eye(2) / 2
    turns = np.exp(1j * np.linspace(0, 2 * np.pi, 2000))
    worst = max(np.abs(np.linalg.eigvals(M * [1, turn])).max() for turn in turns)
    assert disk.alpha == pytest.approx(1 / worst, rel=1e-4)
    other = bm.Controller(K.kp * [1e-4, 1e4], K.ki * [1e-4, 1e4])
    found = bm.disk_margins(in_units(W, [1e4, 1e-4], [1, 1], 1), other)
    assert found.all_outputs.alpha == pytest.approx(disk.alpha, rel=1e-4)
    assert bm.disk_margins(W, 5).all_at_once.alpha == 0


@pytest.mark.parametrize(
    "G", [1 / (s * s + s + 1), -3 * (1 - s) / (s * s + 0.7 * s + 2), (2 * s + 1) / (s + 1)], ids=str
)
def test_step_info_is_python_controls_later_by_the_delay(G):
    expected = control.step_info(G.to_control(), np.linspace(0, 20, 20_001))
    assert bm.step_info(G) == pytest.approx(expected, abs=2e-3)
    later = {
        key: value + 3 * (key in ("SettlingTime", "PeakTime")) for key, value in expected.items()
    }
    assert bm.step_info(G * delay(3)) == pytest.approx(later, abs=2e-3)


def test_step_info_against_closed_forms():
    info = bm.step_info(1 / (s * s + s + 1))
    assert info["PeakTime"] == pytest.approx(np.pi / 0.75**0.5, rel=1e-5)
    assert info["Overshoot"] == pytest.approx(100 * np.exp(-np.pi / 3**0.5), rel=1e-8)
    steam = bm.step_info(W, 0.05)[0][1]
    assert steam["SettlingTime"] == pytest.approx(3 + 21 * np.log(20), rel=1e-8)
    assert (steam["Peak"], steam["PeakTime"]) == (pytest.approx(18.9), np.inf)
    assert bm.step_info(delay(2))["SettlingTime"] == pytest.approx(2)
    assert bm.step_info(s / (s + 1))["SettlingTime"] == pytest.approx(np.log(50))
    cancelled = bm.fopdt(1, 6, 5).realize() - delay(3).realize() * bm.fopdt(1, 6, 2)
    assert bm.step_info(cancelled)["Peak"] == 0
    assert bm.step_info(bm.feedback(2 * delay(1) / s))["SettlingTime"] == np.inf


def test_the_plots_mark_the_margins():
    L = 0.5 * delay(1) / s
    upper, lower = bm.plots.bode(L).ravel()
    assert_allclose(upper.lines[1].get_xydata(), [[np.pi / 2, 1 / np.pi], [np.pi / 2, 1]])
    assert_allclose(lower.lines[1].get_xydata(), [[0.5, -90 - np.degrees(0.5)], [0.5, -180]])
    ax = bm.plots.nyquist({"fast": 4 * L, "column": bm.blt(W)})
    captions = [text.get_text() for text in ax.figure.legends[0].get_texts()]
    assert captions[0] == "fast (UNSTABLE): gain margin 3.93 and 0.785, phase margin -24.6°"
    assert [caption.partition(":")[0] for caption in captions[1:]] == [
        "column, reflux",
        "column, steam",
    ]


def test_a_plot_shows_a_margin_at_zero_frequency():
    ax = bm.plots.nyquist(2 * delay(0.2) / (s - 1))
    assert "gain margin 3.61 and 0.5" in ax.figure.legends[0].get_texts()[0].get_text()
    assert ax.get_xlim()[0] < -2


def test_the_rga_of_a_tall_integrating_plant_is_its_limit():
    G = bm.TransferMatrix([[1 / s, 2 / s], [1 / (s + 1), -1 / (s + 1)], [1 / (s + 2), 3 / (s + 1)]])
    assert_allclose(bm.rga(G)[0], [9 / 13, 4 / 13], rtol=1e-7)
    assert_allclose(bm.rga(G), bm.rga(G, 1e-6).real, atol=1e-6)
    assert_allclose(bm.rga(G[:2, :].realize()), [[1 / 3, 2 / 3], [2 / 3, 1 / 3]], rtol=1e-7)


@pytest.mark.parametrize("start", [1000, 1.7e9])
def test_indices_do_not_depend_on_when_a_record_begins(start):
    t = np.linspace(0, 20, 2001)
    found = bm.indices(t + start, 1 - np.exp(-t), 1)
    assert_allclose([found.settling_time, found.itae], [[np.log(50)], [1]], rtol=1e-4)


def test_a_sampled_curve_does_not_end_a_transient():
    G, K, t = bm.fopdt(2, 10, 3), bm.Controller(1.5, 0.25), np.linspace(0, 100, 1001)
    expected, wobble = bm.simulate(G, K, t).overshoot, 1e-6 * np.sin(t)
    for setpoint, load in (
        ([1], wobble),
        ([1], bm.Signal(t[::5], wobble[::5], "linear")),
        (1 + wobble, None),
        ([1], wobble + 3 * (t >= 60)),
    ):
        assert bm.simulate(G, K, t, setpoint, load).overshoot == pytest.approx(expected, rel=1e-4)
