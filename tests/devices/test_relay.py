"""The relay test, against ultimate points in closed form."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bdsim_mimo as bm
from bdsim_mimo.devices import DeviceError, SimulatedRig, TripError
from bdsim_mimo.devices.relay import findings

pytestmark = pytest.mark.filterwarnings("error")

# atan(1) + 3 pi / 4 = pi, so the phase crossover is at 1.
LAG, LAG_POINT = bm.fopdt(2, 1, 0.75 * np.pi), (np.sqrt(2) / 2, 2 * np.pi)


def relay(rig, u0=(0,), amplitude=1, duration=80, dt=0.4, **options):
    return bm.relay_test(rig, u0, amplitude, duration, dt, **{"safe": 0} | options, realtime=False)


def point(test, loop=0):
    return test.ultimate_gain[loop], test.ultimate_period[loop]


@settings(max_examples=3)
@given(
    lag=st.floats(0.3, 5),
    gain=st.sampled_from([-1e4, 1e-3]),
    pace=st.sampled_from([1e-3, 1e3]),
    seed=st.integers(0, 99),
)
def test_any_lag_with_delay_in_any_units(lag, gain, pace, seed):
    ku, pu = np.hypot(1, lag) / gain, 2 * np.pi * pace
    plant = bm.fopdt(gain, lag * pace, (np.pi - np.arctan(lag)) * pace)
    rig = SimulatedRig(plant, u0=5, y0=7 * gain, noise=0.01 / abs(ku), seed=seed)
    assert point(relay(rig, [5], 1, 12 * pu, pu / 20)) == pytest.approx((ku, pu), rel=0.02)


def test_three_lags_which_no_fitted_form_has():
    test = relay(SimulatedRig(1 / (bm.s + 1) ** 3, noise=0.001), duration=40, dt=0.15, sign=1)
    assert point(test) == pytest.approx((8, 2 * np.pi / np.sqrt(3)), rel=0.05)


def test_an_inverse_response_does_not_give_the_sign():
    """Under the wrong sign this plant keeps up quick cycles. Its phase is -3 atan(w) - delay w."""
    plant = bm.tf([-1, 1], [1, 2, 1], delay=np.pi / 4)
    test = relay(SimulatedRig(plant, noise=0.005), duration=100, dt=0.3)
    assert point(test) == pytest.approx((np.sqrt(2), 2 * np.pi), rel=0.01)


def test_hysteresis_changes_the_cycle_but_not_the_ultimate_point():
    """An integrator goes on for its delay after each switch, which waits for a tick."""
    rig = SimulatedRig(bm.tf([1], [1, 0], delay=2))
    test = relay(rig, dt=0.25, hysteresis=0.4, sign=1, cycles=2, settle=2)
    assert (test.cycle_amplitude[0], test.cycle_period[0]) == pytest.approx((2.5, 10))
    assert point(test) == pytest.approx((np.pi / 4, 8), rel=1e-3)
    assert test.t[-1] < 50


def test_a_rate_limit_and_a_coarse_sensor():
    test = relay(SimulatedRig(LAG, y0=0.05, noise=0.01, resolution=0.1), dt=0.25, rate_limits=2)
    assert np.abs(np.diff(test.outputs[:, 0])).max() == pytest.approx(0.5)
    assert test.hysteresis[0] >= 0.1
    assert point(test) == pytest.approx(LAG_POINT, rel=0.02)


def test_crossed_loops_give_the_whole_matrix(tmp_path):
    gains, lags = np.array([[0.5, 2], [-4, 1]]), np.array([[2, 1], [1, 3]])
    plant = bm.fopdt(gains, lags, [[1, 0.75 * np.pi], [0.75 * np.pi, 2]])
    test = relay(SimulatedRig(plant, noise=0.01), [0, 0], pairing=(1, 0), log=tmp_path / "a.csv")
    assert test.ultimate_gain == pytest.approx(np.sqrt(2) / np.array([2, -4]), rel=0.01)
    assert np.count_nonzero(test.outputs, axis=1).max() == 1
    logged = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)
    assert (logged == np.c_[test.t, test.measurements, test.outputs]).all()
    fit = bm.identify(test)
    assert fit.parameters["K"] == pytest.approx(gains, rel=0.02)
    assert fit.parameters["tau"] == pytest.approx(lags, rel=0.05)
    assert str(test).splitlines()[2].split()[:2] == ["y1", "u2"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        test.notes = ()


def test_the_tanks_have_no_ultimate_point_and_a_zero_skips_a_loop():
    rig = SimulatedRig(bm.TwoTank(), noise=0.05)
    with pytest.warns(RuntimeWarning, match="y1 with u1: no phase crossover"):
        test = relay(rig, [50, 50], [10, 0], 150, 1, sign=1)
    assert np.isnan(test.ultimate_gain).all() and len(test.notes) == 1
    assert np.isnan(test.cycle_period).tolist() == [False, True]
    assert (test.outputs[:, 1] == 50).all()


@pytest.mark.parametrize(
    ("plant", "options", "cause"),
    [
        (0 * LAG, {}, "no response"),
        (LAG, {"sign": -1}, "did not cross"),
        (LAG, {"duration": 16, "hysteresis": 0}, "no steady cycle"),
        (bm.fopdt(1, 1, 0.1), {"sign": 1}, "too few samples"),
        (bm.fopdt(1, 10, 1), {"sign": 1, "hysteresis": 0.4, "duration": 120}, "far extrapolation"),
    ],
)
def test_no_value_without_its_cause(plant, options, cause):
    with pytest.warns(RuntimeWarning) as caught:
        test = relay(SimulatedRig(plant), settle=4, **options)
    assert np.isnan(point(test)).all() and cause in test.notes[0]
    assert tuple(str(each.message) for each in caught) == test.notes
    assert test.t[-1] <= options.get("duration", 80) + 8


def test_the_fit_waits_for_the_safe_end_and_cannot_lose_the_record(monkeypatch):
    def failing(*_, **__):
        raise FloatingPointError(f"at {rig.read_outputs()[0]:g}")

    rig = SimulatedRig(LAG)
    monkeypatch.setattr(findings, "fit_records", failing)
    with pytest.warns(RuntimeWarning, match=r"the fit failed \(at -3\)"):
        test = relay(rig, safe=-3)
    assert np.isnan(point(test)).all() and test.cycle_period[0] > 6


class Interrupted(SimulatedRig):
    def advance(self, t):
        if t > 20:
            raise KeyboardInterrupt
        super().advance(t)


@pytest.mark.parametrize(
    ("rig", "options", "error"),
    [
        (SimulatedRig(LAG), {"trips": (-1, 1)}, TripError),
        (SimulatedRig(LAG, faults={20: "timeout"}), {}, DeviceError),
        (Interrupted(LAG), {}, KeyboardInterrupt),
    ],
)
def test_the_safe_end(rig, options, error, tmp_path):
    with pytest.raises(error):
        relay(rig, safe=-3, log=tmp_path / "a.csv", **options)
    assert rig.read_outputs() == [-3]
    assert np.nanmax(np.genfromtxt(tmp_path / "a.csv", delimiter=",")[:, 2]) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"amplitude": 0}, "not zero"),
        ({"amplitude": -1}, "sign=-1"),
        ({"limits": (0, 5)}, "within the limits"),
        ({"hysteresis": -1}, "negative"),
        ({"cycles": 2.5}, "whole number"),
        ({"sign": 2}, "sign must be"),
        ({"pairing": [1]}, "pairing must list"),
        ({"duration": 4}, "4 cycles need"),
        ({"settle": 1}, "measure the noise"),
        ({"step": 1}, "relay_test has no option 'step'"),
    ],
)
def test_bad_arguments_write_nothing(options, message):
    rig = SimulatedRig(LAG)
    with pytest.raises((ValueError, TypeError), match=message):
        relay(rig, safe=-3, **options)
    assert rig.read_outputs() == [0]


@pytest.mark.filterwarnings("ignore")
def test_a_relays_moves_are_not_taken_for_an_input_logged_late():
    test = relay(SimulatedRig(bm.fopdt(1, 0.1, 3.2)), duration=150, dt=0.5, sign=1)
    assert bm.identify(test).model[0, 0].delay == pytest.approx(3.2, abs=0.01)
