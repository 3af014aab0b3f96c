from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from support import plant, random_plant

import bdsim_mimo as bm

DATA = Path(__file__).parents[3] / "shared" / "data"
K, TAU = np.array([[12.8, -18.9], [6.6, -19.4]]), np.array([[16.7, 21], [10.9, 14.4]])
THETA = np.array([[1.3, 3.45], [7.1, 2.8]])
G = bm.fopdt(K, TAU, THETA)


def response(t, u, system):
    """From the linear simulator, which shares no code with the fit."""
    last = np.append(np.diff(t) > 0, True)
    idle = np.zeros(system.shape[::-1])
    return bm.simulate(system, idle, t[last], load=u[last]).y[np.searchsorted(t[last], t)]


def record(t, u, system=G, noise=0.0):
    return logged(t, u, response(t, u, system), noise)


def logged(t, u, y, noise, seed=0, memory=0.0):
    white = np.random.default_rng(seed).normal(size=y.shape)
    y = y + noise * np.ptp(y, axis=0) * lfilter(
        [np.sqrt(1 - memory**2)], [1, -memory], white, axis=0
    )
    return {"inputs": u + 40, "outputs": y + 300, "time": t}


def steps(t):
    return np.column_stack([(t >= 10) & (t < 200), (t >= 90) & (t < 300)]).astype(float)


