"""Riding through short faults, and the trips for readings that only seem good."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rigs import SAFE, Journal, OnTheClock, rig_loop
from support import chain, close_loop, diagram, run

import bdsim_mimo as bm
from bdsim_mimo.devices import DeviceError, SimulatedRig, TripError

pytestmark = pytest.mark.filterwarnings("ignore:.*miss", "ignore:the sample time")
PI = bm.Controller([1, 1], [1, 1])


class Flaky(Journal):
    """Reads a steady -1. The calls with those numbers, from 0, fail."""

    def __init__(self, reads=(), writes=(), lands=False):
        super().__init__()
        self.bad_reads, self.bad_writes, self.lands = reads, writes, lands

    def read(self):
        self.calls.append("read")
        if self.calls.count("read") - 1 in self.bad_reads:
            raise TimeoutError("silent")
        return [-1, -1]

    def write(self, values):
        fails = self.calls.count("write") in self.bad_writes
        super().write(values)
        if fails:
            self.writes = self.writes[: None if self.lands else -1]
            raise TimeoutError("no acknowledgement")


def first_outputs(device, T=7, **options):
    bd, daq = rig_loop(device, **{"K": PI, "max_misses": 3} | options)
    run(bd, [daq], T=T)
    return daq.data.outputs[:, 0], daq.data


@pytest.mark.parametrize("sampled", [True, False])
@pytest.mark.parametrize("K", [PI, bm.TransferMatrix([[1 + 1 / bm.s, 0], [0, 1 + 1 / bm.s]])])
def test_a_gap_holds_the_outputs_and_freezes_the_integrals(sampled, K, tmp_path):
    device, log = Flaky(reads={2, 3, 4}), tmp_path / "run.csv"
    with pytest.warns(RuntimeWarning) as caught:
        u, data = first_outputs(device, sampled=sampled, K=K, log=log)
    assert_allclose(u - u[0], [0, 1, 1, 1, 1, 2, 3, 4], atol=1e-6)
    assert_allclose(np.array(device.writes)[:-1, 0] - u[0], range(5), atol=1e-6)
    assert [gap[:2] for gap in data.gaps] == [(2, 4)]
    assert "silent" in data.gaps[0].cause and "silent" in str(caught[-2].message)
    assert "missed 3 of 8" in str(caught[-1].message)
    assert_array_equal(pd.read_csv(log)["y1"].isna(), [0, 0, 1, 1, 1, 0, 0, 0])


@pytest.mark.parametrize("sampled", [True, False])
def test_bdsims_own_integrators_freeze_but_not_a_set_points_ramp(sampled):
    bd = diagram()
    clock = bd.clock(1)
    daq = bd.DAQ(clock, Flaky(reads={2, 3}), safe=SAFE, realtime=False, max_misses=2)
    ramp = chain(bd.CONSTANT(np.ones(2)), bd.INTEGRATOR(x0=[0, 0]))
    integrator = bd.INTEGRATOR_S(clock, x0=[0, 0]) if sampled else bd.INTEGRATOR(x0=[0, 0])
    bd.connect(chain(daq, integrator), (total := bd.SUM("-+"))[0])
    bd.connect(ramp, total[1])
    chain(total, daq)
    run(bd, [daq], T=6)
    integral = (daq.data.outputs[:, 0] - daq.data.t)[[0, 1, 4, 5, 6]]
    assert_allclose(integral, [0, 1, 2, 3, 4], atol=1e-6)
    assert "next_safe" not in vars(integrator)


def test_another_rigs_loop_goes_on():
    bd, daqs = diagram(), []
    clock = bd.clock(1)
    for device in Flaky(reads={1, 2}), Flaky():
        daqs.append(bd.DAQ(clock, device, safe=SAFE, realtime=False, max_misses=2))
        close_loop(bd.CONTROLLER_S(clock, PI), daqs[-1], [0, 0])
    run(bd, daqs, T=4)
    assert_allclose([daq.data.outputs[:, 0] for daq in daqs], [[1, 1, 1, 2, 3], [1, 2, 3, 4, 5]])


@pytest.mark.parametrize("sampled", [True, False])
@pytest.mark.parametrize("lands", [True, False])
def test_a_failed_write_is_repeated_until_it_is_confirmed(sampled, lands):
    u, data = first_outputs(device := Flaky(writes={2, 3}, lands=lands), T=6, sampled=sampled)
    assert_allclose(u, [1, 2, np.nan, np.nan, 3, 4, 5], atol=1e-6)
    assert_allclose(np.array(device.writes)[:-1, 0], [1, 2, *[3] * (1 + 2 * lands), 4, 5])
    assert [gap[:2] for gap in data.gaps] == [(2, 3)]


def test_the_derivative_spans_the_gap():
    device = Journal(lambda k: [np.nan, 0] if k in (4, 5, 6) else None)
    u, _ = first_outputs(device, K=bm.Controller([0, 0], kd=[1, 1], tf=0))
    assert_allclose(u[1:], -1)
    assert device.calls.count("open") == 1  # a bad value is no fault of the link


@pytest.mark.parametrize("failing", ["reads", "writes"])
def test_one_miss_too_many_ends_safely(failing):
    with pytest.raises(DeviceError, match="4 misses in a row, and max_misses is 3"):
        first_outputs(device := Flaky(**{failing: {1, 2, 3, 4}}))
    assert device.writes[-1] == SAFE
    assert len(first_outputs(Flaky(**{failing: {1, 2, 3, 5, 6, 7}}), T=9)[1].gaps) == 2


@pytest.mark.parametrize(("allowed", "reads", "opens"), [(1, {1}, 2), (3, {1}, 1), (3, {1, 2}, 2)])
def test_a_bare_device_is_reopened_before_the_run_gives_up(allowed, reads, opens):
    first_outputs(device := Flaky(reads), max_misses=allowed)
    assert device.calls.count("open") == device.calls.count("close") == opens


def test_a_miss_at_the_first_tick_puts_the_start_off(clock):
    u, data = first_outputs(Flaky(reads={0, 1}), T=2, realtime=True)
    assert_allclose(u, [1, 2, 3])
    assert_allclose(data.sample_times, [0, 1, 2], atol=1e-3)


def test_the_heartbeat_goes_on_while_the_outputs_hold():
    first_outputs(device := Flaky(reads={1, 2}), T=3, heartbeat=True)
    assert_allclose(device.writes[:-1], [[1, 1, 1], [1, 1, 0], [1, 1, 1], [2, 2, 0]])


@pytest.mark.parametrize("call", ["read", "write"])
def test_the_ticks_that_a_timeout_swallows_belong_to_its_gap(clock, call):
    device = OnTheClock(clock, bm.fopdt(0, 1, 0), {(call, 2): 5.5}, faults={(call, 2)})
    options = {"realtime": True, "on_overrun": "stop", "max_misses": 1, "safe": 0, "setpoint": [1]}
    u, data = first_outputs(device, T=9, K=bm.Controller(1, 1), **options)
    assert [gap[:2] for gap in data.gaps] == [(2, 6)]
    assert_allclose(u[7:], [3, 4, 5])
    assert (np.diff(data.sample_times) >= 0).all() and data.overruns == 0


def test_a_trip_is_never_ridden_out_even_beside_a_bad_value():
    with pytest.raises(TripError, match="y2 read 99"):
        first_outputs(Journal(lambda k: k == 3 and [np.nan, 99]), trips=(None, 50))


def test_a_frozen_reading_trips():
    def freezing(k):
        return [7, min(k, 4)]

    with pytest.raises(TripError, match="y2 read 4 at t = 6.*frozen"):
        first_outputs(device := Journal(freezing), frozen_after=[np.inf, 3])
    assert device.ended_safely()


def test_limits_that_the_device_cannot_take_are_refused_before_any_write():
    class Unsigned(Journal):
        def check(self, values):
            if values.min() < 0:
                raise DeviceError("it is unsigned")

    with pytest.raises(DeviceError, match="low limits could never be written"):
        first_outputs(device := Unsigned(), safe=0, limits=(-5, None))
    assert device.calls == ["open", "close"]


@pytest.mark.parametrize(
    "options", [{"max_misses": -1}, {"max_misses": 1.5}, {"frozen_after": 0}, {"safe_timeout": 0}]
)
def test_bad_options(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        rig_loop(Journal(), **options)


def test_tests_ride_through_too_and_still_find_the_plant():
    options = {"safe": 0, "realtime": False, "max_misses": 2}
    faults = {10: "write", 14: "timeout", 15: "nan", 40: "status", 60: "timeout"}
    rig = SimulatedRig(bm.fopdt(2, 10, 3), faults=faults)
    g = bm.identify(bm.step_test(rig, [0], 1, 50, 1, **options)).model[0, 0]
    assert_allclose([g.dcgain().item(), g.den[0], g.delay], [2, 10, 3], rtol=1e-3)
    rig = SimulatedRig(bm.tf([1], [1, 0], delay=2), faults={50: "timeout", 61: "nan"})
    relay = bm.relay_test(rig, [0], 1, 100, 0.5, sign=1, **options)
    assert_allclose([relay.ultimate_gain, relay.ultimate_period], [[np.pi / 4], [8]], rtol=0.02)
    assert "were missed" in relay.notes[0]


@pytest.mark.filterwarnings("ignore:.*late")
@pytest.mark.parametrize(("lands", "is_answered"), [(True, False), (False, False), (True, True)])
def test_a_step_whose_reply_is_lost_or_slow_is_fitted_where_it_landed(clock, lands, is_answered):
    class Stalling(OnTheClock):
        def write(self, values):
            if values[0] and not hasattr(self, "has_stalled"):
                self.has_stalled = True
                if lands:
                    super().write(values)
                clock.now += 4.2
                if not is_answered:
                    raise TimeoutError("silent")
            else:
                super().write(values)

    device = Stalling(clock, bm.fopdt(2, 10, 6))
    fit = bm.identify(bm.step_test(device, [0], 1, 50, 1, safe=0, max_misses=2), time_unit="min")
    g = fit.model[0, 0]
    assert_allclose([g.dcgain().item(), 60 * g.den[0], 60 * g.delay], [2, 10, 6], rtol=2e-3)
    assert any("moved before the log" in warning for warning in fit.warnings) == lands
