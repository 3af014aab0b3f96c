"""What a block needs to know of its diagram, and bdsim's public interface does not tell."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import bdsim
import bdsim.blockdiagram
from bdsim.block import Block, SampledBlock
from bdsim.connect import Plug

from ...common.arrays import Array

PortValue: TypeAlias = Array | float
Arrivals: TypeAlias = list[PortValue | None]
"""What comes in at each input port; None where that is not known yet."""

_Caller = TypeVar("_Caller")


class Captions(tuple[str, ...]):
    """Port labels for the editor alone. Names would take over those attributes of a subclass."""


class Attached(Block):
    """The first base of these blocks. It comes before bdsim's continuous or sampled block."""

    _compiled_by: bdsim.BlockDiagram | None = None

    def __init__(self, *args: Any, **blockargs: Any) -> None:
        unnamed = []
        for side, labels, count in ("in", self.inlabels, "nin"), ("out", self.outlabels, "nout"):
            if isinstance(labels, Captions) and blockargs.get(f"{side[0]}names") is None:
                ports = range(blockargs.get(count, getattr(self, count)))
                blockargs[f"{side[0]}names"] = [f"{side}_port_{k}" for k in ports]
                unnamed.append(f"_{side}port_names")
        super().__init__(*args, **blockargs)
        vars(self).update(dict.fromkeys(unnamed))

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # bdsim would make up a kind from the name of any class that ends in "Block".
        cls._blockclass = "sampled" if issubclass(cls, SampledBlock) else "continuous"

    if not TYPE_CHECKING:  # the signature stays bdsim's

        def __getattr__(self, name: str) -> Plug:
            """bdsim gives the same plug for `pid.pv` as for output 0; mark it as an input."""
            plug = super().__getattr__(name)
            plug.type = "" if name in (self._outport_names or ()) else "end"
            return plug

    def compile(self) -> None:
        super().compile()
        self._compiled_by = caller(bdsim.BlockDiagram)

    @property
    def hasstate(self) -> bool:
        """Or else bdsim would wait for the inputs of a block whose memory is not a state."""
        return True

    def _raise_runtime_error(self, operation: str, err: Exception, **details: Any) -> None:
        # bdsim would print the error and raise "Fatal failure" in its place.
        raise err

    @property
    def whole_diagram(self) -> bdsim.BlockDiagram:
        """The diagram that compiled this block. In a SUBSYSTEM, `bd` is only the inner one."""
        assert self._compiled_by is not None
        return self._compiled_by

    @property
    def being_compiled(self) -> bool:
        return self._compiled_by is not None and not self._compiled_by.compiled

    @property
    def in_compiled_diagram(self) -> bool:
        return self._compiled_by is not None and self._compiled_by.compiled

    def require_settable(self, name: str) -> None:
        """Refuse what `set_param` refuses before it looks at the value."""
        if self._lookup_param(name).when == "setup" and self._running:
            raise ValueError(
                f"block {self.name}: parameter '{name}' can only be set before the run starts, "
                "not while it is running"
            )

    def reshape_state(self, initial: Array, feedthrough: bool) -> None:
        self._x0, self._nstates, self._feedthrough = initial, len(initial), feedthrough

    def mark_finished(self) -> None:
        self._running = False  # bdsim clears this only in done(), which most runs never call


def caller(kind: type[_Caller]) -> _Caller:
    """The nearest object of that kind in one of whose methods this call takes place."""
    owners = (frame.f_locals.get("self") for frame, _ in traceback.walk_stack(sys._getframe()))
    return next(owner for owner in owners if isinstance(owner, kind))


def probe(
    diagram: bdsim.BlockDiagram, settle: Callable[[Block, Arrivals], bool]
) -> dict[Block, Arrivals]:
    """Every block's inputs at compile time.

    bdsim asks a block with state for its output before its input exists. This evaluates the
    diagram privately, for as long as `settle(block, inputs)` reports that a width has changed.
    """
    inputs: dict[Block, Arrivals] = {}
    for _ in range(len(diagram.blocklist) + 1):
        outputs: dict[Block, list[PortValue]] = {}
        for block in (block for group in diagram.plan for block in group):
            with suppress(Exception):  # bdsim's own evaluation follows, and reports it
                values = block.output(0.0, _arrivals(block, outputs), diagram._state_map.get(block))
                outputs[block] = [v[0] if getattr(v, "shape", None) == (1,) else v for v in values]
        inputs = {block: _arrivals(block, outputs) for block in diagram.blocklist}
        changed = [settle(block, values) for block, values in inputs.items()]
        if not any(changed):
            break
    return inputs


def recount_states(diagram: bdsim.BlockDiagram) -> None:
    """A block that takes its width from its wire has learnt it after bdsim's count."""
    blocks = [block for block in diagram.blocklist if block.blockclass == "continuous"]
    label = bdsim.blockdiagram._state_labels
    diagram.statenames = [name for block in blocks for name in label(block, block.nstates, "x")]
    diagram.nstates = len(diagram.statenames)


def repeat_plan(diagram: bdsim.BlockDiagram, passes: int) -> None:
    """In place, so that the evaluation that is under way goes through the further passes too."""
    diagram.plan.extend(diagram.plan * (passes - 1))


def _arrivals(block: Block, known: dict[Block, list[PortValue]]) -> Arrivals:
    return [known[p.block][_number(p)] if p.block in known else None for p in block.inports]


def _number(plug: Plug) -> int:
    assert not isinstance(plug.port, slice), "bdsim makes one wire for each port of a slice"
    return plug.port
