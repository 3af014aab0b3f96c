"""What a block needs to know of its diagram, and bdsim's public interface does not tell."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import bdsim
import numpy as np


class Internals:
    """A mixin that gives a block what bdsim's public interface lacks."""

    _diagram: Any = None
    """The diagram that compiled this block. In a SUBSYSTEM, `bd` is only the inner one."""
    name: str
    _running: bool

    def compile(self) -> None:
        super().compile()  # type: ignore[misc]
        callers = (frame.f_locals.get("self") for frame, _ in traceback.walk_stack(sys._getframe()))
        self._diagram = next(caller for caller in callers if isinstance(caller, bdsim.BlockDiagram))

    def _raise_runtime_error(self, operation: str, err: Exception, **details: Any) -> None:
        # bdsim would print the error and raise "Fatal failure" in its place.
        raise err

    @property
    def _compiling(self) -> bool:
        return self._diagram is not None and not self._diagram.compiled

    @property
    def _in_compiled_diagram(self) -> bool:
        return self._diagram is not None and self._diagram.compiled

    def _present_state(self) -> Any:
        return self._diagram._state_map[self]

    def _state_slice(self) -> slice:
        return self._diagram.xindex[self]

    def _reshape(self, initial: Any, feedthrough: bool) -> None:
        self._x0, self._nstates, self._feedthrough = initial, len(initial), feedthrough

    def _finished(self) -> None:
        self._running = False  # bdsim clears this only in done(), which most runs never call

    def _destinations(self) -> Iterator[tuple[Any, slice]]:
        """The blocks that output 0 feeds, directly or through a MUX, and the channels it fills."""
        for wire in self._output_wires[0]:  # type: ignore[attr-defined]
            block, port = wire.end.block, wire.end.port
            if block.type != "mux":
                yield block, slice(None)
                continue
            sizes = [int(np.prod(signature.shape or ())) for signature in block.insig]
            for onward in block._output_wires[0]:
                yield onward.end.block, slice(sum(sizes[:port]), sum(sizes[: port + 1]))


def probe(diagram: Any, settle: Callable[[Any, list[Any]], bool]) -> dict[Any, list[Any]]:
    """Every block's inputs at compile time, None where unknown.

    bdsim asks a block with state for its output before its input exists. This evaluates the
    diagram privately, for as long as `settle(block, inputs)` reports that a width has changed.
    """
    inputs: dict[Any, list[Any]] = {}
    for _ in range(len(diagram.blocklist) + 1):
        outputs: dict[Any, list[Any]] = {}

        def arriving(block: Any, known: dict[Any, list[Any]] = outputs) -> list[Any]:
            return [known[p.block][p.port] if p.block in known else None for p in block.inports]

        for block in (block for group in diagram.plan for block in group):
            with suppress(Exception):  # bdsim's own evaluation follows, and reports it
                values = block.output(0.0, arriving(block), diagram._state_map.get(block))
                outputs[block] = [v[0] if getattr(v, "shape", None) == (1,) else v for v in values]
        inputs = {block: arriving(block) for block in diagram.blocklist}
        if not [block for block, values in inputs.items() if settle(block, values)]:
            break
    return inputs


ContinuousBlock: Any = bdsim.ContinuousBlock

SampledBlock: Any = bdsim.SampledBlock
