"""Timing, and the Wood-Berry run with its peers. Import this before numpy."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from independent import WOOD_BERRY, wood_berry_by_steps, wood_berry_sampled

KP = np.array([0.37502, -0.07540012])
KI = np.array([0.04526115, -0.003194072])
ELEMENTS = [(i, j, *(table[i, j] for table in WOOD_BERRY.values())) for i, j in np.ndindex(2, 2)]


def race(jobs, rounds):
    """Each job's best time and its result. Jobs take turns, so they share any slow spell."""
    best = {}
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter()
            result = job()
            best[name] = min(time.perf_counter() - start, best.get(name, [np.inf])[0]), result
    return best


def seconds(job, rounds=1):
    return race({"": job}, rounds)[""][0]


def peak_memory(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def print_race(results, period=None):
    """The first entry is ours. Each result is (t, y) of the Wood-Berry run, perhaps sampled."""
    ours = next(iter(results.values()))[0]
    for name, (took, (t, y)) in results.items():
        inside = t <= 150 + 1e-9
        times = np.minimum(t[inside], 150)
        if period is None:
            true = wood_berry_by_steps(KP, KI, times)
        else:
            true = wood_berry_sampled(KP, KI, period, times)
        error = np.abs(y[inside] - true).max()
        print(f"{name:36}{1e3 * took:9.1f} ms {took / ours:7.1f} x ours   error {error:.1e}")


def print_scaling(name, job, short, rounds=3):
    times = race({T: lambda T=T: job(T) for T in (short, 10 * short)}, rounds)
    memory = [peak_memory(lambda T=T: job(T)) for T in times]
    larger = memory[1] / memory[0]
    slower = times[10 * short][0] / times[short][0]
    print(f"{name}, ten times the horizon: time x {slower:.1f}, memory x {larger:.1f}")


def pathsim_run(period=None):
    """With a `period`, each controller's output goes through a sample-and-hold."""
    from pathsim import Connection, Simulation
    from pathsim.blocks import Adder, Constant, Delay, SampleHold, Scope, StateSpace
    from pathsim.solvers import RK4

    def system(a, b, c, d):
        return StateSpace(*(np.array([[float(x)]]) for x in (a, b, c, d)))

    targets, errors, sums = (
        [make(i) for i in range(2)]
        for make in (lambda i: Constant(1.0 - i), lambda _: Adder("+-"), lambda _: Adder("++"))
    )
    loops, scope = [system(0, ki, 1, kp) for kp, ki in zip(KP, KI)], Scope()
    blocks, wires = [*targets, *errors, *sums, *loops, scope], []
    for i in range(2):
        wires += [Connection(targets[i], errors[i][0]), Connection(errors[i], loops[i])]
        wires.append(Connection(sums[i], errors[i][1], scope[i]))
    if period is not None:
        holds = [SampleHold(period) for _ in loops]
        wires += [Connection(loop, hold) for loop, hold in zip(loops, holds)]
        blocks, loops = blocks + holds, holds
    for i, j, gain, tau, theta in ELEMENTS:
        lag, late = system(-1 / tau, gain / tau, 1, 0), Delay(float(theta))
        blocks += [lag, late]
        wires += [Connection(loops[j], lag), Connection(lag, late), Connection(late, sums[i][j])]
    Simulation(blocks, wires, Solver=RK4, dt=0.1, log=False).run(150)
    t, y = scope.read()
    return t, np.transpose(y)
