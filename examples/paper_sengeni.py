"""Sengeni's two tanks, and the example of Xiong and Cai (2006) on which the method rests."""

import numpy as np
from helpers.figures import show
from helpers.printed import beside, loop_settings

import bdsim_mimo as bm

G = bm.plants.two_tank()
ENTRIES = ["11", "12", "21", "22"]
beside("RGA", ENTRIES, [2.3042, -3.2041, -9.8324, 2.3042], bm.rga(G))
beside("Ultimate frequencies", ENTRIES, [0.0165, 0.0215, 0.025, 0.015], bm.critical_frequencies(G))
beside("ERGA", ENTRIES, [3.0842, -1.2075, -4.0432, 3.0842], bm.erga(G))
beside("RFA", ENTRIES, [0.1976, 0.0876, 0.0957, 0.214], bm.rfa(G))
print("", bm.pairings(G), sep="\n")

kp = np.array([[1.4608, 0.3787], [-0.5237, 1.5823]])
printed = bm.Controller(kp, kp / [[40, 20], [17.5, 15.5]])
print("\nThe printed full controller is stable:", bm.is_stable(G, printed))
try:
    bm.equivalent_tf(G, gain_margin=2)
except bm.DesignError as error:
    print("The equivalent design is refused:", error)

designs = {
    f"effective, gain margin {margin}": bm.effective_tf(G, margin) for margin in (2, 3, 4, 5)
}
print("", bm.compare(G, designs), sep="\n")
steps = {0: [5, 0], 2000: [5, 4]}  # the paper's steps, from levels of 33 and 28 cm
bm.plots.responses({name: bm.simulate(G, d, 4000, steps) for name, d in designs.items()})
bm.plots.step_grid(G)

found = loop_settings(bm.effective_tf(bm.plants.xiong_cai(), gain_margin=3))[:, :2]
labels = ["Kc 1", "Ti 1", "Kc 2", "Ti 2"]
beside("Xiong and Cai's example, gain margin 3", labels, [0.0233, 4, 0.1094, 5], found)

print(
    "\nA plant on which the equivalent design works:", bm.equivalent_tf(bm.plants.isp()), sep="\n"
)
show("sengeni")