def prbs(t, seed=0):
    return (
        np.random.default_rng(seed).choice([-1.0, 1.0], (100, 2))[(t // 12).astype(int)]
        * (t >= 12)[:, None]
    )


def uneven():
    t = np.sort(np.random.default_rng(1).uniform(0, 400, 600)).round(1)
    return np.r_[0, t[(t < 150) | (t > 175)]]


@pytest.mark.parametrize(
    ("t", "signal"),
    [(np.arange(400.0), steps), (uneven(), prbs), (np.arange(110.0), steps)],
    ids=["steps", "uneven, repeated and gapped", "never settles"],
)
def test_a_clean_record_gives_the_model_back(t, signal):
    fit = bm.identify(**record(t, signal(t)))
    assert_allclose(list(fit.parameters.values()), [K, TAU, THETA], rtol=1e-4)
    assert_allclose(fit.model(0.1j), G(0.1j), rtol=1e-4)


@pytest.mark.parametrize("signal", [steps, prbs])
def test_two_per_cent_noise(signal):
    t = np.arange(1000) * 0.4
    data = record(t, signal(t), noise=0.02)
    fit = bm.identify(**data)
    assert_allclose(fit.parameters["K"], K, rtol=0.05)
    assert (abs(fit.parameters["tau"] - TAU) < 3 * fit.stderr["tau"]).all()
    if signal is prbs:  # two steps leave a standard error of up to 4 % in a lag
        assert_allclose(fit.parameters["tau"], TAU, rtol=0.05)
    assert not fit.warnings
    draws = [fit.sample(np.random.default_rng(k)).dcgain() for k in range(150)]
    assert_allclose(np.std(draws, axis=0), fit.stderr["K"], rtol=0.25)


@pytest.mark.parametrize("memory", [0, 0.9])
@pytest.mark.slow
def test_the_intervals_cover_the_truth(memory):
    t, truth, hits = np.arange(400.0), {"K": 2, "tau": 12, "theta": 4.4}, []
    u = prbs(t)[:, :1]
    y = response(t, u, bm.fopdt(**truth))
    for seed in range(40):
        fit = bm.identify(**logged(t, u, y, 0.02, seed, memory))
        hits += [
            low <= value <= high
            for name, value in truth.items()
            for low, high in [fit.interval(name, 0.8)]
        ]
    assert 0.68 <= np.mean(hits) <= 0.92


@given(st.integers(0, 999), st.integers(2, 3))
def test_one_inputs_steps_are_not_taken_for_anothers(seed, n):
    """In a step test each input repeats the last one's pattern, which makes false minima."""
    rig = bm.devices.SimulatedRig(random_plant(seed, n, coupling=3)[[0], :], noise=0.01, seed=seed)
    fit = bm.identify(bm.step_test(rig, np.zeros(n), 1, 50, 1, safe=0, realtime=False))
    assert fit.rms[0] < 0.012


def test_second_order():
    t = np.arange(300.0)
    fit = bm.identify(
        **record(t, prbs(t), bm.sopdt([[2, -1]], [[20, 8]], [[5, 8]], [[2.5, 6.2]])), order=2
    )
    assert_allclose(
        np.squeeze(list(fit.parameters.values())), [[2, -1], [20, 8], [5, 8], [2.5, 6.2]], rtol=2e-2
    )


def as_table(data):
    return np.column_stack([data["time"], data["inputs"], data["outputs"]])


def test_several_records_with_their_own_offsets_and_u0():
    t = np.arange(120.0)
    tables = [as_table(record(t, np.outer(t >= 0, step))) for step in np.eye(2)]
    tables[1][:, 3:] += 5
    with pytest.raises(ValueError, match="u1 never moves.*u0"):
        bm.identify(tables, [1, 2], [3, 4], 0)
    assert_allclose(
        bm.identify(tables, [1, 2], [3, 4], 0, u0=[40, 40]).parameters["K"], K, rtol=1e-5
    )


def test_a_record_that_is_not_at_rest_is_noticed():
    t = np.arange(400.0)
    data = record(t, steps(t) + np.array([2, 0]), noise=0.002)
    fit = bm.identify(**data)
    assert "not at rest" in fit.warnings[0]
    assert_allclose(fit.parameters["K"], K, rtol=0.02)


def test_records_in_different_units_are_refused():
    tests = [
        {"t": [0, 1, 2], "Q": [0, 1, 1], f"T ({unit})": [0, 0, 1]} for unit in ("degC", "degF")
    ]
    with pytest.raises(ValueError, match="different units"):
        bm.identify(tests, "Q", "T")


def test_no_gain_is_invented():
    t, wide = np.arange(300.0), bm.hstack([G, G])
    a, b = steps(t).T
    fit = bm.identify(**record(t, np.column_stack([a, 0 * a, b, -2 * b]), wide))
    assert "u2 never moves" in fit.warnings[0]
    assert "u3 and u4 move together" in fit.warnings[1]
    assert np.isnan(fit.parameters["K"][:, 1:]).all()
    assert not fit.model.dcgain()[:, 1:].any()
    assert_allclose(fit.parameters["K"][:, 0], K[:, 0], rtol=0.05)
    with pytest.raises(ValueError, match="move together"):
        bm.identify(**record(t, np.column_stack([a, a])))


def test_an_element_lost_in_the_noise_is_named():
    t = np.arange(400.0)
    fit = bm.identify(**record(t, steps(t), bm.fopdt([[1, 0.001]], 10, 2), 0.02))
    assert fit.doubtful == ((0, 1),)
    assert "[0, 1] (u2 to y1) is poorly determined" in fit.warnings[0]


def test_bounds_hold_and_are_reported():
    t = np.arange(400.0)
    fit = bm.identify(
        **record(t, steps(t)), bounds={"K": (-15, None), "theta": (0, [[1, 9], [9, 9]])}
    )
    assert fit.parameters["K"].min() == pytest.approx(-15)
    assert fit.parameters["theta"][0, 0] <= 1
    assert "ran to a bound" in " ".join(fit.warnings)


def test_the_step_test_logs_a_file_that_identify_reads(tmp_path):
    rig, log = (
        bm.devices.SimulatedRig(plant("wood_berry"), u0=[2, 1.7], y0=[96, 0.5]),
        tmp_path / "test.csv",
    )
    names = {"output_names": ["reflux", "steam"], "measurement_names": ["top", "bottom"]}
    test = bm.step_test(rig, [2, 1.7], 0.1, 60, 1, safe=[0, 0], log=log, realtime=False, **names)
    assert_allclose(rig.read_outputs(), 0)
    for fit in (bm.identify(test), bm.identify(log, *names.values())):
        assert_allclose(fit.model(0.2j), plant("wood_berry")(0.2j), rtol=1e-4)
        assert (fit.model.time_unit, fit.model.inputs) == ("min", ("reflux", "steam"))
    part = bm.identify(test, ["reflux", "steam"], "top", time_unit="s")
    assert_allclose(part.parameters["tau"], [[16.7 * 60, 21 * 60]], rtol=1e-4)
    study = bm.mismatch(fit, bm.blt(fit.model), cases=3)
    assert_allclose(study.iae, study.nominal_iae, rtol=2e-3)
    with pytest.raises(bm.devices.TripError):
        bm.step_test(rig, [2, 1.7], 1, 60, 1, safe=[1, 1], trips=(None, 99), realtime=False)
    assert_allclose(rig.read_outputs(), 1)


HEATERS, TEMPERATURES = ["heater 1", "heater 2"], ["Temperature 1", "Temperature 2"]


@pytest.mark.skipif(not DATA.is_dir(), reason="the recorded tests are not part of the project")
@pytest.mark.parametrize(
    ("name", "inputs", "outputs", "options", "plain_rms", "doubtful"),
    [
        ("apm_tclab_2x2_steps_1s.txt", HEATERS, TEMPERATURES, {}, [0.42, 0.52], {(0, 1), (1, 0)}),
        ("apm_tclab_2x2_random_3s.txt", HEATERS, TEMPERATURES, {"u0": 0}, [0.42, 0.26], {(0, 1)}),
        ("apm_tclab_2x2_random_3s.txt", HEATERS, TEMPERATURES, {}, [0.42, 0.26], {(0, 1)}),
        ("apm_tclab_siso_kelvin.csv", 1, 2, {}, [0.385], set()),
        ("dowling_tclab_step.csv", ["Q1", "Q2"], "T1", {"u0": 0}, [0.18], {(0, 1)}),
    ],
)
def test_real_records(name, inputs, outputs, options, plain_rms, doubtful):
    fit = bm.identify(DATA / name, inputs, outputs, **options)
    assert (fit.rms <= 1.1 * np.array(plain_rms)).all()
    assert doubtful <= set(fit.doubtful)
    assert bool(doubtful) == bool(fit.warnings)
