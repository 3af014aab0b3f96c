"""Any system as a controller: in designs, in files, and in the blocks with their limits."""

import control
import numpy as np
import pytest
from hard_plants import h_infinity_loop
from numpy.testing import assert_allclose
from scipy.linalg import solve_continuous_are
from support import close_loop, diagram, in_units, plant, run, run_loop

import bdsim_mimo as bm
from bdsim_mimo.runtime.law import Law
from bdsim_mimo.runtime.sampled import SampledLaw

s, delay = bm.s, bm.delay
W, G = plant("wood_berry"), bm.fopdt(2, 10, 3)
PI = (10 * s + 1) / (14 * s)
TEXTBOOK_SMITH = bm.feedback((10 * s + 1) / (4 * s), bm.fopdt(2, 10, 0) - G)


def lqg(model, effort):
    """With integral action, by python-control on Pade delays. It is strictly proper."""
    A, B, C, _ = control.ssdata(model.realize().to_control(pade=1))
    n, zeros = len(C), np.zeros((len(C), len(A) + len(C)))
    A, B, C = np.block([[A, B], [zeros]]), np.vstack([B, 0 * np.eye(n)]), np.c_[C, 0 * np.eye(n)]
    own = slice(0, -n)
    F = control.lqr(A[own, own], B[own], C[:, own].T @ C[:, own], effort * np.eye(n))[0]
    F = np.c_[F, np.eye(n)]
    noise = np.diag(np.r_[np.zeros(len(A) - n), np.ones(n)]) / effort**2
    L = solve_continuous_are(A.T, C.T, noise, np.eye(n)) @ C.T
    return bm.from_control(control.ss(A - B @ F - L @ C, L, F, np.zeros((n, n))))


CASES = {
    "PI": (G, PI),
    "textbook Smith": (G, TEXTBOOK_SMITH),
    "LQG": (G, lqg(G, 5)),
    "LQG 2x2": (W, lqg(W, 300)),
    "integrating Smith": (delay(3) / s, bm.smith(delay(3) / s, 6).controller),
    "wrong-way zero": (G, (1 - s) * PI / (s + 1)),
    "two valves": (bm.fopdt([[1, 1]], [[10, 5]], 3), bm.vstack([PI, PI / 2])),
}


def sampled_run(G, K, setpoint, T, period, **options):
    """On the simulated rig, as fast as it goes."""
    device = bm.devices.SimulatedRig(G)
    bd, m = diagram(), G.shape[1]
    clock = bd.clock(period)
    rig = bd.DAQ(clock, device, np.zeros(m), realtime=False, outputs=m, **options)
    close_loop(bd.CONTROLLER_S(clock, K), rig, setpoint(bd) if callable(setpoint) else setpoint)
    run(bd, [rig], T=T)
    return rig.data


@pytest.mark.parametrize("name", CASES)
def test_a_design_is_saved_whole_and_runs_as_it_simulates(name, tmp_path):
    G, K = CASES[name]
    design, step = bm.Design(G, K), np.eye(G.shape[0])[0]
    assert "general" in str(design)
    assert design.settings().rows
    bm.save(design, tmp_path / "design.toml")
    loaded = bm.load(tmp_path / "design.toml")
    assert_allclose(loaded.controller([0.01j, 1j]), K([0.01j, 1j]), rtol=1e-9)
    assert len(loaded.controller.realize().A) == len(K.realize().A)

    t, y, _ = run_loop(G, loaded, step, T=20, dt=1, max_step=2)
    assert_allclose(y, bm.simulate(G, K, t, step).y, atol=1e-5)
    data = sampled_run(G, loaded, step, 20, 0.23)
    assert_allclose(data.measurements, bm.simulate(G, K, data.t, step).y, atol=0.06)


@pytest.mark.parametrize(
    ("name", "sampled"),
    [
        *((name, False) for name in ("textbook Smith", "LQG", "two valves")),
        *((name, True) for name in ("textbook Smith", "LQG 2x2", "wrong-way zero")),
    ],
)
def test_no_windup(name, sampled):
    """A set point that is out of reach leaves no trace, however long it lasted."""
    G, K = CASES[name]
    reachable = G.dcgain() @ np.full(G.shape[1], 0.2)

    def recovery(start):
        def setpoint(bd):
            return bd.STEP(T=start, off=20 * reachable, on=reachable)

        if sampled:
            data = sampled_run(G, K, setpoint, start + 200, 1, limits=(-1, 1))
            t, y, u = data.t, data.measurements, data.outputs
        else:
            t, y, u = run_loop(
                G, K, setpoint, {"limits": (-1, 1)}, T=start + 200, dt=1, rtol=1e-4, max_step=20
            )
        assert np.abs(u).max() == 1
        assert (
            np.abs(u[t.searchsorted(start + 12)]).min() < 1
            or (u[t.searchsorted(start + 12)] < 0).any()
        )
        return y[t > start - 0.5] / reachable

    early, late = recovery(120), recovery(240)
    assert np.abs(early - late).max() < 0.03 * np.abs(late).max()
    assert np.abs(late[-1] - 1).max() < 0.01 * np.abs(late[0]).max()


