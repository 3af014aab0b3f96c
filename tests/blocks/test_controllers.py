import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import at, chain, close_loop, diagram, plant, run, run_loop

import bdsim_mimo as bm

WB = plant("wood_berry")


def driven(make, sp, pv=0.0, **options):
    """A controller's output in open loop; `sp` and `pv` are numbers or lists of (time, value)."""
    bd = diagram()
    block = make(bd)
    for port, signal in enumerate((pv, sp)):
        bd.connect(
            bd.PIECEWISE(*signal) if isinstance(signal, list) else bd.CONSTANT(signal), block[port]
        )
    t, u = run(bd, [block], **options)
    return t, u[:, 0]


@pytest.mark.parametrize(("options", "first"), [({"c": 1}, 11), ({}, 1)])
def test_derivative_kick(options, first):
    t, u = driven(
        lambda bd: bd.PROCESSPID(1, td=1, tf=0.1, **options), 1.0, T=1, dt=0.1, max_step=0.1
    )
    assert_allclose(u, 1 + (first - 1) * np.exp(-10 * t), atol=1e-6)


def test_the_derivative_starts_at_rest_and_then_follows_the_measurement():
    t, u = driven(
        lambda bd: bd.PROCESSPID(2, td=1, bias=30), 50.0, [(0, 50.0), (1, 51.0)], T=2, dt=0.1
    )
    assert_allclose(u, 30 - (t >= 1) * 2 * (1 + 10 * np.exp(-10 * np.abs(t - 1))), atol=1e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_back_calculation(sign):
    def response(**options):
        return driven(
            lambda bd: bd.PROCESSPID(sign, ti=1, limits=(-1, 1), **options),
            [(0, 2.0), (10, -0.5)],
            T=50,
            max_step=5,
            dt=0.5,
        )

    t, u = response()
    assert at(t, u, 10) == pytest.approx(sign * 0.49995, abs=1e-5)
    t, u = response(tt=np.inf)
    assert_allclose([at(t, u, 47), at(t, u, 48)], [sign, sign * 0.5], atol=1e-5)


BOTH_FORMS = pytest.mark.parametrize(
    "pid",
    [
        lambda bd, *a, **k: bd.PROCESSPID(*a, **k),
        lambda bd, *a, **k: bd.PROCESSPID_S(bd.clock(0.5), *a, **k),
    ],
    ids=["continuous", "sampled"],
)


@BOTH_FORMS
@pytest.mark.parametrize("ti", [None, 10])
def test_bumpless_transfer(pid, ti):
    t, u = driven(
        lambda bd: pid(bd, 2, ti, manual={0: 40, 3: None, 6: "hold"}),
        5.0,
        T=8,
        dt=0.5,
        max_step=0.5,
    )
    rate = 1 if ti else 0
    assert_allclose([at(t, u, x) for x in (0, 3, 5)], [40, 40, 40 + 2 * rate], atol=1e-6)
    assert at(t, u, 8) == at(t, u, 6.5) == pytest.approx(40 + 3 * rate, abs=0.51)


@pytest.mark.parametrize(
    ("name", "value", "options", "expected"),
    [("manual", None, {"manual": 40}, 42), ("kc", 4, {}, 17)],
)
def test_set_param_during_a_run_is_bumpless(name, value, options, expected):
    bd = diagram()
    pid = bd.PROCESSPID(2, ti=10, **options)
    bd.connect(bd.CONSTANT(0.0), pid.pv)
    bd.connect(bd.CONSTANT(5.0), pid.sp)
    chain(bd.TIME() - 3.0, bd.EVENT("+", lambda *_: pid.set_param(name, value)))
    assert run(bd, [pid], T=5, dt=0.7, max_step=0.7)[1][-1, 0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("kind", [int, float, lambda x: [x], lambda x: np.array([x]), np.float32])
@pytest.mark.parametrize(("ti", "td"), [(None, None), (4, None), (None, 1), (4, 1)])
def test_every_form_and_argument_type(kind, ti, td):
    settings = [None if x is None else kind(x) for x in (2, ti, td)]
    t, u = driven(
        lambda bd: bd.PROCESSPID(*settings, b=0.5, bias=kind(3)), 1.0, T=2, dt=1, max_step=1
    )
    assert_allclose(u, 3 + 1 + (0.5 * t if ti else 0), atol=1e-7)


def test_the_three_blocks_are_one_law():
    K, results = bm.blt(WB).controller, []
    options = {"limits": ([-0.1, -1], [0.3, 0.06])}
    for make in (
        lambda bd: bd.CONTROLLER(K, **options),
        lambda bd: bd.CENTRALIZED(K.kp, K.ki, **options),
        lambda bd: bd.PROCESSPID(np.diag(K.kp), np.diag(K.kp) / np.diag(K.ki), **options),
    ):
        bd = diagram()
        controller = make(bd)
        close_loop(controller, bd.PLANT(WB), [1, 0])
        results.append(run(bd, [controller], T=30, dt=1, max_step=3)[1])
    assert results[0][0, 0] == 0.3
    assert_allclose(results[1:], [results[0]] * 2, atol=1e-9)


def test_at_rest_at_the_operating_point():
    bd = diagram()
    K = bm.eotf(WB).controller.replace(b=0.5)
    controller, process = (
        bd.CONTROLLER(K, (0, 5), [2, 1.7], y0=[96, 0.5]),
        bd.PLANT(WB, [2, 1.7], [96, 0.5]),
    )
    close_loop(controller, process, [96, 0.5])
    y = run(bd, [process, controller], T=10)[1]
    assert_allclose(y, np.broadcast_to([96, 0.5, 2, 1.7], y.shape), atol=1e-7)


@pytest.mark.parametrize("kind", ["simplified", "inverted"])
def test_a_decoupled_design_in_the_diagram(kind):
    design = bm.decoupled(WB, kind)
    t, y, _ = run_loop(WB, design, [1, 0], T=50, dt=0.5, max_step=5)
    assert np.abs(y[:, 1]).max() < 1e-6
    assert_allclose(y, bm.simulate(WB, design, t, [1, 0]).y, atol=1e-5)


@pytest.mark.parametrize(
    "design",
    [bm.blt(WB), bm.davison(WB), bm.decoupled(WB), bm.decoupled(WB, "inverted")],
    ids=lambda d: d.method,
)
def test_anti_windup_for_every_structure(design):
    """Set point 1 needs a reflux of 0.157, which the limit denies until the set point drops."""

    def response(**options):
        options["limits"] = (-1, [0.1, 1])
        return run_loop(
            WB,
            design,
            lambda bd: bd.STEP(T=300, off=[1.0, 0.0], on=[0.2, 0.0]),
            options,
            T=400,
            dt=2,
            rtol=1e-5,
        )

    t, y, u = response()
    assert u[:, 0].max() == 0.1
    assert np.abs(at(t, u, 298) - at(t, u, 280)).max() < 1e-3  # the free input has come to rest
    assert abs(at(t, u, 298)[1]) < 0.1
    assert at(t, u, 310)[0] < 0.1
    assert_allclose(y[-1], [0.2, 0], atol=0.06)
    assert at(t, response(tt=np.inf)[2], 310)[0] == 0.1


@pytest.mark.parametrize(
    "design", [bm.eotf(WB), bm.davison(WB), bm.decoupled(WB, "inverted")], ids=lambda d: d.method
)
def test_the_sampled_twin_converges_to_the_continuous_one(design):
    errors = []
    for period in (0.4, 0.1):
        bd = diagram()
        controller, process = bd.CONTROLLER_S(bd.clock(period), design), bd.PLANT(WB)
        close_loop(controller, process, [1, 0])
        t, y = run(bd, [process], T=20)
        keep = np.append(np.diff(t) > 0, True)
        errors.append(np.abs(y[keep] - bm.simulate(WB, design, t[keep], [1, 0]).y).max())
    assert errors[1] < 0.4 * errors[0] < 0.05


def test_sampled_blocks_add_no_lag_and_ignore_other_clocks():
    bd = diagram()
    clock = bd.clock(1.0)
    first, second = bd.PROCESSPID_S(clock, 2, ti=4), bd.PROCESSPID_S(clock, 3)
    chain(bd.TIME(), bd.ZOH(bd.clock(0.3)), bd.NULL())
    bd.connect(bd.CONSTANT(0.0), first.pv, second.pv)
    bd.connect(bd.CONSTANT(1.0), first.sp)
    bd.connect(first, second.sp)
    t, u = run(bd, [second], T=4)
    assert_allclose(u[:, 0], 6 + 1.5 * np.floor(t))
    assert_array_equal(run(bd, [second], T=4)[1], u)


@pytest.mark.parametrize("kind", ["static", "simplified", "inverted"])
@pytest.mark.parametrize("name", ["wood_berry", "isp"])
@pytest.mark.parametrize("stuck", [0, 1])
def test_the_other_loop_reaches_its_set_point_while_one_is_in_manual(name, kind, stuck):
    G, free = plant(name), 1 - stuck
    manual = [0.0 if j == stuck else None for j in range(2)]
    T = {"wood_berry": 250, "isp": 25}[name]
    _, y, u = run_loop(
        G,
        bm.decoupled(G, kind),
        np.eye(2)[free],
        {"manual": manual},
        T=T,
        rtol=1e-4,
        max_step=T / 10,
    )
    assert not u[:, stuck].any()
    assert y[-1, free] == pytest.approx(1, abs=0.01)


def test_a_full_matrix_with_no_pairing_stays_bounded_at_a_limit():
    G = bm.fopdt([[1, 1, -0.1], [0.1, 2, -1], [-2, -3, 1]], 5, 1)
    t, _, u = run_loop(
        G, bm.davison(G), [1, 0, 0], {"manual": [0.0, None, None]}, T=300, dt=10, rtol=1e-4
    )
    assert_allclose(u[-1], at(t, u, 250), atol=1e-2)


def test_a_designs_settings_survive_in_the_pid_block():
    pid = diagram().PROCESSPID(bm.Controller(2, 0.2, b=0.25))
    pid.set_param("kc", 1.5)
    assert (pid.kc, pid.ti, pid.b) == (1.5, 10, 0.25)
    with pytest.raises(ValueError, match=r"outside the limits.*\(low, high\)"):
        diagram().CONTROLLER(bm.blt(WB), limits=((0, 50), (10, 80)), u0=[40, 55])


def test_a_long_sample_time_warns():
    bd = diagram()
    with pytest.warns(RuntimeWarning, match="sample time 3 is too long"):
        bd.CONTROLLER_S(bd.clock(3), bm.blt(WB))
    with pytest.warns(RuntimeWarning, match="at most 0.5"):
        bd.PROCESSPID_S(bd.clock(1), 1, ti=2)


def test_a_single_loop_design_drops_into_the_pid_block():
    g = bm.fopdt(-2, 5, 1)
    design = bm.imc(g)
    bd = diagram()
    process = bd.PLANT(g)
    close_loop(bd.PROCESSPID(design), process, 1)
    t, y = run(bd, [process], T=10, dt=0.5)
    assert_allclose(y, bm.simulate(g, design.controller.replace(c=0), t, [1]).y, atol=1e-5)
