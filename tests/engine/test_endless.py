"""`T=inf` runs until stopped, gives what a finite run gives, and keeps only its latest samples."""

import gc
import io

import numpy as np
import pytest
from numpy.testing import assert_allclose
from rigs import Journal, rig_loop
from support import chain, close_loop, diagram, run

import bdsim_mimo as bm


def stop_at(bd, end):
    chain(bd.TIME(), bd.FUNCTION(lambda t: bool(t >= end)), bd.STOP())


def loop_with_delay(sim, period=0.5, offset=0, **options):
    bd = sim.blockdiagram()
    clock, rig = bd.clock(period, offset=offset), bm.devices.SimulatedRig(bm.fopdt(2, 10, 1))
    controller = bd.CONTROLLER_S(clock, bm.Controller(0.5, 0.05))
    daq = bd.DAQ(clock, rig, safe=0, realtime=False, **options)
    bd.connect(bd.WAVEFORM("square", freq=0.07, phase=0.3), controller.sp)
    bd.connect(chain(controller, daq, bd.DELAY(1.3), lag := bd.FOPDT(1, 2, 0.4)), controller.pv)
    return bd, daq, lag


def test_an_endless_run_is_the_finite_one_with_its_start_forgotten(tmp_path):
    sim = bm.simulator(quiet=True, hold=False)
    bd, whole, _ = loop_with_delay(sim)
    bd.compile()
    sim.run(bd, T=60)
    bd, daq, lag = loop_with_delay(sim, keep=40, log=tmp_path / "run.csv")
    scope = chain(lag, bd.SCOPE())
    stop_at(bd, 60)
    bd.compile()
    with pytest.warns(RuntimeWarning, match="latest samples"):
        out = sim.run(bd, T=np.inf, watch=[lag])
    assert 40 <= len(daq.data.t) <= 44 and 40 <= len(out.t) == len(out.y) <= 44
    assert_allclose(daq.data.outputs[-40:], whole.data.outputs[-40:], atol=1e-6)
    assert_allclose(scope.line[0].get_xydata(), np.c_[out.t, out.y])
    assert scope.ax.get_xlim() == (out.t[0], 60)
    assert len(np.loadtxt(tmp_path / "run.csv", delimiter=",", skiprows=1)) == 121


@pytest.mark.parametrize("wave", ["square", "triangle"])
def test_a_continuous_loop_and_its_wave_go_on_until_a_stop(wave):
    def outputs(T):
        bd, printed = diagram(), io.StringIO()
        process = bd.FOPDT(2, 10, 3)
        close_loop(bd.PROCESSPID(0.5, ti=10), process, bd.WAVEFORM(wave, freq=0.03, duty=0.4))
        chain(process, bd.PRINT(file=printed))
        stop_at(bd, 200)
        t, y = run(bd, [process], T=T, dt=1)
        assert printed.getvalue().count("PRINT") >= 60
        return np.interp(np.arange(200), t, y[:, 0])

    assert_allclose(outputs(np.inf), outputs(200), atol=1e-5)


def count_of_items(bd):
    """In all the containers that the running diagram can reach."""
    seen, todo, items = set(), [bd], 0
    while todo:
        found = todo.pop()
        if id(found) not in seen and not (callable(found) and hasattr(found, "__name__")):
            seen.add(id(found))
            items += len(found) if type(found).__name__ in ("list", "array", "deque", "dict") else 0
            todo += [r for r in gc.get_referents(found) if type(r).__name__ != "module"]
    return items


@pytest.mark.filterwarnings("ignore:.*latest samples")
def test_nothing_grows(clock, monkeypatch):
    class Counting(Journal):
        def read(self):
            self.calls, self.writes = [], []
            if daq.tick_count % 50 == 49:
                counts.append(count_of_items(daq))
            return [np.sin(daq.tick_count / 7), 0]

    # The delays' history is cut in batches that go by this.
    monkeypatch.setattr("bdsim_mimo.engine.bdsim_internals.run_hooks._ENDLESS", 1e3)
    counts, (bd, daq) = [], rig_loop(Counting(), realtime=True, keep=20)
    chain(daq, bd.DELAY(2.5), bd.NULL())
    stop_at(bd, 900)
    run(bd, [daq], T=np.inf)
    assert max(counts[9:]) < max(counts[:9]) + 300  # less than one item for each tick between


def test_a_delay_is_still_exact_after_a_month_at_100_hertz():
    def written(ticks_before):
        bd, device = diagram(), Journal(lambda k: [np.sin(k), 0] if k < 20 else 1 / 0)
        daq = bd.DAQ(bd.clock(0.01, offset=0.01 * ticks_before), device, [0, 0], realtime=False)
        chain(daq, bd.DELAY(0.02), daq)
        with pytest.raises(bm.devices.DeviceError):
            run(bd, [daq], T=np.inf)
        return np.array(device.writes)[4:]

    assert_allclose(written(3e8), written(0), atol=1e-9)
