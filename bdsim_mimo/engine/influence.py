"""Which blocks an evaluation needs, and which signals stand still between two events."""

from __future__ import annotations

from collections.abc import Iterable

import bdsim
import numpy as np
from bdsim.block import Block, SampledBlock, SinkBlock
from bdsim.blocks import connections, functions, sources

from ..common.arrays import Array, Mask
from .bdsim_internals.wiring import feeders, reads_the_state, upstream_of
from .layout import LaidOutBlock, direct_feeders

# Exact types, since a subclass may do anything.
_STEADY_SOURCES = {sources.Constant, sources.Step, sources.Piecewise}
WIRING = {functions.Sum, functions.Gain, connections.Mux, connections.DeMux, connections.Index}
_CURVES = {
    *(functions.Prod, functions.Pow, functions.Sqrt, functions.Sign, functions.Abs),
    *(functions.Clip, functions.Deadband, functions.Switch),
    *(functions.Function, functions.Interpolate),
}


class Influence:
    """The diagram between two events, when the clocked blocks of this package just hold."""

    def __init__(self, diagram: bdsim.BlockDiagram) -> None:
        self._blocks: list[Block] = diagram.blocklist
        self._order = [block for group in diagram.plan for block in group]
        self.stateful = [b for b in self._blocks if b.blockclass == "continuous" and b.nstates]
        self._steady: set[Block] = set()
        for block in self._order:
            if _follows_its_inputs(block) and self._steady.issuperset(_read_by(block)):
                self._steady.add(block)

    @property
    def counters(self) -> Mask:
        """Of the diagram's states, those that only add up."""
        flags = [isinstance(b, LaidOutBlock) and b.block_layout.counts for b in self.stateful]
        return np.repeat(np.array(flags, bool), [block.nstates for block in self.stateful])

    def needed_for(self, outputs: Iterable[Block]) -> list[Block]:
        """The blocks that those blocks' outputs depend on, themselves included, in order."""
        needed = upstream_of(outputs, _read_by)
        return [block for block in self._order if block in needed]

    def needed_for_rates(self) -> list[Block]:
        inputs = [feeder for block in self.stateful for feeder in feeders(block)]
        return self.needed_for([*inputs, *(b for b in self.stateful if state_matrix(b) is None)])

    def needed_for_log(self, watched: Iterable[Block]) -> list[Block]:
        """A block that is not known may print or count, so it runs for each sample."""
        sinks = (block for block in self._blocks if isinstance(block, SinkBlock))
        unknown = (block for block in self._order if not is_plain(block))
        return self.needed_for([*watched, *unknown, *(f for sink in sinks for f in feeders(sink))])

    def driven_by_time(self) -> list[Block]:
        """Other people's blocks that change with time, and the stateless ones that they feed."""
        driven: list[Block] = []
        for block in dict.fromkeys(self._order):
            moves = not _follows_its_inputs(block) or set(driven).intersection(feeders(block))
            if moves and not (block.hasstate or reads_the_state(block)):
                driven.append(block)
        return driven

    def has_steady_inputs(self, block: Block) -> bool:
        return self._steady.issuperset(feeders(block))

    def has_ticked_inputs(self, block: Block) -> bool:
        """Stricter: bdsim drops the event of a STEP that comes within 1e-6 after another."""
        kinds = {type(source) for source in self.needed_for(feeders(block))}
        return self.has_steady_inputs(block) and not kinds & {sources.Step, sources.Piecewise}


def is_plain(block: Block) -> bool:
    """Whether it is known to have no side effect, and to keep finite signals finite."""
    if isinstance(block, LaidOutBlock):
        return block.is_shipped
    return type(block) in _STEADY_SOURCES or type(block) in WIRING


def state_matrix(block: Block) -> Array | None:
    if isinstance(block, LaidOutBlock) and block.is_shipped:
        return block.block_layout.state_matrix
    return None


def _read_by(block: Block) -> list[Block]:
    only_holds = isinstance(block, LaidOutBlock) and isinstance(block, SampledBlock)
    return [] if only_holds else direct_feeders(block)


def _follows_its_inputs(block: Block) -> bool:
    """Whether its output stands still while the inputs that it reads do."""
    if isinstance(block, LaidOutBlock):
        layout = block.block_layout
        return block.is_shipped and not (len(layout.initial) or len(layout.delays) or layout.drifts)
    if isinstance(block, SampledBlock):
        return type(block).__module__.startswith("bdsim.")
    if type(block) in _CURVES:
        return not (getattr(block, "persistent", False) or getattr(block, "time", False))
    return is_plain(block)
