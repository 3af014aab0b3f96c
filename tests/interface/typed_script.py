"""A user's script, for mypy alone: `.ci/run` checks it, and nothing runs it.

Each ignored line is a mistake. mypy reports an ignore that is not needed, so it must find them all.
"""

from typing import assert_type

import numpy as np

import bdsim_mimo as bm
from bdsim_mimo.blocks.linear import FOPDT


def tuned(G: bm.PlantLike, limits: bm.Limits) -> bm.ControllerLike:
    bm.simulator().blockdiagram().CONTROLLER(design := bm.blt(G), limits)
    return design


G = bm.fopdt([[12.8, -18.9], [6.6, -19.4]], np.full((2, 2), 15), 1, time_unit="min")
design = bm.blt(G)
table = bm.compare(G, [design, design.controller])
bd = bm.simulator().blockdiagram()
lag = bd.FOPDT(1, 5, 1)

assert_type(G, bm.TransferMatrix)
assert_type(G[0, 1], bm.TransferFunction)
assert_type(bm.fopdt(2, 10, 1), bm.TransferFunction)
assert_type(12.8 * bm.delay(1) / (16.7 * bm.s + 1), bm.TransferFunction)
assert_type(G * design, bm.System)
assert_type(design.robustness.ms, float)
assert_type(design.tuning["F"], float)
assert_type(table.recommended.controller, bm.Controller)
assert_type(bm.identify("test.csv", ["u"], "y", missing=["Bad", -9999]).model, bm.TransferMatrix)
assert_type(bm.smith(G).controller, bm.System)
bm.compare(G, [design, bm.smith(G), G[0, 0]])
bm.compare(G, {"a": design, "b": bm.smith(G)})
assert_type(lag, FOPDT)
assert_type(lag.K, float)
bm.simulate(G, table["BLT"], 100, {0: [1, 0], 50: [1, 1]})
bm.is_stable([[1, 2], [3, 4]], np.eye(2))
tuned(G, (None, [1, 2]))

bm.blt("wood_berry")  # type: ignore[arg-type]
bm.rga("wood_berry")  # type: ignore[arg-type]
bm.simulate("wood_berry", design)  # type: ignore[arg-type]
bm.simulate(G, "blt")  # type: ignore[arg-type]
bm.compare("wood_berry")  # type: ignore[arg-type]
bm.optimize(design)  # type: ignore[arg-type]
bd.PLANT(None)  # type: ignore[arg-type]
bd.PLANT(design)  # type: ignore[arg-type]
bd.CONTROLLER(None)  # type: ignore[arg-type]
bd.CONTROLLER(design, limits=100)  # type: ignore[arg-type]
bm.identify("test.csv", "u", "y", decimals=",")  # type: ignore[call-arg]
design.controller.replace(kc=2)  # type: ignore[call-arg]
print(design.robustness.Ms)  # type: ignore[attr-defined]
print(design.robustnes.ms)  # type: ignore[attr-defined]
lag.K = "3"  # type: ignore[assignment]
