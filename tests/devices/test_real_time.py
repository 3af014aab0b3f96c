"""What a stall does to rate limits, the log and a fit. The wall clock is a fake one."""

import builtins
import threading

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from rigs import SAFE, Journal, OnTheClock, rig_loop
from support import chain, diagram, run

import bdsim_mimo as bm
from bdsim_mimo.app.main import main

pytestmark = pytest.mark.filterwarnings("ignore:.*late")


def ramp(clock, stalls, period=0.1, **options):
    """The times and values of a move at the rate limit of 10, which the clock's stalls disturb."""
    device, bd = OnTheClock(clock, bm.fopdt(1, 1, 0), stalls), diagram()
    daq = bd.DAQ(bd.clock(period), device, safe=0, rate_limits=10, **options)
    chain(bd.CONSTANT(1e6), daq)
    run(bd, [daq], T=60 * period)
    return np.array(device.writes[:-1]).T


@pytest.mark.parametrize("stalls", [{("read", 10): 3}, {("write", 10): 3}, {("write", 0): 3}])
def test_rate_limits_hold_on_the_wall_clock_after_a_stall(clock, stalls):
    t, u = ramp(clock, stalls)
    for first in range(len(t)):
        assert (u[first:] - u[first] <= 10 * (t[first:] - t[first]) + 0.06).all()
    assert_allclose(np.diff(u)[-10:], 1)


def test_jitter_and_a_slow_link_take_nothing_off_a_ramp(clock):
    jitter = np.random.default_rng(0).uniform(0, 0.004, 61)
    stalls = {("read", k): 0.03 + jitter[k] for k in range(61)}
    assert_allclose(
        ramp(clock, stalls | {("write", k): 0.04 for k in range(61)})[1][-3:],
        [59, 60, 61],
        atol=0.5,
    )


def test_the_wall_clock_runs_in_the_models_unit(clock):
    t, u = ramp(clock, {("read", 10): 90}, time_unit="min", speedup=2)
    assert (np.diff(u) <= 10 * np.diff(t) / 30 + 0.06).all()
    assert_allclose(np.diff(u)[-10:], 1)


@pytest.mark.parametrize("stalls", [{("read", 20): 6}, {("write", 20): 6}, {("read", 24): 9}])
def test_the_log_has_the_true_times_and_identify_uses_them(clock, tmp_path, stalls):
    device, log = OnTheClock(clock, bm.fopdt(2, 10, 3), stalls), tmp_path / "test.csv"
    test = bm.step_test(device, [0], 1, duration=50, dt=0.5, safe=0, log=log)
    table = pd.read_csv(log)
    assert list(table) == ["time (s)", "y1", "u1", "read at (s)", "written at (s)"]
    assert_allclose(table["time (s)"], 0.5 * np.arange(220))
    assert_allclose(table["read at (s)"], np.array(device.reads) - device.reads[0], atol=1e-3)
    assert_allclose(np.loadtxt(log, delimiter=",", skiprows=1)[:, 4], test.write_times)

    def parameters(*source, **options):
        g = bm.identify(*source, **options).model[0, 0]
        return [g.dcgain().item(), g.den[0], g.delay]

    assert_allclose(parameters(test), [2, 10, 3], rtol=2e-3)
    assert_allclose(parameters(log, "u1", "y1"), [2, 10, 3], rtol=2e-3)
    assert_allclose(
        bm.read_record(log, "u1", "y1", time="time").t, bm.read_record(table, 2, 1).t, atol=1e-9
    )
    nominal = parameters(table.iloc[:, :3], "u1", "y1")
    assert not np.allclose(nominal, [2, 10, 3], rtol=0.03)


def test_a_simulation_keeps_the_diagrams_time_and_full_speed_has_no_true_times(clock, tmp_path):
    def test(**options):
        rig = bm.devices.SimulatedRig(bm.fopdt(2, 10, 3))
        return bm.step_test(rig, [0], 1, duration=5, dt=1, safe=0, **options)

    assert_allclose(test().sample_times, np.arange(11), atol=0)
    assert test(realtime=False, log=tmp_path / "fast.csv").sample_times is None
    assert (tmp_path / "fast.csv").read_bytes().startswith(b"time (s),y1,u1\r\n0.0,0.0,0.0\r\n")


def with_disk(monkeypatch, on_row):
    def opened(*arguments, **options):
        file = builtins.open(*arguments, **options)  # noqa: SIM115
        write = file.write
        file.write = lambda text: (text.startswith("time") or on_row(), write(text))
        return file

    monkeypatch.setattr("bdsim_mimo.devices.running.run_log.open", opened, raising=False)


def test_a_slow_disk_delays_no_tick_and_loses_no_row(clock, tmp_path, monkeypatch):
    closed, device, waits = threading.Event(), Journal(), []
    device.close = closed.set
    with_disk(monkeypatch, lambda: waits.append(closed.wait(5)))
    bd, daq = rig_loop(device, realtime=True, log=tmp_path / "run.csv")
    run(bd, [daq], T=30)
    assert waits and all(waits)
    assert len(pd.read_csv(tmp_path / "run.csv")) == 31


def test_a_full_disk_ends_the_run_safely(tmp_path, monkeypatch):
    def full():
        raise OSError(28, "No space left on device")

    with_disk(monkeypatch, full)
    with pytest.raises(OSError, match="No space"), pytest.warns(RuntimeWarning, match="lacks"):
        bm.step_test(device := Journal(), [0, 0], 1, 5, 0.01, safe=SAFE, log=tmp_path / "run.csv")
    assert device.ended_safely()


def test_the_command_takes_the_true_times_for_no_signals(clock, tmp_path, capsys):
    log = tmp_path / "test.csv"
    bm.step_test(OnTheClock(clock, bm.fopdt(2, 10, 3)), [0], 1, 50, 1, safe=0, log=log)
    main(["identify", str(log)])
    assert "--inputs u1 --outputs y1 --order" in capsys.readouterr().out
