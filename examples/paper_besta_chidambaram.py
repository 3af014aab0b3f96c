"""Besta and Chidambaram (2015): Tables I to V, and the plots of both examples."""

import numpy as np
from helpers.figures import show
from helpers.printed import beside, loop_settings

import bdsim_mimo as bm

# As printed: each index for both signals, after set point 1, set point 2, load 1 and load 2.
PRINTED = {
    ("III", "isp", "B-D"): {
        "ise": [1.303, 0.01835, 3.893, 0.9868, 367.2, 3.886, 30.35, 14.61],
        "iae": [2.017, 0.2986, 4.275, 1.781, 57.54, 4.98, 13.77, 8.048],
        "tv": [0.0366, 0.057, 0.1614, 0.2535, 1.0846, 1.0009, 0.6858, 1.464],
    },
    ("III", "isp", "B-C"): {
        "ise": [1.066, 0.00047, 1.036, 0.788, 183.8, 3.51, 27.36, 6.798],
        "iae": [1.926, 0.04539, 2.441, 1.288, 37.34, 3.681, 9.377, 4.673],
        "tv": [0.0297, 0.0332, 0.0597, 0.248, 1.1089, 0.5543, 0.0016, 1.3167],
    },
    ("IV", "xiong_cai", "B-D"): {
        "ise": [10.23, 1.466, 12.5, 11.76, 60.94, 7.21, 201.8, 185.4],
        "iae": [14.29, 6.604, 17.32, 16.52, 47.61, 18.22, 94.24, 98.84],
        "tv": [0.3779, 0.1394, 0.7481, 0.2206, 1.3307, 0.4359, 3.8696, 1.2061],
    },
    ("IV", "xiong_cai", "B-C"): {
        "ise": [7.173, 0.4524, 2.571, 8.831, 25.11, 4.94, 122.1, 86.52],
        "iae": [12.17, 4.349, 8.723, 14.21, 29.8, 13.55, 67.52, 59.25],
        "tv": [0.2519, 0.0611, 0.4064, 0.1239, 1.2278, 0.179, 2.655, 1.1461],
    },
    ("IV", "xiong_cai", "R-D"): {
        "ise": [14.39, 1.966, 13.28, 16.42, 93.54, 13.48, 358.9, 298.6],
        "iae": [23.79, 10.58, 26.89, 24.52, 70.7, 30.54, 155.8, 126.7],
        "tv": [0.3509, 0.1078, 0.5443, 0.1598, 1.4312, 0.3586, 3.4451, 1.2537],
    },
    ("V", "isp", "T-C"): {"ise": [1.183, 0.0003, 0.5118, 0.8401, 261.3, 5.471, 43.43, 10.78]},
    ("V", "isp", "B-C"): {"ise": [0.618, 0.001972, 0.1071, 0.5568, 56.04, 1.617, 19.69, 4.898]},
    ("V", "xiong_cai", "T-C"): {"ise": [8.671, 0.3638, 2.084, 22.72, 40.92, 27.22, 154, 150.4]},
}
GAINS: list[list[list[float]]] = [
    [[16, 0.355], [-2.047, 0.024]],
    [[7, 4], [4, -6]],
    [[5, 1], [-5, 5]],
    [[5, 2.5], [-4, 1]],
    [[1, 0.6], [-0.6, 1]],
]
HORIZON = {"isp": 30, "xiong_cai": 150}

beside(
    "Table I: relative gain",
    [f"plant {k}" for k in "12345"],
    [0.3457, 0.7241, 0.8333, 0.3333, 0.7353],
    [bm.rga(K)[0, 0] for K in GAINS],
)

plants = {name: getattr(bm.plants, name)() for name in HORIZON}
designs = {
    name: {
        "B-D": bm.blt(G, rule="imc"),
        "B-C": bm.blt_centralized(G),
        "T-C": bm.tanttu_lieslehto(G, alpha=0.5 if name == "isp" else 1),
    }
    for name, G in plants.items()
}
# The rows called R-D were not made with the settings that the paper quotes, but with these.
full = designs["xiong_cai"]["T-C"].controller
designs["xiong_cai"]["R-D"] = bm.Design(
    plants["xiong_cai"], bm.Controller(np.diag(full.kp), np.diag(full.ki))
)

for name, multiloop, centralized in [
    ("isp", [0.726, 0.0577, 3.3192, 0.1944, 1.3075], [0.0511, 2.2015, 2.1952, 1.8242, 0.8711]),
    (
        "xiong_cai",
        [0.976, 0.3074, 14.6396, -0.197, 19.5195],
        [0.2281, 5.7438, 28.7892, 23.0071, 7.6704],
    ),
]:
    design, K = designs[name]["B-D"], designs[name]["B-C"].controller
    found = [design.tuning["F"], *loop_settings(design)[:, :2].ravel()]
    beside(f"Table II, {name}, B-D", ["F", "Kc 1", "Ti 1", "Kc 2", "Ti 2"], multiloop, found)
    labels = ["Kc 11", "Ti 11", "Ti 12", "Ti 21", "Ti 22"]
    beside(f"Table II, {name}, B-C", labels, centralized, [K.kp[0, 0], *(K.kp / K.ki).ravel()])

for (table, name, row), printed in PRINTED.items():
    runs = [
        bm.simulate(plants[name], designs[name][row], HORIZON[name], u[:2], u[2:])
        for u in np.eye(4)
    ]
    causes = "set point 1", "set point 2", "load 1", "load 2"
    labels = [
        f"{index.upper()} {k}, {step}" for index in printed for step in causes for k in (1, 2)
    ]
    found = [[getattr(run, index) for run in runs] for index in printed]
    beside(f"Table {table}, {name}, {row}", labels, list(printed.values()), found)

for name, G in plants.items():
    shown = {row: design for row, design in designs[name].items() if row != "T-C"}
    steps, T = {0: [1, 0], HORIZON[name]: [1, 1]}, 2 * HORIZON[name]
    bm.plots.log_modulus(shown).figure.suptitle(name)
    for kind, setpoint, load in (("setpoint", steps, None), ("load", None, steps)):
        overlay = {row: bm.simulate(G, design, T, setpoint, load) for row, design in shown.items()}
        bm.plots.responses(overlay)[0, 0].figure.suptitle(f"{name}: {kind} steps")
    bm.plots.stability_bounds(shown)[0].figure.suptitle(name)
G = plants["isp"]
slower = {"B-D": bm.blt(G, "imc", alpha=1.5), "B-C": bm.blt_centralized(G, alpha=1.5)}
overlay = {
    row: bm.simulate(G, design, 60, {0: [1, 0], 30: [1, 1]}) for row, design in slower.items()
}
bm.plots.responses(overlay)[0, 0].figure.suptitle("isp: alpha = 1.5")
show("besta_chidambaram")
