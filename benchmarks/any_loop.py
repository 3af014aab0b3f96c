"""Verdicts on seeded random loops, against python-control. Arguments: the count and first seed."""

import sys
from collections import Counter

import common  # noqa: F401  It sets the paths and the threads.
import numpy as np
from random_systems import random_case, smith_loop, true_verdict

import bdsim_mimo as bm

count, first = map(int, sys.argv[1:] or (500, 1000))
outcomes = Counter()


def tally(kind, G, K, truth):
    try:
        verdicts = {bm.is_stable(G, K), bm.is_stable(bm.feedback(G * K))}
    except ValueError:
        outcome = "refused"
    else:
        outcome = "no reference" if truth is None else "right" if verdicts == {truth} else "WRONG"
    outcomes[kind, outcome] += 1
    if outcome in ("refused", "WRONG"):
        print(kind, seed, outcome)


worst = 0.0
for seed in range(first, first + count):
    case = random_case(seed)
    tally("random", case.G, case.K, true_verdict(case))
    s, units = 1j * np.geomspace(1.1e-4, 1e3, 8), case.outputs[:, None] / case.inputs
    found, exact = case.G(s / case.time) / units, case.plant_at(s) / units
    worst = max(worst, (np.abs(found - exact).max((1, 2)) / np.abs(exact).max((1, 2))).max())
    tally("Smith", *smith_loop(seed)[:2], True)
print(*sorted(outcomes.items()), sep="\n")
print(f"largest relative error of a frequency response: {worst:.1e}")