def test_an_h_infinity_controller_as_it_comes_from_the_synthesis():
    G, matrices = h_infinity_loop()
    given, t = control.ss(*matrices), np.arange(0, 100.0, 5)
    design = bm.Design(G, bm.from_control(given))
    tame = bm.tf(*(p[0][0] for p in control.tfdata(given)))
    expected = bm.simulate(G, tame, t).y
    assert_allclose(bm.simulate(G, design, t).y, expected, atol=1e-4)
    assert_allclose(run_loop(G, design, [1], T=95, dt=5)[1], expected, atol=1e-4)
    data = sampled_run(
        G, design, lambda bd: bd.STEP(T=150, off=9.0, on=1.0), 160, 1, limits=(-1, 1)
    )
    assert data.outputs[149] == 1 > data.outputs[152]


def test_a_pi_as_a_system_is_the_pid_blocks_pi_under_limits():
    limits = {"limits": (0, 0.6), "manual": {30: 0.1, 40: None}}
    pid = run_loop(G, bm.Controller(10 / 14, 1 / 14), [1], limits, T=80, dt=1)
    assert_allclose(run_loop(G, PI, [1], limits, T=80, dt=1)[2], pid[2], atol=1e-5)


def test_a_limited_integrating_predictor_leaves_no_offset_under_a_load():
    G, K = CASES["integrating Smith"]
    bd = diagram()
    controller, tank = bd.CONTROLLER_S(bd.clock(0.7), K, (-0.2, 0.2)), bd.PLANT(G, u0=0.1)
    close_loop(controller, tank, [10])
    _, y = run(bd, [tank], T=220)
    assert y.max() < 10.5
    assert y[-1] == pytest.approx(10, abs=1e-5)


def test_the_anti_windup_does_not_depend_on_units():
    K, outputs, inputs, time = CASES["LQG 2x2"][1].realize(), [1e4, 1e-3], [1e-2, 1e3], 60

    def moves(K, outputs, inputs, time):
        law = SampledLaw(Law(K, (-np.array(inputs), inputs)), time, np.zeros(2))
        errors = np.outer(30 * np.sin(np.arange(100) / 8), outputs)
        return np.array([law.step(k * time, 0 * e, e) for k, e in enumerate(errors)]) / inputs

    expected = moves(K, [1, 1], [1, 1], 1)
    assert (np.abs(expected) == 1).any()
    assert_allclose(
        moves(in_units(K, inputs, outputs, time), outputs, inputs, time), expected, atol=1e-5
    )


def test_an_unstable_controller_stays_bounded_while_it_is_limited():
    law = SampledLaw(Law(3 / (s - 0.5), (-1, 1)), 0.1, np.zeros(1))
    for k in range(2000):
        law.step(0.1 * k, np.zeros(1), np.ones(1))
    assert [law.step(200, np.zeros(1), np.full(1, -2.0)).item() for _ in range(20)][-1] == -1


def test_a_long_period_does_not_make_the_anti_windup_unstable():
    with pytest.warns(RuntimeWarning, match="slow anti-windup"):
        law = SampledLaw(Law((10 * s + 1) / s / (s / 20 + 1) ** 20, (-1, 1)), 0.8, np.zeros(1))
    moves = [law.step(k, np.zeros(1), np.full(1, 1.0 - 2 * (k >= 500))) for k in range(510)]
    assert np.ravel(moves)[[*range(400, 500), -1]].tolist() == [1] * 100 + [-1]


def test_the_analyses_take_a_system():
    table = bm.compare(G, {"smith": TEXTBOOK_SMITH, "slow": PI / 3}, robustness=2)
    assert table["smith"].setpoint_iae == pytest.approx(5, rel=1e-4)
    assert table.recommended.name == "smith"
    assert table.plot_tradeoff()
    assert bm.mismatch(G, table.recommended, cases=3).stable_share == 1
    assert bm.integrity(G, table[0])


def test_what_is_no_controller_is_refused():
    with pytest.raises(bm.DesignError, match="unstable"):
        bm.Design(G, 30 * PI)
    with pytest.raises(ValueError, match="improper"):
        diagram().CONTROLLER(s + 1)
    with pytest.warns(RuntimeWarning, match="If it is the plant"):
        diagram().CONTROLLER(W)
    with pytest.raises(ValueError, match="general system"):
        diagram().PROCESSPID(bm.Design(G, PI))
