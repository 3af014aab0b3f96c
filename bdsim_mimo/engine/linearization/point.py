"""A diagram evaluated at one time and state, outside any run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TypeAlias

import bdsim
from bdsim.block import Block
from numpy.typing import ArrayLike

from ...common.arrays import Array
from ...common.checks import real_array, real_vector
from ..bases.every_block import BaseBlock
from ..bases.with_delays import DelayingBlock
from ..bdsim_internals.wiring import Place, taps

State: TypeAlias = ArrayLike | Mapping[Place, ArrayLike]
"""The whole continuous state, as a row of a run's `x`; or that of some blocks."""

_MOST_ROUNDS = 500


@contextmanager
def evaluated(
    diagram: bdsim.BlockDiagram, state: State | None, t: float
) -> Iterator[dict[Block, Array | None]]:
    """Yields each block's state.

    At the start, the delays hold what they start with. A state does not tell what is in them, so
    with one given they hold what enters them, as at a steady state.
    """
    ours = [block for block in diagram.blocklist if isinstance(block, BaseBlock)]
    if any(block.current_run is not None for block in ours):
        raise ValueError("the diagram is running: linearise it before or after the run")
    after_run = state is not None and not isinstance(state, Mapping)
    with ExitStack() as stack:
        for block in ours:
            stack.enter_context(block.held_still(t, after_run))
        states = diagram.state_map(diagram.getstate0())
        diagram.evaluate(states, 0.0 if state is not None else t, sinks=False)
        if state is not None:
            states = _given_states(diagram, state)
            _fill_delays(diagram, states, t)
        yield states


def _given_states(diagram: bdsim.BlockDiagram, state: State) -> dict[Block, Array | None]:
    if not isinstance(state, Mapping):
        given = real_array("state", state)
        if given.shape != (diagram.nstates,):
            raise ValueError(
                f"state must hold the diagram's {diagram.nstates} states, as out.x[-1] does, or "
                f"map blocks to theirs; got shape {given.shape}"
            )
        return diagram.state_map(given.copy())
    states = diagram.state_map(diagram.getstate0())
    for place, values in state.items():
        tap = taps(diagram, place)[0]
        if tap.inside or tap.port.block.blockclass != "continuous":
            raise ValueError(f"{tap.name} has no continuous state of its own")
        block = tap.port.block
        states[block] = real_vector(f"the state of {block.name}", values, block.nstates).copy()
    return states


def _fill_delays(diagram: bdsim.BlockDiagram, states: dict[Block, Array | None], t: float) -> None:
    delaying = [
        (block, x)
        for block, x in states.items()
        if isinstance(block, DelayingBlock) and x is not None and len(block.past_at_start())
    ]
    for _ in range(_MOST_ROUNDS):
        diagram.evaluate(states, t, sinks=False)
        changed = [block.fill_delays(t, x) for block, x in delaying]
        if not any(changed):
            return
    raise ValueError("at this state, the signals that circulate through the delays never settle")
