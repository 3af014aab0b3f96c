"""One `sim.run`: its solver, its events, its windows, and the one call that every exit makes."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, TypeAlias

import bdsim

from ...common.arrays import Array

SAME_EVENT = 1e-6
"""bdsim merges events that lie this close in time."""

Detector: TypeAlias = Callable[[float, Array], float]
"""A function of the time and the state, whose zeros are events."""


class Host:
    """One `sim.run`, as the blocks see it."""

    def __init__(self, diagram: bdsim.BlockDiagram, simstate: Any) -> None:
        self.diagram, self._state = diagram, simstate
        self._runtime: Any = diagram.runtime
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

    def replace_solver(self, wrap: Callable[[str | type], type]) -> None:
        state = self._state
        chosen = state.solver_args.get("method") or state.options.method
        state.solver_args["method"] = wrap(chosen or self._runtime._solve_ivp_method(state))

    def guard_detectors(self, guard: Callable[[Detector], Detector]) -> None:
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


def _clean_up(runtime: bdsim.BDSim) -> None:
    context = runtime._get_context()
    if context is not None and hasattr(context.simstate, "bdsim_mimo_cleanup"):
        context.simstate.bdsim_mimo_cleanup.close()


def _leaving(runtime: bdsim.BDSim, context: Any) -> None:
    """`run` restores the previous context in its `finally`: the only call that every exit makes."""
    try:
        # `run` also calls this on its way in, with a context whose time is not yet set.
        if context is None or context.simstate.t is not None:
            _clean_up(runtime)
    finally:
        type(runtime)._set_context(runtime, context)


def _holding(runtime: bdsim.BDSim, *args: Any, **kwargs: Any) -> None:
    _clean_up(runtime)
    type(runtime).done(runtime, *args, **kwargs)
