"""Builders that several test files share."""

import functools

import numpy as np

import bdsim_mimo as bm

SOLVERS = ["RK45", "DOP853", "Radau", "BDF", "LSODA"]
BENCHMARKS = ["wood_berry", "vinante_luyben", "isp", "xiong_cai", "two_tank", "ogunnaike_ray"]


def plant(name):
    return getattr(bm.plants, name)()


def random_plant(seed, n=2, coupling=0.6):
    rng = np.random.default_rng(seed)
    gains = (np.eye(n) + coupling * rng.uniform(-1, 1, (n, n))) * rng.choice([-1, 1], n)
    return bm.fopdt(gains, rng.uniform(2, 20, (n, n)), rng.uniform(0.5, 5, (n, n)))


def rescaled(G, factor):
    """The same plant with every time multiplied by `factor`."""
    return in_units(G, np.ones(G.shape[0]), np.ones(G.shape[1]), factor)


def in_units(G, outputs, inputs, time):
    """The same plant when the numbers for its outputs, inputs and time are so many times larger."""
    outputs, inputs = np.asarray(outputs, float), np.asarray(inputs, float)
    if isinstance(G, bm.DelaySystem):
        rows, columns = (np.r_[factors, np.ones(len(G.delays))] for factors in (outputs, inputs))
        B, C, D = G.B / columns, rows[:, None] * G.C, rows[:, None] * G.D / columns
        return bm.DelaySystem(G.A / time, B / time, C, D, G.delays * time)

    def element(g, gain):
        num, den = (p * time ** np.arange(len(p), dtype=float)[::-1] for p in (g.num, g.den))
        return bm.tf(gain * num, den, g.delay * time)

    return bm.TransferMatrix(
        [[element(G[i, j], y / u) for j, u in enumerate(inputs)] for i, y in enumerate(outputs)]
    )


def random_units(seed, G):
    """Factors for `in_units`, up to 1e4 either way."""
    rng = np.random.default_rng(seed)
    outputs, inputs = (10 ** rng.uniform(-4, 4, size) for size in G.shape)
    return outputs, inputs, 10 ** rng.uniform(-4, 4)


def gains_in_old_units(K, outputs, inputs, time):
    """[kp, ki, kd] of a controller for `in_units(G, ...)`, as they would be for G."""
    back = np.asarray(outputs) / np.asarray(inputs)[:, None]
    return np.array([K.kp * back, K.ki * back * time, K.kd * back / time])


@functools.cache
def simulator():
    return bm.simulator(graphics=False, quiet=True)


def diagram():
    return simulator().blockdiagram()


def run(bd, watch, **options):
    """Times, and the watched signals side by side."""
    if not bd.compiled:
        for block in watch:
            bd.connect(block, bd.NULL())
        bd.compile()
    out = simulator().run(bd, watch=watch, **options)
    return out.t, out.y


def chain(*blocks):
    for source, target in zip(blocks, blocks[1:], strict=False):  # noqa: RUF007
        source.bd.connect(source, target)
    return blocks[-1]


def close_loop(controller, process, setpoint):
    bd = controller.bd
    if not hasattr(setpoint, "nout"):
        setpoint = bd.CONSTANT(np.array(setpoint, dtype=float))
    bd.connect(setpoint, controller.sp)
    bd.connect(process, controller.pv)
    bd.connect(controller, process)


def run_loop(G, design, setpoint, block=None, **options):
    """Times, outputs and moves of the standard diagram."""
    bd = diagram()
    controller, process = bd.CONTROLLER(design, **block or {}), bd.PLANT(G)
    close_loop(controller, process, setpoint(bd) if callable(setpoint) else setpoint)
    t, y = run(bd, [process, controller], **options)
    return t, y[:, : G.shape[0]], y[:, G.shape[0] :]


def at(t, values, time):
    return values[np.flatnonzero(np.abs(t - time) < 1e-9)[-1]]


def iae_of_each_step(G, design, horizon):
    """Indexed [set points then loads, output]."""
    n = G.shape[0]
    return np.array(
        [bm.simulate(G, design, horizon, u[:n], u[n:]).iae for u in np.eye(sum(G.shape))]
    )


def wood_berry_by_element(kp, ki):
    """The diagram, and its set points, controllers and outputs. The first set point is one."""
    bd, G = diagram(), plant("wood_berry")
    setpoints = [bd.CONSTANT(1.0), bd.CONSTANT(0.0)]
    pids, outputs = [bd.PROCESSPID(p, ti=p / i) for p, i in zip(kp, ki)], [bd.SUM(), bd.SUM()]
    for i, j in np.ndindex(2, 2):
        element = bd.FOPDT(G[i, j].num[0], G[i, j].den[0], G[i, j].delay)
        bd.connect(chain(pids[j], element), outputs[i][j])
    for setpoint, pid, output in zip(setpoints, pids, outputs):
        bd.connect(setpoint, pid.sp)
        bd.connect(output, pid.pv)
    bd.compile()
    return bd, setpoints, pids, outputs
