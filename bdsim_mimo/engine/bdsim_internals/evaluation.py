"""Evaluating part of a diagram, at a fraction of the cost of bdsim's `evaluate`."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeAlias

import bdsim
import numpy as np
from bdsim.block import Block, ContinuousBlock, PortValueSlot
from bdsim.exceptions import BlockRuntimeError

from ...common.arrays import Array

Evaluate: TypeAlias = Callable[[float, Array], None]
"""Puts the signals for a time and the diagram's state on the wires."""
Rates: TypeAlias = Callable[[float, Array], Array]


class Evaluations:
    """Blocks that are not `plain` get bdsim's checks of their output, and its error reports."""

    def __init__(
        self, diagram: bdsim.BlockDiagram, simstate: Any, plain: Callable[[Block], bool]
    ) -> None:
        self._diagram, self._state, self._plain = diagram, simstate, plain
        self._places: dict[Block, slice] = {}
        self._held: list[slice] = []
        first = 0
        for block in (b for b in diagram.blocklist if b.blockclass == "continuous"):
            self._places[block] = slice(first, first := first + block.nstates)

    def states_of(self, block: Block) -> slice:
        return self._places.get(block, slice(0, 0))

    def hold_states(self, blocks: Collection[Block], released: Collection[Block]) -> None:
        """Theirs keep their values, in the solver and at the ticks."""
        self._held = [self.states_of(block) for block in blocks]
        for block in released:
            vars(block).pop("next_safe", None)
        for block in blocks:
            vars(block)["next_safe"] = lambda t, inputs, x: x

    def whole(self, t: float, x: Array) -> None:
        """bdsim's own evaluation."""
        self._state.t = t
        self._state.count += 1
        self._diagram.evaluate(self._diagram.state_map(x, self._state), t, sinks=False)

    def outputs(self, blocks: Sequence[Block]) -> Evaluate:
        diagram, state = self._diagram, self._state
        calls = [self._quick(b) if self._plain(b) else self._checked(b) for b in blocks]
        needs_map = not all(map(self._plain, blocks))

        def evaluate(t: float, x: Array) -> None:
            state.t = t
            state.count += 1
            if needs_map:
                diagram._state_map = diagram.state_map(x, state)
            try:
                for call in calls:
                    call(t, x)
            except BlockRuntimeError as error:
                diagram._handle_block_runtime_error(error)

        return evaluate

    def preview(self, blocks: Sequence[Block], t: float) -> list[float]:
        """The numbers that those stateless blocks put out at `t`, with all other wires as they are.

        It is NaN where one fails: the run may never get there.
        """
        try:
            for block in blocks:
                block._publish_output_values(block.output(t, block.inport_values, None))
        except Exception:
            return [math.nan]
        values = (np.asarray(slot.value) for block in blocks for slot in block._outport_slots)
        return [x for value in values if value.dtype.kind in "biuf" for x in value.ravel().tolist()]

    def rates(self, blocks: Sequence[Block], stateful: Sequence[Block]) -> Rates:
        """`blocks` give the inputs of the `stateful` ones."""
        evaluate, stats = self.outputs(blocks), self._state.stats
        parts = [(self._deriv(b), _inputs(b), self.states_of(b)) for b in stateful]

        def rates(t: float, x: Array) -> Array:
            stats.ydot_calls += 1
            evaluate(t, x)
            found = np.empty(len(x))
            for deriv, inputs, where in parts:
                found[where] = deriv(t, [slot.value for slot in inputs], x[where])
            for where in self._held:
                found[where] = 0.0
            if not math.isfinite(found.dot(found)):
                self.whole(t, x)  # which names the block
            return found

        return rates

    def _quick(self, block: Block) -> Evaluate:
        output = getattr(block, "respond", block.output)
        inputs, slots, where = _inputs(block), block._outport_slots, self.states_of(block)
        fields = vars(block)  # past bdsim's __setattr__, which is slow

        def one_output(t: float, x: Array) -> None:
            (value,) = output(t, [slot.value for slot in inputs], x[where])
            if type(value) is np.ndarray and value.shape == (1,):
                value = value[0]
            slots[0].value, fields["_output_values"] = value, [value]

        def any_outputs(t: float, x: Array) -> None:
            block._publish_output_values(output(t, [slot.value for slot in inputs], x[where]))

        return one_output if len(slots) == 1 else any_outputs

    def _checked(self, block: Block) -> Evaluate:
        diagram = self._diagram

        def call(t: float, _: Array) -> None:
            inputs, x = block.inport_values, diagram._state_map.get(block)
            values = block.output_safe(t, inputs, x)
            if diagram.check:
                diagram._check_output_form(block, values, t, inputs, x)
            block._publish_output_values(values)
            if diagram.check:
                diagram._check_published(block, t, inputs, x)

        return call

    def _deriv(self, block: Block) -> Callable[[float, list[object], Array], Array]:
        assert isinstance(block, ContinuousBlock)
        diagram = self._diagram

        def checked(t: float, inputs: list[object], x: Array) -> Array:
            try:
                rates: Array = block.deriv_safe(t, inputs, x)
                if diagram.check:
                    diagram._check_deriv(block, rates, t, x)
            except BlockRuntimeError as error:
                diagram._handle_block_runtime_error(error)
            return rates

        return block.deriv if self._plain(block) else checked


def _inputs(block: Block) -> list[PortValueSlot]:
    return [slot for slot in block._inport_slots if slot is not None]
