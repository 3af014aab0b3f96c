"""These blocks beside bdsim's own."""

import inspect
import pydoc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import at, chain, close_loop, diagram, run

import bdsim_mimo as bm

CONTROLLERS = {
    "bias": lambda bd: bd.PROCESSPID(1, ti=5, bias=12),
    "limits": lambda bd: bd.CONTROLLER(bm.Controller(1, 0.2), limits=(5, 20)),
    "manual": lambda bd: bd.PROCESSPID_S(bd.clock(0.5), 1, ti=5, manual=12),
    "error": lambda bd: bd.CONTROLLER_S(bd.clock(0.5), bm.Controller(10, 1)),
}


@pytest.mark.parametrize("kind", CONTROLLERS)
def test_a_curve_after_a_controller_compiles(kind):
    bd = diagram()
    controller = CONTROLLERS[kind](bd)
    curve = chain(controller, bd.DELAY(0), bd.INTERPOLATE(x=[4, 20], y=[0, 1]))
    inverse = chain(controller, bd.FUNCTION(lambda u: 10 / float(u)))
    bd.connect(bd.CONSTANT(1.0), controller.sp)
    bd.connect(chain(curve, bd.FOPDT(1, 5, 1)), controller.pv)
    _, y = run(bd, [controller, curve, inverse], T=1, dt=0.5, max_step=1)
    u = {"bias": 13, "limits": 5, "manual": 12, "error": 10}[kind]
    assert_allclose(y[0], [u, (u - 4) / 16, 10 / u])


@pytest.mark.parametrize("with_solver", [False, True])
def test_the_first_move_reaches_bdsims_sampled_plant(with_solver):
    bd = diagram()
    clock = bd.clock(1)
    pid, process = bd.PROCESSPID_S(clock, 1, ti=5), bd.LTI_SISO_S(clock, [0.1], [1, -0.8])
    close_loop(pid, process, 1.0)
    alone = chain(bd.CONSTANT(1.0), bd.INTEGRATOR_S(clock))
    if with_solver:
        chain(pid, bd.FOPDT(1, 1, 1), bd.NULL())
    _, y = run(bd, [process, chain(process, bd.INTEGRATOR_S(clock)), alone], T=3, dt=1)
    assert_allclose(y.T, [[0, 0.1, 0.19, 0.271], [0, 0, 0.1, 0.29], [0, 0, 1, 2]], atol=1e-12)


@pytest.mark.parametrize(
    ("period", "offset", "late"), [(1, 0, True), (0.5, 0, True), (1, 0.9, False), (0.37, 0, False)]
)
def test_a_hold_that_adds_a_sample_of_lag_is_announced(period, offset, late):
    bd = diagram()
    pid = bd.PROCESSPID_S(bd.clock(1), 1)
    hold = bd.ZOH(bd.clock(period, offset=offset), name="hold")
    bd.connect(chain(pid, bd.FOPDT(1, 5, 1), hold, bd.GAIN(2.0)), pid.pv)
    bd.connect(bd.CONSTANT(1.0), pid.sp)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        run(bd, [pid], T=1, max_step=1)
    assert any("hold shows a sample only after" in str(w.message) for w in caught) == late


@pytest.mark.parametrize(("start", "width", "scale"), [(333, 3, 1), (512.5, 1, 1e-3), (7, 2, 60)])
def test_a_pulse_that_the_grid_resolves_is_seen(start, width, scale):
    bd = diagram()
    pulse = chain(bd.TIME(), bd.FUNCTION(lambda t: float(start <= t / scale < start + width)))
    lag = chain(pulse, bd.FOPDT(1, 10 * scale, 2 * scale))
    t, y = run(bd, [lag], T=1000 * scale, dt=scale)
    on, off = (np.maximum(t / scale - 2 - edge, 0) for edge in (start, start + width))
    assert_allclose(y[:, 0], np.exp(-off / 10) - np.exp(-on / 10), atol=2e-5)


