"""Luyben's BLT (1986) on the Wood-Berry column, beside the settings usually quoted from it."""

from helpers.figures import show
from helpers.printed import beside, loop_settings

import bdsim_mimo as bm

G = bm.plants.wood_berry()
design = bm.blt(G)
quoted = [0.375, 8.29, -0.075, 23.6]
beside("BLT settings", ["Kc 1", "Ti 1", "Kc 2", "Ti 2"], quoted, loop_settings(design)[:, :2])

detuned = {f"F = {F:.3g}": bm.blt(G, F=F) for F in (1.5, design.tuning["F"], 4)}
bm.plots.log_modulus(detuned)
show("luyben")
