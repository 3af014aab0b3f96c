"""What `engine/bdsim_internals/` relies on. A failure here means that bdsim has changed."""

import subprocess
import sys

import bdsim
import numpy as np
import pytest
from scipy.integrate import RK45
from support import chain, diagram, simulator

import bdsim_mimo as bm

NAMES = """DELAY FOPDT SOPDT PLANT PROCESSPID PROCESSPID_S CONTROLLER CONTROLLER_S CENTRALIZED
DECOUPLER DAQ TWOTANK RELAY SELECTOR VALVE VARDELAY PIPE"""


class Spy(bdsim.ContinuousBlock):
    nin, nout = 1, 1

    def __init__(self, on_start, **blockargs):
        super().__init__(x0=[0.0], **blockargs)
        self.start = on_start

    def output(self, t, inputs, x):
        return [x[0]]

    def deriv(self, t, inputs, x):
        return np.ones(1)


def test_the_library_holds_exactly_our_blocks_and_shadows_none():
    library = simulator().block_library
    assert {name for name, info in library.items() if info["package"] == "bdsim_mimo"} == set(
        NAMES.split()
    )
    stock = bdsim.BDSim(load=False, sysargs=False, banner=False, packages=None)
    assert not set(NAMES.split()) & set(stock.load_blocks(toolboxes=False))
    assert all(library[name]["params"] for name in NAMES.split())


def test_the_interval_handler_is_looked_up_after_the_blocks_have_started():
    sim, spans = bm.simulator(graphics=False, quiet=True), []

    def noting(diagram, t0, t1, x, state):
        spans.append((t0, t1))
        return x, t1

    bd = sim.blockdiagram()
    spy = Spy(lambda _: vars(sim).update(_interval_hybrid=noting), bd=bd)
    chain(bd.STEP(T=1), spy, bd.NULL())
    bd.compile()
    sim.run(bd, T=3)
    assert spans == [(0, 1), (1, 3)]


def test_a_crossing_restarts_inside_the_last_step_and_skips_a_nanosecond():
    starts = []

    class Noting(RK45):
        def __init__(self, fun, t0, *args, **options):
            starts.append(t0)
            super().__init__(fun, t0, *args, **options)

    bd = diagram()
    chain(
        bd.CONSTANT(0),
        Spy(lambda state: state.solver_args.update(method=Noting), bd=bd),
        bd.CLIP(max=1.234),
        bd.NULL(),
    )
    bd.compile()
    simulator().run(bd, T=3)
    assert starts[1] < 1.234
    assert starts[2] == pytest.approx(1.234 + 1e-9, abs=1e-12)


def test_run_restores_its_context_after_an_exception(monkeypatch):
    sim, contexts = bm.simulator(graphics=False, quiet=True), []
    monkeypatch.setattr(
        sim,
        "_set_context",
        lambda c: (contexts.append(c), type(sim)._set_context(sim, c)),
        raising=False,
    )
    bd = sim.blockdiagram()
    chain(bd.CONSTANT(0), Spy(lambda state: 1 / 0, bd=bd), bd.NULL())
    bd.compile()
    with pytest.raises(RuntimeError):
        sim.run(bd)
    assert contexts[0].simstate.t is None
    assert contexts[1:] == [None]


@pytest.mark.parametrize(
    "code",
    [
        "import bdsim; sim = bdsim.BDSim(packages='bdsim_mimo', sysargs=False, graphics=False)",
        "import bdsim, bdsim_mimo as bm; bdsim.BDSim(sysargs=False)"
        "; sim = bm.simulator(graphics=False)",
    ],
)
@pytest.mark.slow
def test_loading_in_a_fresh_process(code, tmp_path):
    code += (
        "; bd = sim.blockdiagram(); late = bd.DELAY(1); bd.connect(bd.TIME(), late); bd.compile()"
        "; print('y =', round(sim.run(bd, T=3, watch=[late]).y[-1, 0], 9))"
    )
    command = [sys.executable, "-c", code, "--simtime", "9"]
    assert "y = 2.0" in subprocess.check_output(command, text=True, cwd=tmp_path)
