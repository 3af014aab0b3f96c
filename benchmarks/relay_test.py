"""Relay tests of seeded random plants, judged against each plant's true ultimate point.

python benchmarks/relay_test.py [CASES] [FIRST_SEED]
"""

import sys
import time
import warnings
from functools import reduce

import common  # noqa: F401  Sets one BLAS thread.
import numpy as np

import bdsim_mimo as bm

COUNT, FIRST = map(int, [*sys.argv[1:], *["210", "0"][len(sys.argv) - 1 :]])
KINDS = ("lag-dominant", "delay-dominant", "two lags", "integrating", "high order")
KINDS += ("underdamped", "inverse response")
RIGS = ("clean", "noise", "heavy noise", "coarse", "not at rest", "rate limit")


def lags(*times):
    return reduce(np.polymul, ([tau, 1] for tau in times))


def shape(kind, between):
    """(num, den, delay), with a gain of 1 and times of about 1."""
    return {
        "lag-dominant": ([1], lags(1), between(0.02, 0.3)),
        "delay-dominant": ([1], lags(between(0.03, 0.7)), 1),
        "two lags": ([1], lags(1, between(0.1, 1)), between(0.05, 1)),
        "integrating": ([1], [between(0.02, 1), 1, 0], between(0.1, 1)),
        "high order": ([1], lags(*(between(0.4, 1) for _ in range(int(between(3, 9))))), 0),
        "underdamped": ([1], [1, 2 * between(0.15, 0.7), 1], between(0.2, 2)),
        "inverse response": ([-between(0.2, 2), 1], lags(1, between(0.2, 1)), between(0.02, 0.5)),
    }[kind]


def true_point(num, den, delay):
    """(|Ku|, Pu) from a dense grid, without the package."""
    omega = np.geomspace(1e-3, 1e3, 200_000)
    rational = np.polyval(num, 1j * omega) / np.polyval(den, 1j * omega)
    k = np.argmax(np.unwrap(np.angle(rational)) - omega * delay < -np.pi)
    return 1 / abs(rational[k]), 2 * np.pi / omega[k]


class Unsettled(bm.devices.SimulatedRig):
    """Its reading is still on its way to rest."""

    def __init__(self, plant, offset, lag, **options):
        super().__init__(plant, **options)
        self.offset, self.lag, self.now = offset, lag, 0.0

    def advance(self, t):
        super().advance(t)
        self.now = t

    def read(self):
        return super().read() + self.offset * np.exp(-self.now / self.lag)


def judged(seed):
    random = np.random.default_rng(seed)
    kind, flaw = KINDS[seed % len(KINDS)], RIGS[seed % len(RIGS)]

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    num, den, delay = shape(kind, between)
    ku, pu = true_point(num, den, delay)
    gain, pace = random.choice([-1, 1]) * between(1e-3, 1e3), between(1e-2, 1e3)
    num, den = (np.array(p) * pace ** np.arange(len(p))[::-1] for p in (num, den))
    plant, ku, pu = bm.tf(gain * num, den, delay=delay * pace), ku / gain, pu * pace
    amplitude = between(0.01, 100)
    swing = 4 * amplitude / (np.pi * abs(ku))  # about the cycle's amplitude
    noise = {"clean": 0, "heavy noise": between(0.05, 0.15)}.get(flaw, between(0.005, 0.05))
    options = {"u0": 5 * amplitude, "y0": between(1, 100) * swing, "noise": noise * swing}
    options |= {"resolution": between(0.1, 0.4) * swing * (flaw == "coarse"), "seed": seed}
    offset = random.choice([-1, 1]) * between(0.5, 3) * swing * (flaw == "not at rest")
    rig = Unsettled(plant, offset, between(1, 4) * pu, **options)
    rate = 2 * amplitude / (between(0.05, 0.3) * pu) if flaw == "rate limit" else None
    start = time.perf_counter()
    test = bm.relay_test(
        rig,
        5 * amplitude,
        amplitude,
        duration=between(15, 30) * pu,
        dt=pu / between(15, 80),
        safe=0,
        rate_limits=rate,
        realtime=False,
    )
    return {
        "kind": kind,
        "rig": flaw,
        "gain": test.ultimate_gain[0] / ku - 1,
        "period": test.ultimate_period[0] / pu - 1,
        "plain gain": 4 * amplitude / (np.pi * test.cycle_amplitude[0] * abs(ku)) - 1,
        "plain period": test.cycle_period[0] / pu - 1,
        "notes": test.notes,
        "seconds": time.perf_counter() - start,
    }


def judged_matrix(seed):
    """A 2 x 2 plant: the worst errors of its loops, and of the gains that `bm.identify` finds."""
    random = np.random.default_rng(seed)
    gains = random.choice([-1, 1], (2, 2)) * random.uniform(0.5, 2, (2, 2))
    taus, delays = random.uniform(3, 20, (2, 2)), random.uniform(1, 5, (2, 2))
    ku, pu = np.transpose([true_point([1], lags(taus[i, i]), delays[i, i]) for i in range(2)])
    ku /= np.diag(gains)
    noise = 0.03 * 4 / (np.pi * np.abs(ku))
    rig = bm.devices.SimulatedRig(bm.fopdt(gains, taus, delays), noise=noise, seed=seed)
    test = bm.relay_test(rig, [0, 0], 1, 20 * pu.max(), pu.min() / 20, safe=0, realtime=False)
    ratios = test.ultimate_gain / ku, test.ultimate_period / pu
    return [np.abs(r - 1).max() for r in (*ratios, bm.identify(test).parameters["K"] / gains)]


def errors(results, prefix=""):
    """The median, the 90th percentile and the worst."""
    parts = []
    for key in ("gain", "period"):
        sizes = 100 * np.abs([result[prefix + key] for result in results] or [np.nan])
        parts.append("{} {:4.1f} {:4.1f} {:4.1f}".format(key, *np.percentile(sizes, [50, 90, 100])))
    return f"{len(results):4} cases   " + "   ".join(parts)


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)  # the notes say the same
    results = []
    for seed in range(FIRST, FIRST + COUNT):
        results.append(result := judged(seed))
        shown = "{kind:17}{rig:12}gain {gain:+7.1%}  period {period:+7.1%} ".format(**result)
        print(f"{seed:4}", shown, *result["notes"], flush=True)
    given = [result for result in results if not np.isnan(result["gain"])]
    silent = [result for result in given if not result["notes"]]
    print("Errors in %: the median, the 90th percentile and the worst")
    print(f"{'Without a note':20}{errors(silent)}")
    for key, values in (("kind", KINDS), ("rig", RIGS)):
        for value in values:
            print(f"  {value:18}{errors([result for result in silent if result[key] == value])}")
    print(f"{'With a note':20}{errors([result for result in given if result['notes']])}")
    print(f"{'4 d / (pi a), cycle':20}{errors(given, 'plain ')}")
    print(
        f"NaN in {len(results) - len(given)}; a wrong sign in", sum(r["gain"] < -1 for r in given)
    )
    print(f"Median time of a test: {np.median([result['seconds'] for result in results]):.2f} s")
    matrices = 100 * np.array([judged_matrix(seed) for seed in range(FIRST, FIRST + COUNT // 10)])
    print(f"{len(matrices)} plants of 2 x 2, NaN in {np.isnan(matrices).any(axis=1).sum()}")
    for name, sizes in zip(("ultimate gain", "ultimate period", "identified K"), matrices.T):
        print(f"  {name:18}", *(f"{size:4.1f}" for size in np.nanpercentile(sizes, [50, 90, 100])))
