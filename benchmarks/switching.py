"""Random loops of the switching blocks and the controllers' ports, beside fine Euler steps.

Usage: switching.py [COUNT [FIRST_SEED]]. Each loop has its own units, solver and mix of blocks.
"""

import sys
import time
import warnings
from bisect import bisect_right
from collections import defaultdict
from functools import partial
from math import cos, sin
from types import SimpleNamespace

import common  # noqa: F401  It sets up the threads before numpy loads.
import numpy as np

import bdsim_mimo as bm

END, SETPOINTS = 12, ((0, 1.0), (5.01, 0.3), (9.02, 1.4))
SCHEDULES = [None, lambda y: 1 / (1 + y * y), lambda y: 1.3 if y > 0.6 else 0.7]
sim = bm.simulator(graphics=False, quiet=True)


def draw(seed):
    rng = np.random.default_rng(seed)

    def perhaps(chance, low=1.0, high=1.0):
        return round(rng.uniform(low, high), 2) * (rng.random() < chance)

    w = rng.uniform(0.5, 2)
    transports = [
        (None, None),
        ("delay", lambda t, u: 1 + 0.7 * sin(w * t)),
        ("delay", lambda t, u: 0.3 * max(sin(w * t), 0.0)),
        ("pipe", lambda t, u: max(0.5 + sin(w * t), 0.0)),
        ("pipe", lambda t, u: max(u, 0.0)),
    ]
    transport, setting = transports[rng.integers(5)]
    return SimpleNamespace(
        minute=10.0 ** rng.integers(-2, 4),
        unit=10.0 ** rng.integers(-3, 4),
        solver=str(rng.choice(["RK45"] * 4 + ["RK23", "DOP853", "Radau", "BDF", "LSODA"])),
        dt=perhaps(0.6, 0.1, 0.1),
        theta=rng.choice([0.013, 0.4, 0.77]),
        relay=perhaps(0.15),
        kc=rng.uniform(0.5, 2.5),
        ti=rng.uniform(1, 4),
        period=perhaps(0.3, 0.1, 0.3),
        schedule=SCHEDULES[rng.integers(3)],
        feedforward=perhaps(0.3, 0.2, 0.2),
        override=perhaps(0.4),
        rate=perhaps(0.4, 0.3, 2),
        lag=perhaps(0.4, 0.1, 1),
        backlash=perhaps(0.4, 0, 0.3),
        stiction=perhaps(0.3, 0.05, 0.3),
        transport=transport,
        setting=setting,
    )


def in_a_diagram(c):
    bd = sim.blockdiagram()
    now, y = bd.TIME() * (1 / c.minute), bd.FOPDT(1 / c.unit, 2 * c.minute, c.theta * c.minute)
    setpoint = bd.PIECEWISE(*((t * c.minute, level) for t, level in SETPOINTS))
    if c.relay:
        u = bd.RELAY(2 * c.unit, 0, 0.05, inputs=[setpoint - y])
    else:
        ports = {"track": c.override, "feedforward": c.feedforward, "gain": c.schedule}
        settings = {"kc": c.kc * c.unit, "ti": c.ti * c.minute, "limits": (0, 2.5 * c.unit)}
        settings |= {name: bool(wanted) for name, wanted in ports.items()}
        block = (
            partial(bd.PROCESSPID_S, bd.clock(c.period * c.minute)) if c.period else bd.PROCESSPID
        )
        u = pid = block(**settings)
        pid.sp, pid.pv = setpoint, y
        if c.feedforward:
            pid.feedforward = bd.FUNCTION(lambda t: c.feedforward * c.unit * sin(t), inputs=[now])
        if c.schedule:
            pid.gain = bd.FUNCTION(c.schedule, inputs=[y])
        if c.override:
            ceiling = bd.FUNCTION(lambda t: c.unit * (1.3 + 0.4 * cos(t)), inputs=[now])
            pid.track = u = bd.SELECTOR("low", inputs=[pid, ceiling])
    u = bd.VALVE(
        (0, 2 * c.unit),
        rate_limit=c.rate * c.unit / c.minute or None,
        lag=c.lag * c.minute,
        backlash=c.backlash * c.unit,
        stiction=c.stiction * c.unit,
        inputs=[u],
    )
    if c.transport:
        scale = c.minute if c.transport == "delay" else 1.0
        setting = bd.FUNCTION(lambda t, v: scale * c.setting(t, v / c.unit), 2, inputs=[now, u])
        block, size = (bd.VARDELAY, 2) if c.transport == "delay" else (bd.PIPE, 0.6)
        u = block(size * c.minute, inputs=[u, setting])
    bd.connect(u, y)
    bd.connect(now, bd.NULL())
    bd.compile()
    out = sim.run(bd, T=END * c.minute, dt=c.dt * c.minute or None, solver=c.solver, watch=[y])
    return out.t / c.minute, out.y[:, 0]


