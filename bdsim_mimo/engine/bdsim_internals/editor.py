"""Starts bdsim's editor with these blocks in it."""

from __future__ import annotations

import functools
import importlib
import inspect
import os
import sys
import sysconfig
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from ...runtime.law import Ports

_PACKAGE = __name__.partition(".")[0]


def start_editor(path: Path | None) -> None:
    """It ends the process when its window is closed."""
    editor = prepared_editor()
    sys.argv = ["bdedit", *([str(path.resolve())] if path else [])]
    editor.main()


def prepared_editor() -> ModuleType:
    try:
        from bdedit.block import Block
        from bdedit.block_param_window import ParamWindow
        from bdedit.interface_manager import InterfaceWindow
    except ImportError as error:
        raise ImportError(
            f'the editor needs Qt ({error}): in the clone, run pip install ".[edit]"'
        ) from None
    # Its Run button starts `bdrun`, which must be found, and must find these blocks.
    _extend("PATH", os.pathsep, sysconfig.get_path("scripts"))
    _extend("BDSIMPATH", ":", _PACKAGE)
    _after(InterfaceWindow, "saveToFile", _move_to_the_file)
    _after(InterfaceWindow, "saveToFile", _limit_frames)
    _after(ParamWindow, "updateBlockParameters", _show_ports)
    _after(Block, "deserialize", _fit_saved_block)
    _after(Block, "__init__", _make_room)
    _after(InterfaceWindow, "loadFromFilePath", _show_horizon)
    return importlib.import_module("bdedit.bdedit")


def _extend(variable: str, separator: str, entry: str) -> None:
    others = [other for other in os.environ.get(variable, "").split(separator) if other]
    os.environ[variable] = separator.join(dict.fromkeys([entry, *others]))


def _after(owner: type, name: str, action: Callable[[Any], None]) -> None:
    method = getattr(owner, name)
    takes_arguments = len(inspect.signature(method).parameters) > 1

    @functools.wraps(method)
    def followed(self: object, *args: object) -> object:
        result = method(self, *args) if takes_arguments else method(self)  # Qt adds `checked`
        action(self)
        return result

    setattr(owner, name, followed)


def _move_to_the_file(window: Any) -> None:
    """The Run button passes on the file's name without its folder."""
    if window.filename:
        window.filename = str(Path(window.filename).resolve())
        os.chdir(Path(window.filename).parent)


def _limit_frames(window: Any) -> None:
    """The Run button saves first, and always animates: 1000 frames, for a run as long as ours."""
    window.runButtonParameters["max-frames"] = 20


def _show_horizon(window: Any) -> None:
    """Or else the Run button would go by 10, whatever the file says."""
    horizon = window.runButtonParameters["SimTime"] = window.interface.scene.sim_time
    window.simTimeBox.setText(str(horizon))


def _make_room(block: Any) -> None:
    """The labels are drawn inside the block, on both sides of its icon."""
    kind = type(block)
    if _PACKAGE in Path(getattr(kind, "icon", "")).parts:
        longest = max(map(len, [*kind.input_names, *kind.output_names]))
        may_grow = any(name in Ports._fields for name, *_ in kind.parameters)
        block.width = 220 if may_grow or longest > 2 else 120


def _fit_saved_block(block: Any) -> None:
    _make_room(block)
    _label_ports(block)
    for socket in block.inputs + block.outputs:
        socket.grSocket.setPos(*block.getSocketPosition(socket.index, socket.position))


def _port_names(block: Any) -> list[str] | None:
    """For a block whose inputs follow from its parameters."""
    values = {name: value for name, _, value, *_ in block.parameters or ()}
    if block.block_type == "SELECTOR":
        return [f"u{k + 1}" for k in range(len(block.inputs))]
    if set(Ports._fields) <= set(values):
        return ["pv", "sp", *(name for name in Ports._fields if values[name])]
    return None


def _show_ports(parameter_window: Any) -> None:
    """A port keeps its wire for as long as it stays."""
    block = parameter_window.block
    if (names := _port_names(block)) is None or names == block.input_names:
        return
    if block.block_type != "SELECTOR":
        sockets, side = dict(zip(block.input_names, block.inputs)), block.inputs[0].position
        block.inputs, block.input_names, block.inputsNum = [], names, len(names)
        block.makeInputSockets(len(names), side)
        for name, old in sockets.items():
            for wire in list(old.wires):
                if name not in names:
                    wire.remove()
                elif wire.end_socket is old:
                    wire.end_socket = block.inputs[names.index(name)]
                else:
                    wire.start_socket = block.inputs[names.index(name)]
            block.scene.grScene.removeItem(old.grSocket)
        block.updateConnectedEdges()
    _label_ports(block)


def _label_ports(block: Any) -> None:
    if (names := _port_names(block)) is not None:
        block.input_names = names
        for socket, name in zip(block.inputs, names):
            socket.updateSocketSign(name)
