"""The windows of SCOPE and its kin, in a run that has no time to draw them at every sample."""

from __future__ import annotations

import math
from contextlib import ExitStack
from functools import partial

import bdsim
from bdsim.block import SinkBlock
from bdsim.blocks.displays import Scope


class Windows:
    def __init__(
        self, diagram: bdsim.BlockDiagram, simstate: bdsim.SimulationState, cleanup: ExitStack
    ) -> None:
        assert simstate.options is not None
        self._cleanup, self._is_endless = cleanup, simstate.tf == math.inf
        sinks = (block for block in diagram.blocklist if isinstance(block, SinkBlock))
        self._blocks = [block for block in sinks if block.isgraphics and simstate.options.graphics]
        self._is_animated = bool(simstate.options.animation)
        self._scopes = [block for block in self._blocks if isinstance(block, Scope)]

    def draw_only_when_asked(self) -> None:
        """bdsim rescales a scope over all its data at each tick, which gets ever slower."""
        for scope in self._scopes:
            if "step_safe" not in vars(scope):
                is_filmed = self._is_animated or getattr(scope, "_movie", None)
                vars(scope)["step_safe"] = partial(self._step, scope) if is_filmed else _pass
                self._cleanup.callback(self._release, scope)

    def redraw(self, t: float) -> None:
        """Bring the windows up to date, unless bdsim's animation does."""
        for block in () if self._is_animated else self._blocks:
            figure = block.fig
            if figure is not None and figure.canvas.required_interactive_framework:
                if t == 0:
                    figure.show()  # bdsim leaves the window hidden until the run has ended
                self._step(block, t)
                figure.canvas.draw_idle()
                figure.canvas.flush_events()

    def _step(self, block: SinkBlock, t: float, _: object = None) -> None:
        if self._is_endless and isinstance(block, Scope) and len(block.tdata) > 1:
            block.ax.set_xlim(block.tdata[0], block.tdata[-1])
        block.step(t, block.inport_values)

    def _release(self, scope: Scope) -> None:
        del vars(scope)["step_safe"]
        if times := getattr(scope, "tdata", None):
            self._step(scope, times[-1])


def _pass(t: float, inputs: object) -> None:
    pass
