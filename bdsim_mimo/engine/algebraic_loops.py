"""Loops that bdsim takes for algebraic, though no single signal comes back to itself at once.

bdsim sees whole blocks. So a linear block with only some direct paths is cut out of its search for
loops. The search is then made here, signal by signal, and the diagram is evaluated in as many
passes as it takes to settle.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeGuard

import bdsim
import numpy as np
from bdsim.block import Block
from bdsim.blocks import functions

from ..common.arrays import Mask, flat
from .bdsim_internals.block_hooks import Arrivals, repeat_plan
from .bdsim_internals.wiring import Port, sources
from .influence import WIRING
from .layout import LaidOutBlock, direct_feeders

_SIGNAL_BY_SIGNAL = (
    *(functions.Clip, functions.Deadband),
    *(functions.Abs, functions.Sign, functions.Sqrt),
)


def settle_false_loops(diagram: bdsim.BlockDiagram, inputs: dict[Block, Arrivals]) -> None:
    """At compile time, with each block's `inputs`."""
    order = [block for group in diagram.plan for block in group]
    cut = [block for block in order if is_repeated(block)]
    if not cut:
        return
    widths = [np.size(block.block_layout.blank[0]) for block in cut]
    # For each signal, a row that marks the cut blocks' outputs on which it depends.
    own = np.split(np.eye(sum(widths), dtype=bool), np.cumsum(widths)[:-1])
    marks = {Port(block, 0): rows for block, rows in zip(cut, own)}
    clear = np.zeros((1, sum(widths)), bool)

    def passed_on(block: Block) -> list[Mask]:
        arriving = [marks.get(port, clear) for port in sources(block)]
        return _passed_on(block, inputs[block], arriving)

    for block in order:
        if block not in cut and direct_feeders(block):
            marks |= {Port(block, k): rows for k, rows in enumerate(passed_on(block))}
    returning = np.vstack(
        [np.broadcast_to(passed_on(block)[0], rows.shape) for block, rows in zip(cut, own)]
    )

    unsettled, passes = np.ones(len(returning), bool), 1
    while unsettled.any():
        unsettled, passes = returning @ unsettled, passes + 1
        if passes > len(returning) + 1:
            name = cut[int(np.repeat(range(len(cut)), widths)[unsettled.argmax()])].name
            raise RuntimeError(
                "could not compile system: an algebraic loop runs through a direct path of "
                f"{name}. Give that path a lag or a delay"
            )
    repeat_plan(diagram, passes)


def is_repeated(block: Block) -> TypeGuard[LaidOutBlock]:
    return isinstance(block, LaidOutBlock) and block.may_be_repeated and bool(block.cut_ports)


def _passed_on(block: Block, inputs: Arrivals, arriving: list[Mask]) -> list[Mask]:
    """The marks of each output port. A single row stands for all the signals of a port."""
    if isinstance(block, LaidOutBlock):
        loose = block.block_layout.loose_ports
        arriving = [rows & (port not in loose) for port, rows in enumerate(arriving)]
    if type(block) in _SIGNAL_BY_SIGNAL:
        return arriving
    if all(value is not None for value in inputs) and (known := _direct_paths(block, inputs)):
        paths, widths = known
        spread = [np.broadcast_to(rows, (n, rows.shape[1])) for rows, n in zip(arriving, widths)]
        return [matrix @ np.vstack(spread) for matrix in paths]
    return [np.logical_or.reduce(np.vstack(arriving), keepdims=True)] * block.nout


def _direct_paths(block: Block, inputs: Arrivals) -> tuple[list[Mask], Sequence[int]] | None:
    """A matrix for each output port, and the widths of the inputs; None if they are not known."""
    if isinstance(block, LaidOutBlock):
        layout = block.block_layout
        is_known = block.is_shipped and layout.direct_paths is not None
        return ([np.asarray(layout.direct_paths)], layout.widths) if is_known else None
    if type(block) not in WIRING:
        return None
    shapes = [np.shape(np.asarray(value)) for value in inputs]
    widths = [math.prod(shape) for shape in shapes]
    responses = []
    for unit in np.eye(sum(widths)):
        ports = np.split(unit, np.cumsum(widths)[:-1])
        signals = [
            port.reshape(shape) if shape else port.item() for port, shape in zip(ports, shapes)
        ]
        responses.append([flat(value) != 0 for value in block.output(0.0, signals, None)])
    return [np.transpose(port) for port in zip(*responses)], widths