def test_a_smooth_bump_is_seen_through_a_delay_and_costs_few_steps():
    bd, calls = diagram(), []
    bump = bd.FUNCTION(lambda t: calls.append(t) or 5 + np.exp(-(((t - 333) / 0.3) ** 2)))
    area = chain(bd.TIME(), bump, bd.DELAY(104, initial=5), bd.INTEGRATOR(x0=0))
    t, y = run(bd, [area], T=1000, dt=0.25, rtol=1e-9)
    assert y[-1, 0] - 5000 == pytest.approx(0.3 * np.sqrt(np.pi), abs=1e-4)
    assert len(calls) < 4 * len(t)  # steps of dt would take 14 evaluations each


def with_direct_element(i, j):
    rows = [[bm.fopdt(2, 5, 1), bm.fopdt(0.5, 4, 2)], [bm.fopdt(0.3, 3, 1), bm.fopdt(1, 6, 1)]]
    rows[i][j] = bm.tf([0.8, 0.4], [2, 1])
    return bm.TransferMatrix(rows)


def two_loops(G, K, wiring):
    bd, process = (bd := diagram()), bd.PLANT(G, name="column")
    if wiring == "vector":
        close_loop(bd.CONTROLLER(K), process, [1, 0.5])
        return bd, process
    outputs, moves = chain(process, bd.DEMUX(2)), bd.MUX(2)
    for i, setpoint in enumerate([1.0, 0.5]):
        pid = bd.PROCESSPID(K.kp[i, i], ti=K.kp[i, i] / K.ki[i, i])
        bd.connect(bd.CONSTANT(setpoint), pid.sp)
        bd.connect(outputs[i], pid.pv)
        bd.connect(pid, moves[i])
    chain(moves, bd.GAIN(np.eye(2)), process)
    return bd, process


@pytest.mark.parametrize("wiring", ["vector", "scalar"])
@pytest.mark.parametrize("element", [(0, 1), (1, 0)])
def test_a_direct_element_on_no_closed_path(wiring, element):
    G, K = with_direct_element(*element), bm.Controller([0.8, 1.5], [0.2, 0.3])
    bd, process = two_loops(G, K, wiring)
    t, y = run(bd, [process], T=6, dt=0.5, max_step=1)
    assert_allclose(y, bm.simulate(G, K, t, [1, 0.5]).y, atol=1e-6)
    assert_array_equal(run(bd, [process], T=6, dt=0.5, max_step=1)[1], y)
    with pytest.raises(ValueError, match="build a new diagram"):
        process.G = with_direct_element(0, 0)


@pytest.mark.parametrize("wiring", ["vector", "scalar"])
def test_a_direct_element_on_a_closed_path_is_refused(wiring):
    bd, _ = two_loops(with_direct_element(1, 1), bm.Controller([1, 1], [1, 1]), wiring)
    with pytest.raises(RuntimeError, match="algebraic loop.*column"):
        bd.compile()


def test_a_sampled_controller_reads_a_direct_element_at_its_own_tick():
    bd = diagram()
    pid, moves = bd.PROCESSPID_S(bd.clock(1), 1), bd.MUX(2)
    process = chain(moves, bd.PLANT(bm.TransferMatrix([[bm.fopdt(1, 1, 9), bm.tf(2, 1)]])))
    for wire in (pid, moves[0]), (bd.TIME() + 1.0, moves[1]), (process, pid.pv):
        bd.connect(*wire)
    bd.connect(bd.CONSTANT(0.0), pid.sp)
    t, y = run(bd, [pid], T=3, dt=1)
    assert_allclose([at(t, y, k)[0] for k in range(3)], [-2, -4, -6])


def test_help_shows_the_real_signature():
    bd = diagram()
    assert list(inspect.signature(bd.PLANT).parameters) == ["G", "u0", "y0", "blockargs"]
    assert "FOPDT(K: 'float', tau: 'float'" in pydoc.render_doc(bd.FOPDT, renderer=pydoc.plaintext)
