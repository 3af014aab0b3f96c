from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import plant, random_plant

import bdsim_mimo as bm

SAMPLES = Path(__file__).parents[1] / "samples" / "version1"
VERSION_2 = SAMPLES.with_name("version2")
WB = plant("wood_berry")


def round_trip(value, folder):
    bm.save(value, folder / "file.toml")
    return bm.load(folder / "file.toml")


def test_the_sample_of_a_general_controller_opens():
    design = bm.load(VERSION_2 / "smith_design.toml")
    assert bm.simulate(design.plant, design, 300).iae == pytest.approx(25)


def test_a_high_order_plant_is_saved_without_loss(tmp_path):
    G, s = bm.delay(2) / (bm.s + 1) ** 50, [0.1j, 1j, 3j]
    assert_allclose(round_trip(G, tmp_path)(s), G(s), rtol=1e-9)
    assert round_trip(1 / (bm.s + 1) ** 8, tmp_path) == 1 / (bm.s + 1) ** 8


def test_the_version_1_samples_open():
    assert bm.load(SAMPLES / "plant.toml") == WB
    assert bm.load(SAMPLES / "general.toml") == plant("ogunnaike_ray")
    design = bm.load(SAMPLES / "design.toml")
    assert (design.plant, design.method, design.pairing) == (WB, "inverted decoupling", (0, 1))
    assert_allclose(
        design.controller(0.3j), bm.decoupled(WB, "inverted", lam=[2, 4]).controller(0.3j)
    )
    assert dict(design.tuning) == {"lam": (2, 4)}
    fit = bm.load_fit(SAMPLES / "fit.toml")
    assert fit.model == bm.load(SAMPLES / "fit.toml")
    assert "u2 never moves" in fit.warnings[0]
    assert 0 < fit.stderr["K"][0, 0] < 0.1


