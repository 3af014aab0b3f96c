"""The speed of bm.identify, and how often its intervals hold the truth."""

import common
import numpy as np
from scipy.signal import lfilter

import bdsim_mimo as bm

TRUTH = common.WOOD_BERRY | {"theta": np.array([[1.3, 3.45], [7.1, 2.8]])}
G = bm.fopdt(**TRUTH)


def record(rows, seed=0, memory=0.0, prbs=True):
    """Noise with a standard deviation of 2 % of each output's range."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 400, rows)
    u = np.column_stack([(t >= 10) & (t < 200), (t >= 90) & (t < 300)]).astype(float)
    if prbs:
        u = rng.choice([-1.0, 1.0], (40, 2))[(t // 12).astype(int)] * (t >= 12)[:, None]
    y = bm.simulate(G, np.zeros((2, 2)), t, load=u).y
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=y.shape), axis=0)
    return {"inputs": u, "outputs": y + 0.02 * np.ptp(y, axis=0) * noise, "time": t}


records = {rows: record(rows) for rows in (1000, 10_000, 100_000)}
times = common.race(
    {rows: lambda data=data: bm.identify(**data) for rows, data in records.items()}, 2
)
for rows, (took, _) in times.items():
    print(f"2x2, {rows:7,} rows: {took:5.2f} s, {took / times[1000][0]:.1f} x the first")

print("50 records of 1000 rows each:")
for name, options in {
    "PRBS, white noise": {},
    "steps, white noise": {"prbs": False},
    "PRBS, correlated noise (0.9)": {"memory": 0.9},
    "steps, correlated noise (0.9)": {"memory": 0.9, "prbs": False},
}.items():
    fits = [bm.identify(**record(1000, seed, **options)) for seed in range(50)]
    close = [
        np.mean([abs(f.parameters[k] / TRUTH[k] - 1) < 0.05 for f in fits]) for k in ("K", "tau")
    ]
    bounds = [(v, *f.interval(k)) for f in fits for k, v in TRUTH.items()]
    covered = np.mean([(low <= v) & (v <= high) for v, low, high in bounds])
    print(
        f"  {name:32}within 5 %: {close[0]:.1%} of gains, {close[1]:.1%} of lags; "
        f"95 % intervals cover {covered:.1%}"
    )
