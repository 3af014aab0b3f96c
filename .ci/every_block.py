"""Create and run every block through `bd.`, from an installed package and a stock BDSim."""

import bdsim
import numpy as np

import bdsim_mimo as bm

sim = bdsim.BDSim(
    packages="bdsim_mimo",
    toolboxes=False,
    graphics=False,
    quiet=True,
    progress=False,
    sysargs=False,
)
bd = sim.blockdiagram()
G, clock = bm.plants.two_tank(), bd.clock(1)
design, rig = bm.blt(G), bm.devices.SimulatedRig(G)
one, two = bd.CONSTANT(1.0), bd.CONSTANT([1.0, 0.5])
arguments = {
    "DELAY": (one, [2]),
    "FOPDT": (one, [1, 2, 1]),
    "SOPDT": (one, [1, 2, 3, 1]),
    "PLANT": (two, [G]),
    "PROCESSPID": (one, [1, 10]),
    "PROCESSPID_S": (one, [clock, 1, 10]),
    "CONTROLLER": (two, [design]),
    "CONTROLLER_S": (two, [clock, design]),
    "CENTRALIZED": (two, [np.eye(2), np.eye(2)]),
    "DECOUPLER": (two, [G]),
    "DAQ": (two, [clock, rig, [0, 0], None, False]),
    "TWOTANK": (two, []),
    "RELAY": (one, []),
    "SELECTOR": (one, ["low"]),
    "VALVE": (two, []),
    "VARDELAY": (one, [2]),
    "PIPE": (one, [2]),
}
ours = {name for name, info in sim.block_library.items() if info["package"] == "bdsim_mimo"}
assert ours == set(arguments), ours ^ set(arguments)
blocks = {name: getattr(bd, name)(*values) for name, (_, values) in arguments.items()}
for name, block in blocks.items():
    bd.connect(arguments[name][0], *(block[port] for port in range(block.nin)))
    bd.connect(block, bd.NULL())
bd.compile()
assert sim.run(bd, T=3, watch=[blocks["DELAY"]]).y[-1, 0] == 1
print(f"{len(blocks)} blocks ran from {bm.__path__[0]}")
