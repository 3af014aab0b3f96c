"""What all the blocks share: parameters, wire widths, and their place in a run."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import bdsim
import numpy as np
from bdsim.block import Block

from ...common.arrays import Array
from ...common.time_units import common_time_unit
from ..algebraic_loops import is_repeated, settle_false_loops
from ..bdsim_internals.block_hooks import Arrivals, PortValue, probe, recount_states
from ..bdsim_internals.endless import allow_an_endless_start
from ..editor_arguments import taking_saved_arguments
from ..history.watcher import Watcher
from ..layout import LaidOutBlock, Layout
from ..linear_form import LinearForm
from ..parameter import Parameter, keep_parameters, parameters_of, stray_settings
from ..run import Run
from ..stepping.interval import shared_intervals

_Value = TypeVar("_Value")


class BaseBlock(LaidOutBlock):
    """Blocks build on the bases beside this one. `docs/architecture.md` has an example."""

    current_run: Run | None = None
    is_controller = False
    widths_settled = False
    prompt_watchers: Sequence[Watcher] = ()
    """Those that react before the block's output: what lies downstream may act on it at once."""
    _constructed = _first_pass = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        keep_parameters(cls)
        if ".blocks." in cls.__module__ and "__init__" in vars(cls):
            type.__setattr__(cls, "__init__", taking_saved_arguments(cls.__init__))

    def prepare(self) -> Layout:
        """Check the parameters, then keep what follows from them. A refusal must change nothing."""
        raise NotImplementedError

    def respond(self, t: float, inputs: list[PortValue], x: Array) -> list[PortValue]:
        raise NotImplementedError

    def starting_output(self, inputs: list[PortValue], x: Array) -> list[PortValue]:
        """For bdsim's evaluation at compile time, in which a curve downstream must not fail."""
        return self.block_layout.blank

    def begin(self, run: Run) -> None:
        """A run starts."""

    def changed(self, name: str) -> None:
        """A parameter has taken a new value, and `prepare` has accepted it."""

    def adopt_width(self, inputs: Arrivals) -> bool:
        """Take a width from the input wire; True if that changes the block's layout."""
        return False

    def fits_compiled(self, old: Layout, new: Layout) -> bool:
        """Whether a diagram that was compiled with one layout can run with the other."""
        if old.widths != new.widths:
            return False
        if old.direct_paths is None or not any(map(is_repeated, self.whole_diagram.blocklist)):
            return True
        return new.direct_paths is not None and bool((new.direct_paths <= old.direct_paths).all())

    def linear_form(self) -> LinearForm | None:
        """While `held_still`, at the latest evaluation. None leaves it to numerical slopes."""
        return None

    @contextmanager
    def held_still(self, t: float, after_run: bool) -> Iterator[None]:
        """The diagram is evaluated outside a run, at time `t`; perhaps where a run ended."""
        yield

    def refresh(self) -> None:
        self.block_layout = self.prepare()

    def register_parameters(self) -> None:
        """The constructor's last act. From here on, each new value is checked as it comes."""
        for name, parameter in parameters_of(type(self)).items():
            self.add_param(name, when=parameter.when, coerce=False)
        self._constructed = True

    def change_parameter(self, parameter: Parameter[_Value], value: _Value) -> None:
        if not self._constructed:  # the constructor checks all the first values together
            parameter.store(self, value)
            return
        old_value = getattr(self, parameter.name)
        if parameter.when == "never" and value is old_value:
            return
        self.require_settable(parameter.name)
        parameter.store(self, value)
        try:
            layout = self.prepare()
        except BaseException:
            parameter.store(self, old_value)
            raise
        if self.in_compiled_diagram and not self.fits_compiled(self.block_layout, layout):
            parameter.store(self, old_value)
            self.refresh()
            raise ValueError(
                f"this {parameter.name} changes the number of states, the widths or the direct "
                f"feedthrough of {self.name}, which are fixed once compiled: build a new diagram"
            )
        self.block_layout = layout
        self.changed(parameter.name)

    def check_widths(self, inputs: Arrivals) -> None:
        for port, (value, width) in enumerate(zip(inputs, self.block_layout.widths)):
            if value is not None and not self._takes(port, value):
                raise ValueError(
                    f"{self.name}: input {self.inport_name(port)} takes {width} real "
                    f"signal{'s' * (width != 1)}, but its wire has width {np.size(value)} "
                    f"({value!r:.60})"
                )

    def _takes(self, port: int, value: PortValue | None) -> bool:
        signals, layout = np.asarray(value), self.block_layout
        widths = {layout.widths[port], *[1] * (port in layout.scalar_ports)}
        return signals.dtype.kind in "biuf" and signals.size in widths

    # bdsim calls the rest.

    def compile(self) -> None:
        super().compile()
        self.widths_settled, self.cut_ports = False, frozenset()

    def configure(self) -> None:
        super().configure()
        allow_an_endless_start(self.whole_diagram)

    def output(self, t: float, u: list[PortValue], x: Array) -> list[PortValue]:
        if self.current_run is None and self.being_compiled:
            if not self.widths_settled:
                _settle_widths(self.whole_diagram)
            loose = self.cut_ports.intersection(self.block_layout.loose_ports)
            fits = all(port in loose or self._takes(port, value) for port, value in enumerate(u))
            return self.starting_output(u, x) if fits else self.block_layout.blank
        if self._first_pass:  # its inputs are still those of an earlier run
            self._first_pass = False
            return self.block_layout.blank
        if self.current_run is not None and not self.current_run.trial:
            for watcher in self.prompt_watchers:
                watcher.react(t)
        return self.respond(t, u, x)

    def start(self, simstate: bdsim.SimulationState) -> None:
        # A user's subclass may have a use for any name.
        for name in stray_settings(self) if self.is_shipped else ():
            warnings.warn(
                f"{self.name} has no parameter {name!r}, so assigning to it did nothing; its "
                f"parameters are {', '.join(self.parameters())}",
                RuntimeWarning,
                stacklevel=2,
            )
        self._intervals = shared_intervals(self.whole_diagram, simstate)
        self.current_run = run = self._intervals.run
        run.host.cleanup.callback(self._leave)
        self._first_pass = is_repeated(self)
        self.begin(run)

    def validate_start(self) -> None:
        vars(self).pop("_intervals").finish_starting()  # a copy of the block must not take it along

    def _leave(self) -> None:
        self.current_run, self.prompt_watchers = None, ()
        self.mark_finished()


def diagram_time_unit(diagram: bdsim.BlockDiagram) -> str | None:
    """The one time unit that the diagram's models state. Two different ones are refused."""
    return common_time_unit(*(block.block_layout.time_unit for block in _ours(diagram)))


def _ours(diagram: bdsim.BlockDiagram) -> list[BaseBlock]:
    return [block for block in diagram.blocklist if isinstance(block, BaseBlock)]


def _settle_widths(diagram: bdsim.BlockDiagram) -> None:
    def adopt(block: Block, inputs: Arrivals) -> bool:
        return isinstance(block, BaseBlock) and block.adopt_width(inputs)

    for block in _ours(diagram):
        block.widths_settled = True
    inputs = probe(diagram, adopt)
    for block in _ours(diagram):
        block.check_widths(inputs[block])
    recount_states(diagram)
    diagram_time_unit(diagram)
    settle_false_loops(diagram, inputs)
