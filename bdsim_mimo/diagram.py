"""The simulator that `bm.simulator` returns, and what a type checker knows of its diagrams."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .common.text_files import FilePath
from .engine.bdsim_internals.library import BlockDiagram, LoadingSimulator
from .engine.bdsim_internals.saved_diagrams import load_diagram

if TYPE_CHECKING:
    from .blocks import controllers, daq, delay, linear, switching, tanks, valve
    from .engine.bdsim_internals.library import Block

    class Diagram(BlockDiagram):
        """bdsim binds a factory for each block at run time; this gives each its signature."""

        DELAY: type[delay.Delay]
        VARDELAY: type[delay.VarDelay]
        PIPE: type[delay.Pipe]
        RELAY: type[switching.Relay]
        SELECTOR: type[switching.Selector]
        VALVE: type[valve.Valve]
        FOPDT: type[linear.FOPDT]
        SOPDT: type[linear.SOPDT]
        PLANT: type[linear.Plant]
        DECOUPLER: type[linear.Decoupler]
        TWOTANK: type[tanks.TwoTank]
        CONTROLLER: type[controllers.Controller]
        CENTRALIZED: type[controllers.Centralized]
        PROCESSPID: type[controllers.ProcessPID]
        CONTROLLER_S: type[controllers.Controller_S]
        PROCESSPID_S: type[controllers.ProcessPID_S]
        DAQ: type[daq.DAQ]

        # bdsim declares scalar levels only, though its block takes the vectors needed here.
        def PIECEWISE(
            self,
            *args: tuple[float, ArrayLike],
            seq: Sequence[tuple[float, ArrayLike]] | None = None,
            asarray: bool = True,
            **blockargs: Any,
        ) -> Block: ...

else:
    Diagram = BlockDiagram


class Simulator(LoadingSimulator):
    def blockdiagram(self, name: str | None = None) -> Diagram:
        diagram = super().blockdiagram(name)
        assert isinstance(diagram, Diagram)
        return diagram

    def load_diagram(self, path: FilePath) -> Diagram:
        """The compiled diagram of a file that the editor saved. Its blocks go by their titles.

        Nothing in the file is evaluated, so a parameter of the form `=expression` is refused.
        """
        diagram = self.blockdiagram()
        load_diagram(diagram, path)
        diagram.compile()
        return diagram
