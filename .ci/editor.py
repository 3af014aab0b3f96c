"""Draw a loop in the real editor, as a user would: place, type, wire, save, and press Run."""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np

import bdsim_mimo as bm
from bdsim_mimo.engine.bdsim_internals.editor import prepared_editor

folder = Path(tempfile.mkdtemp())
os.environ |= {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(folder), "MPLBACKEND": "Agg"}
editor = prepared_editor()

from bdedit.block import blocklist  # noqa: E402
from bdedit.block_param_window import ParamWindow  # noqa: E402
from bdedit.block_wire import Wire  # noqa: E402

application = editor.QApplication([])
window = editor.InterfaceWindow(application.primaryScreen().availableGeometry(), False)
window.args, scene, messages = argparse.Namespace(pdb=False), window.centralWidget().scene, []
ParamWindow.displayPopUpMessage = lambda self, title, text, kind: messages.append((kind, text))
classes = {block.block_type: block for block in blocklist}


def fill_in(block, **typed):
    for (name, *_), field in zip(block.parameters, block.parameterWindow.parameter_values):
        if name in typed:
            (field.setChecked if isinstance(typed[name], bool) else field.setText)(typed[name])
    block.parameterWindow.update_button.click()
    kind, text = messages.pop()
    assert kind == "Success", (block.block_type, text)
    return block


def labels(sockets):
    return [socket.socket_sign for socket in sockets]


library = bm.simulator(quiet=True).block_library
for name in (name for name, info in library.items() if info["package"] == "bdsim_mimo"):
    block = fill_in(classes[name]())
    assert Path(block.icon).is_file(), name
    assert all(labels(block.inputs + block.outputs)), name
scene.clear()

G = bm.fopdt(2, 10, 1)
bm.save(G, folder / "my plant.toml")
setpoint = fill_in(classes["CONSTANT"](), value="1.5")
pid = fill_in(classes["PROCESSPID_S"](), clock="0.5", kc="2", ti="8", manual="{0: 1, 2: None}")
valve = fill_in(classes["VALVE"](), lag="0.5", limits="[-3, 3]")
plant = fill_in(classes["PLANT"](), G="my plant.toml")
for start, end, port in (setpoint, pid, 1), (plant, pid, 0), (pid, valve, 0), (valve, plant, 0):
    Wire(scene, start.outputs[0], end.inputs[port])
fill_in(pid, gain=True, track=True)
fill_in(pid, gain=False)
assert labels(pid.inputs) == ["pv", "sp", "track"]
Wire(scene, valve.outputs[0], pid.inputs[2])
window.filename = str(folder / "loop.bd")
window.runButton()
assert window._sim_process.wait(120) == 0  # noqa: SLF001

window.loadFromFilePath(window.filename)
assert ["pv", "sp", "track"] in [labels(block.inputs) for block in scene.blocks]

sim = bm.simulator(graphics=False, quiet=True)
drawn, bd = sim.load_diagram(folder / "loop.bd"), sim.blockdiagram()
same = bd.PROCESSPID_S(bd.clock(0.5), 2, ti=8, manual={0: 1, 2: None}, track=True)
bd.connect(bd.CONSTANT(1.5), same.sp)
bd.connect(same, opening := bd.VALVE((-3, 3), lag=0.5))
bd.connect(opening, process := bd.PLANT(G), same.track)
bd.connect(process, same.pv)
bd.compile()
results = [sim.run(d, T=10, watch=[b]).y for d, b in ((drawn, drawn[plant.title]), (bd, process))]
np.testing.assert_allclose(*results)
print("the editor's diagram runs as the script's does")
