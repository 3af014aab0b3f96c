"""Jayachandra and Maghade (2012): the reduced EOTFs, Tables 2 and 3, and the responses."""

import numpy as np
from helpers.figures import show
from helpers.printed import beside, loop_settings
from matplotlib import pyplot

import bdsim_mimo as bm

METHODS = {"Method I": bm.eotf, "Method II": bm.dynamic_detuning, "Lee": bm.lee}
# As printed: the reduced EOTFs (K, tau, theta); then each method's lambdas and (Kc, Ti, Td).
PRINTED = {
    "vinante_luyben": (
        [[-1.354, 6.661, 0.682], [2.646, 8.841, 0.052]],
        ([1.98, 0.55], [[-1.83, 6.71, 0.09], [5.54, 8.84, 0.002]]),
        ([2, 0.3], [[-1.54, 6.25, 0], [4.35, 7.48, 0]]),
        ([2, 0.7], [[-1.31, 2.36, 0], [3.97, 2.42, 0]]),
    ),
    "wood_berry": (
        [[6.37, 10.529, 0.308], [9.655, 6.275, 4.265]],
        ([2.2, 2.87], [[0.66, 10.55, 0.02], [-0.11, 7.54, 1.04]]),
        ([2.5, 6], [[0.244, 5.45, 0.255], [-0.072, 6.27, 1.079]]),
        ([4.55, 4.55], [[0.24, 8.36, 0], [-0.1, 7.46, 0]]),
    ),
}


def labels(*names: str) -> list[str]:
    return [f"loop {k}, {name}" for k in (1, 2) for name in names]


for name, (models, *rows) in PRINTED.items():
    G = getattr(bm.plants, name)()
    loops = bm.effective_loops(G)
    found = [[e.reduced.num[0], e.reduced.den[0], e.reduced.delay] for e in loops]
    beside(f"{name}: reduced EOTFs", labels("K", "tau", "theta"), models, found)
    designs = {}
    for (label, method), (lam, printed) in zip(METHODS.items(), rows):
        designs[label] = design = method(G, lam)
        title = f"{name}, {label} (gamma = {design.robustness.gamma:.3f})"
        beside(title, labels("Kc", "Ti", "Td"), printed, loop_settings(design))

    print("\nAt one robustness, gamma = 0.55, as the paper means to compare them:")
    equal = {
        label: method(G, lam, gamma=0.55)
        for (label, method), (lam, _) in zip(METHODS.items(), rows)
    }
    print(bm.compare(G, equal))

    runs = {label: bm.simulate(G, d, 100, {0: [1, 0], 50: [1, 1]}) for label, d in designs.items()}
    bm.plots.responses(runs)[0, 0].figure.suptitle(name)
    omega = np.geomspace(0.003, 3, 400)
    figure, axes = pyplot.subplots(1, 2, figsize=(8.6, 3.6), layout="constrained")
    for k, (ax, loop) in enumerate(zip(axes, loops), 1):
        ax.loglog(omega, abs(loop(1j * omega)), label="exact EOTF")
        ax.loglog(omega, abs(loop.reduced(1j * omega)[:, 0, 0]), "--", label="reduced")
        ax.set(xlabel="frequency (rad/min)", ylabel="magnitude", title=f"{name}, loop {k}")
        ax.legend()
show("jayachandra_maghade")
