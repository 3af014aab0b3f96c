"""bdsim's own sampled blocks beside those of this package.

bdsim's take their first input at the first tick, and show it only after the tick. These act at
t = 0 too, and show the result at once.
"""

from __future__ import annotations

import warnings

import bdsim
import numpy as np
from bdsim.block import Block, SampledBlock
from bdsim.blocks import sampled

from .bdsim_internals.wiring import clock_of, feeders, upstream_of
from .layout import LaidOutBlock, direct_feeders

_NOISE = (sampled.Anoise_S, sampled.Mnoise_S)  # their state does not follow their input


def fed_at_the_start(diagram: bdsim.BlockDiagram) -> list[SampledBlock]:
    """bdsim's sampled blocks that would lose what ours put out at t = 0."""
    clocked = [block for block in diagram.blocklist if isinstance(block, SampledBlock)]
    ours = [block for block in clocked if isinstance(block, LaidOutBlock)]
    fed: set[Block] = set(ours)
    while more := {b for b in diagram.blocklist if _is_reached(b, fed)} - fed:
        fed |= more
    own_clocks = list(map(clock_of, ours))
    return [
        block
        for block in clocked
        if block in fed and not isinstance(block, (LaidOutBlock, *_NOISE))
        if clock_of(block) in own_clocks or not clock_of(block).offset
    ]


def warn_of_holds(block: Block, clock: bdsim.Clock) -> None:
    """Of a ZOH in front of it that ticks with it, and so passes on the sample before."""
    upstream = upstream_of(feeders(block), _up_to_a_clock)
    for hold in sorted((b for b in upstream if isinstance(b, sampled.ZOH)), key=str):
        other = clock_of(hold)
        ticks = [(clock.time(k) - other.offset) / other.T for k in (1, 2)]
        if np.allclose(ticks, np.round(ticks), rtol=0, atol=1e-6):
            warnings.warn(
                f"{hold.name} shows a sample only after its tick, so {block.name} gets each one "
                f"{other.T:g} late. {block.name} samples its inputs itself: unless that lag is "
                "meant, leave the ZOH out",
                RuntimeWarning,
                stacklevel=2,
            )


def _is_reached(block: Block, fed: set[Block]) -> bool:
    inputs = feeders(block) if isinstance(block, SampledBlock) else direct_feeders(block)
    return not fed.isdisjoint(inputs)


def _up_to_a_clock(block: Block) -> list[Block]:
    return [] if block.blockclass == "sampled" else direct_feeders(block)
