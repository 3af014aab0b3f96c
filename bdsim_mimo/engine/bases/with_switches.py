"""The base of the blocks that are made of switching elements, one for each signal."""

from __future__ import annotations

from collections.abc import Sequence, Sized
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, flat
from ...runtime.switching.element import Element
from ..bdsim_internals.block_hooks import Arrivals, PortValue
from ..run import Run
from .with_delays import DelayingBlock


class SwitchingBlock(DelayingBlock):
    """A subclass calls `find_width` in `prepare`, and defines `new_elements` and `rest_output`.

    If the block has states, each element has one.
    """

    _wire_width = 1
    _follows_wire = True
    _elements: Sequence[Element[Any]] = ()

    def new_elements(self) -> Sequence[Element[Any]]:
        raise NotImplementedError

    def rest_output(self, inputs: list[PortValue], x: Array) -> Array:
        """Outside a run, where there is no memory."""
        raise NotImplementedError

    def inputs_by_element(self, inputs: list[PortValue]) -> list[list[float]]:
        ports = [flat(value).tolist() for value in inputs]
        return [[port[k % len(port)] for port in ports] for k in range(self.block_layout.widths[0])]

    def find_width(self, *settings: ArrayLike | None) -> int:
        """That of the longest setting that is a list, or else that of the wire."""
        lengths = [
            len(s) for s in settings if isinstance(s, Sized) and np.ndim(np.array(s, object))
        ]
        self._follows_wire = not lengths
        return max(lengths, default=self._wire_width)

    def adopt_width(self, inputs: Arrivals) -> bool:
        carrying = self.signal_ports(inputs)
        width = max((np.size(value) for value in carrying if value is not None), default=0)
        if not self._follows_wire or width <= self._wire_width:
            return False
        self._wire_width = width
        self.refresh()
        self.reshape_state(self.block_layout.initial, self.block_layout.direct)
        return True

    def signal_ports(self, inputs: Arrivals) -> Arrivals:
        """The inputs that have the block's width."""
        return inputs

    def starting_output(self, inputs: list[PortValue], x: Array) -> list[PortValue]:
        if not self.block_layout.direct:
            return self.block_layout.blank
        values: list[float] = []
        for element, now in zip(self.new_elements(), self.inputs_by_element(inputs)):
            before = [*element.at_rest, *element.derived(0.0, element.at_rest, 0.0)]
            element.jump(0.0, before, [*now, *element.derived(0.0, now, 0.0)])
            values += element.output(0.0, now, 0.0)
        return [np.array(values)]

    def begin(self, run: Run) -> None:
        self._elements, layout = self.new_elements(), self.block_layout
        has_states = bool(len(layout.initial))
        is_steady = not (has_states or layout.drifts) and run.influence.has_ticked_inputs(self)
        watchers = [
            run.watch(
                self, element, partial(self._inputs_of, k), k if has_states else None, is_steady
            )
            for k, element in enumerate(self._elements)
        ]
        self.prompt_watchers = watchers if layout.direct else []
        run.host.cleanup.callback(self._drop_elements)

    def respond(self, t: float, inputs: list[PortValue], x: Array) -> list[PortValue]:
        if self.current_run is None:
            return [self.rest_output(inputs, x)]
        states = x.tolist() or [0.0] * len(self._elements)
        parts = zip(self._elements, self.inputs_by_element(inputs), states)
        return [np.array([y for element, u, state in parts for y in element.output(t, u, state)])]

    def _inputs_of(self, k: int) -> list[float]:
        return self.inputs_by_element(self.inport_values)[k]

    def _drop_elements(self) -> None:
        self._elements = ()