@pytest.mark.parametrize(
    "value",
    [
        bm.fopdt(0.1, 1 / 3, 0),
        bm.sopdt([[1, 0]], 3.3, [[1.7, 0]], 2),
        bm.sopdt(1, np.pi, np.e, 2),
        bm.tf([1, 2], [1, 0.1, 1, 0], 0.3),
        bm.delay(1) / (bm.s - 1),
        bm.feedback(WB),
        bm.delay(1) + bm.delay(2),
        bm.blt(WB),
        bm.eotf(WB),
        bm.Design(WB, bm.blt(WB).controller.replace(b=0.5)),
        bm.decoupled(WB[:, [1, 0]], "simplified"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_round_trips_are_exact(value, tmp_path):
    assert round_trip(value, tmp_path) == value


@given(st.integers(0, 999), st.text())
def test_any_numbers_and_names_survive(tmp_path_factory, seed, name):
    G = bm.TransferMatrix(random_plant(seed), inputs=[name, "b"], output_units=["°C", name])
    assert round_trip(G, tmp_path_factory.mktemp("files")) == G


def test_a_fit_keeps_its_uncertainty_until_it_is_edited(tmp_path):
    fit = bm.load_fit(SAMPLES / "fit.toml")
    bm.save(fit, path := tmp_path / "fit.toml")
    assert_array_equal(bm.load_fit(path).covariance, fit.covariance)
    path.write_text(path.read_text().replace("K = [[", "K = [[1", 1))
    with pytest.raises(ValueError, match="edited"):
        bm.load_fit(path)


def test_a_version_1_fit_is_saved_as_it_was_and_says_that_it_is_unchecked(tmp_path):
    fit = bm.load_fit(SAMPLES / "fit.toml")
    bm.save(fit, path := tmp_path / "fit.toml")
    assert path.read_text() == (SAMPLES / "fit.toml").read_text()
    assert str(fit).startswith("Verdict: test again. This fit was saved without checks")


def test_the_version_2_samples_open(tmp_path):
    fit = bm.load_fit(VERSION_2 / "fit.toml")
    assert fit.forms == (("integrating", "two lags, inverse response", "not shown"),)
    assert_allclose(fit.parameters["K"], [[0.01, 2, np.nan]], rtol=0.03)
    assert (fit.verdict, fit.next_test[0][:2]) == ("test again", ("bypass", None))
    assert [check.passed for check in fit.checks] == [True, True, True]
    assert_allclose(fit.disturbance_model.dcgain(), 3, rtol=0.03)
    assert fit.model == bm.load(VERSION_2 / "fit.toml")
    assert_allclose([G(0.02j)[0, 1] / fit.model(0.02j)[0, 1] for G in fit.plausible], 1, rtol=0.1)
    assert bm.load_fit(VERSION_2 / "first_order_fit.toml").verdict == "good"
    for sample in VERSION_2.glob("*fit.toml"):
        bm.save(bm.load_fit(sample), tmp_path / "again.toml")
        assert (tmp_path / "again.toml").read_text() == sample.read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('verdict = "test again"', 'verdict = "good"', "give the verdict 'test again'"),
        ('"integrating", ', '"lag", ', "edited"),
        ('"integrating", ', "", "forms in .fit. must be a list of rows"),
        ("noise = [", "noise = [1, ", "must fit the model's shape"),
        ("sample_time =", "# sample_time =", "lacks sample_time"),
        ('"passed"', '"fine"', "a check's outcome"),
    ],
)
def test_an_edited_version_2_fit_is_refused(tmp_path, old, new, message):
    (path := tmp_path / "fit.toml").write_text(
        (VERSION_2 / "fit.toml").read_text().replace(old, new)
    )
    with pytest.raises(ValueError, match=message):
        bm.load_fit(path)


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    bm.save(WB, path := tmp_path / "plant.toml")
    monkeypatch.setattr("os.fsync", lambda _: (_ for _ in ()).throw(OSError(28, "No space")))
    with pytest.raises(OSError, match="No space"):
        bm.save(plant("isp"), path)
    assert list(tmp_path.iterdir()) == [path]
    assert bm.load(path) == WB


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_typed_file(tmp_path, encoding):
    (path := tmp_path / "p.toml").write_bytes(
        'k = 2\r\nTau = 5\r\ntheta = 1\r\noutput_units = ["°C"]'.encode(encoding)
    )
    assert bm.load(path) == bm.fopdt(2, 5, 1, output_units=["°C"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("K = 1\ntau = 2\nthetta = 3", "did you mean theta"),
        ("K = 1\ntau = 2", "This has K, tau"),
        ("K = 1,5", "line 1"),
        ("K = [[1,5, 2]]\ntau = [[1, 2]]\ntheta = 0", "shape"),
        ("K = '1'\ntau = 2\ntheta = 3", "not a number"),
        ("K = true\ntau = 2\ntheta = 3", "not a number"),
        ("K = nan\ntau = 2\ntheta = 3", "NaN"),
        ("version = 3\nK = 1", "version is 3"),
        ("K = 1\ntau = 1\ntheta = 1\n[controller]\nkp = 9", "unstable"),
        ("K = " + "[" * 9000, "not valid TOML"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_name_the_cause(tmp_path, content, message):
    (path := tmp_path / "p.toml").write_text(content)
    with pytest.raises(ValueError, match=f"p.toml: .*{message}"):
        bm.load(path)


def test_a_span_is_typed_kept_and_checked(tmp_path):
    text = "K = [[1, 2]]\ntau = 5\ntheta = 1\n"
    (path := tmp_path / "p.toml").write_text(text + "Span = [[40], [100, 16]]")
    G = bm.load(path)
    assert G.span == ((40,), (100, 16))
    assert round_trip(G, tmp_path) == G
    for span, message in [("[40, 100, 16]", "the pair"), ("[true, 1]", "not a number")]:
        path.write_text(f"{text}span = {span}")
        with pytest.raises(ValueError, match=message):
            bm.load(path)


def test_a_fit_keeps_the_ranges_of_its_data(tmp_path):
    t = np.arange(200.0)
    y = 20 + 6 * (1 - np.exp(-np.maximum(t - 7.5, 0) / 10))
    fit = bm.identify(inputs=50 + 3 * (t >= 5), outputs=y, time=t)
    assert_allclose(fit.span, [[6], [3]])
    bm.save(fit, path := tmp_path / "fit.toml")
    assert bm.load_fit(path).span == fit.span
    path.write_text("span = [10, 100]\n" + path.read_text())
    assert bm.load_fit(path).model.span == ((10,), (100,))
