"""Every use of bdsim's internals. `tests/test_bdsim_assumptions.py` pins what is assumed here."""

from __future__ import annotations

import importlib.util
import sys
import traceback
import types
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import bdsim
import numpy as np
from bdsim.exceptions import BlockCreationError

_PACKAGE = __name__.partition(".")[0]
_TOOLBOXES = ("roboticstoolbox", "machinevisiontoolbox")

ContinuousBlock: Any = bdsim.ContinuousBlock
SampledBlock: Any = bdsim.SampledBlock


class BadBlockArguments(BlockCreationError, ValueError):
    """bdsim's creation error, with the cause in its message."""


class Simulator(bdsim.BDSim):
    def __init__(self, packages: str | None = None, **options: Any) -> None:
        defaults = {
            "sysargs": False,
            "banner": False,
            "toolboxes": any(map(importlib.util.find_spec, _TOOLBOXES)),
        }
        if options.get("quiet"):
            defaults["progress"] = False
        # bdsim searches sys.path, which an import hook or an empty entry would leave blind.
        sys.path.append(str(Path(__file__).parents[2]))
        try:
            super().__init__(
                packages=":".join(filter(None, [_PACKAGE, packages])), **defaults | options
            )
            # The library is cached on the class, and an earlier BDSim() left these blocks out.
            library = bdsim.BDSim._blocklibrary
            if library is not None and (packages or "PROCESSPID" not in library):
                listed = bdsim.BDSim._moduledicts or {}
                library.update(self.load_blocks(verbose=False, toolboxes=False))
                bdsim.BDSim._moduledicts = listed | (bdsim.BDSim._moduledicts or {})
        finally:
            sys.path.pop()

    def blockdiagram(self, name: str | None = None) -> Any:
        diagram = super().blockdiagram(name)
        for key, info in (self._blocklibrary or {}).items():
            if info["package"] == _PACKAGE:
                setattr(diagram, key, self._factory(key, info["doc"], diagram))
        return diagram

    def _factory(self, key: str, doc: str, diagram: Any) -> Any:
        # bdsim's own factory drops the cause from the exception that it raises.
        def create(_: Any, *args: Any, **kwargs: Any) -> Any:
            try:
                block: Any = self._resolve_block_class(key)
                return block(*args, bd=diagram, **kwargs)
            except (ValueError, TypeError) as error:
                raise BadBlockArguments(f"{key}: {error}") from None

        create.__doc__ = doc
        return types.MethodType(create, self)  # a diagram's deep copy shares bound methods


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


class Host:
    """One `sim.run`, as the blocks see it."""

    def __init__(self, diagram: Any, simstate: Any) -> None:
        self.diagram, self._state, self._runtime = diagram, simstate, diagram.runtime
        needed = {
            self._runtime: ("_set_context", "_get_context", "_solve_ivp_method", "done"),
            simstate: ("solver_args", "crossing_detectors", "tlist", "tf"),
        }
        if not all(hasattr(owner, name) for owner, names in needed.items() for name in names):
            raise RuntimeError(unsupported("lacks the hooks that bdsim-mimo needs"))
        self.horizon = float(simstate.tf)
        self.cleanup = ExitStack()
        """Closed when the run ends, however it ends, and before any window is held open."""
        simstate.bdsim_mimo_cleanup = self.cleanup
        if "_set_context" not in vars(self._runtime):
            self._runtime._set_context = partial(_leaving, self._runtime)
            self._runtime.done = partial(_holding, self._runtime)

    def replace_solver(self, wrap: Callable[[Any], type]) -> None:
        state = self._state
        chosen = state.solver_args.get("method") or state.options.method
        state.solver_args["method"] = wrap(chosen or self._runtime._solve_ivp_method(state))

    def guard_detectors(self, guard: Callable[[Any], Any]) -> None:
        detectors = self._state.crossing_detectors
        for k, (detector, block) in enumerate(detectors):
            guarded = guard(detector)
            vars(guarded).update(vars(detector))
            detectors[k] = guarded, block

    def at(self, t: float, action: Callable[[], None]) -> None:
        """End an integration interval at `t`, and act once that interval is logged."""
        self._state.declare_event(lambda *_: action(), t)

    def evaluate(self, t: float) -> None:
        self.diagram.evaluate(self.diagram._state_map, t, sinks=False)

    @property
    def logged_until(self) -> float:
        return self._state.tlist[-1] if self._state.tlist else 0.0

    @property
    def logs_every_step(self) -> bool:
        return self._state.dt is None

    def redraw(self, t: float) -> None:
        """Bring the windows of SCOPE and its kin up to date, unless bdsim's animation does."""
        if not self._state.options.graphics or self._state.options.animation:
            return
        for block in self.diagram.blocklist:
            figure = block.fig if block.isgraphics else None
            if figure is not None and figure.canvas.required_interactive_framework:
                if t == 0:
                    figure.show()  # bdsim leaves the window hidden until the run has ended
                block.step(t, block.inport_values)
                figure.canvas.draw_idle()
                figure.canvas.flush_events()


def unsupported(what: str) -> str:
    version = getattr(bdsim, "__version__", "of unknown version")
    return f"bdsim {version} {what}; bdsim-mimo is tested with bdsim 1.5.0"


def _clean_up(runtime: Any) -> None:
    context = runtime._get_context()
    if context is not None and hasattr(context.simstate, "bdsim_mimo_cleanup"):
        context.simstate.bdsim_mimo_cleanup.close()


def _leaving(runtime: Any, context: Any) -> None:
    """`run` restores the previous context in its `finally`: the only call that every exit makes."""
    try:
        if context is None or context.simstate.t is not None:
            _clean_up(runtime)
    finally:
        type(runtime)._set_context(runtime, context)


def _holding(runtime: Any, *args: Any, **kwargs: Any) -> None:
    _clean_up(runtime)
    type(runtime).done(runtime, *args, **kwargs)