def commands(c, h):
    """Send it each step's time and measurement; it yields the valve's command."""
    every, is_on, u, wanted, last_error = round(c.period / h) or 1, False, 0.0, 0.0, 0.0
    for k in range(sys.maxsize):
        t, y = yield u
        error = [level for start, level in SETPOINTS if t > start - 1e-9][-1] - y
        if c.relay:
            is_on = error > 0 if abs(error) > 0.05 else is_on
            u = 2.0 * is_on
            continue
        if is_tick := k % every == 0:
            move = c.kc * (error - last_error + every * h / c.ti * last_error)
            wanted, last_error = wanted + move * (c.schedule(y) if c.schedule else 1), error
            total = wanted + c.feedforward * sin(t)
            held = min(max(total, 0), 2.5)
        u = min(held, 1.3 + 0.4 * cos(t)) if c.override else held
        if is_tick:
            wanted += every * h / c.ti * (u - total)


def openings(c, h):
    """Send it each step's command."""
    stem = target = last = sliding = top = 0
    while True:
        u = yield stem
        advance = sliding * (u - last)
        top = max(top, advance) if 0 < advance < 0.02 else 0  # a jump is no speed
        if advance <= 1e-3 * top * bool(c.stiction):
            top = 0
            is_loose = abs(u - target) > c.backlash / 2 + c.stiction
            sliding = is_loose * (1 if u > target else -1)
        target, last = u - sliding * c.backlash / 2 if sliding else target, u
        if not 0 <= target <= 2:
            target, sliding = min(max(target, 0), 2), 0
        move, most = (target - stem) * (h / c.lag if c.lag else 1), c.rate * h or np.inf
        stem += min(max(move, -most), most)


def by_euler(c, h):
    controller, valve, lagged, entered, passed = commands(c, h), openings(c, h), [0.0], [], [0.0]
    next(controller), next(valve)
    late, outputs = round(c.theta / h), []
    for k in range(round(END / h) + 1):
        outputs.append(lagged[max(k - late, 0)])
        entered.append(u := valve.send(controller.send((k * h, outputs[-1]))))
        if c.transport == "delay":
            source = k - c.setting(k * h, u) / h
            u = entered[int(source + 1e-6)] if source >= 0 else 0.0
        elif c.transport == "pipe":
            source = bisect_right(passed, passed[-1] - 0.6) - 1
            passed.append(passed[-1] + h * c.setting(k * h, u))
            u = entered[source] if source >= 0 else 0.0
        lagged.append(lagged[-1] + h * (u - lagged[-1]) / 2)
    return h * np.arange(len(outputs)), outputs


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count, first = (*map(int, sys.argv[1:]), 0, 0)[:2]
    errors, seconds = [], defaultdict(list)
    for seed in range(first, first + (count or 100)):
        case, start = draw(seed), time.perf_counter()
        try:
            t, y = in_a_diagram(case)
        except Exception as error:
            print(f"seed {seed} failed: {error!r:.200}", flush=True)
            continue
        seconds[case.solver].append(time.perf_counter() - start)
        for h in 2e-4, 2e-5:  # the finer only where the coarser may be at fault
            if (error := np.abs(y - np.interp(t, *by_euler(case, h))).max()) < 5e-4:
                break
        else:
            print(f"seed {seed} differs by {error:.1e}", flush=True)
        errors.append(error)
    print(
        f"{len(errors)} ran; differences: median {np.median(errors):.1e}, worst {max(errors):.1e}"
    )
    print(", ".join(f"{name} {np.median(took):.2f} s" for name, took in seconds.items()))
