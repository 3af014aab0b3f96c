"""What all the blocks share: parameters, wire widths, and their place in a run."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.time_units import common_time_unit
from ..engine.bdsim_internals.attached import ContinuousBlock, Internals, SampledBlock, probe
from ..engine.bdsim_internals.host import unsupported
from ..engine.ode_wrapper import shared_run
from ..engine.recorder import Lines
from ..engine.run import Run


def vector(value: Any) -> Array:
    return np.asarray(value, dtype=float).reshape(-1)


class Shared(Internals):
    """A subclass defines `_configure(**parameters)`, which checks them, then stores them."""

    _run: Run | None = None
    _probed = False
    _time_unit: str | None = None
    _widths: tuple[int | None, ...] = ()
    """How many signals each input port takes."""
    _blank: list[Any]
    """The output while the diagram's widths are being worked out."""
    add_param: Any
    inport_name: Any

    def _configure(self, **parameters: Any) -> None:
        raise NotImplementedError

    def _output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        raise NotImplementedError

    def _register(self, parameters: dict[str, Any], anytime: tuple[str, ...] = ()) -> None:
        self._parameter_names = tuple(parameters)
        for name, value in parameters.items():
            setattr(self, name, value)
            when = "anytime" if name in anytime else "setup"
            self.add_param(name, when=when, coerce=False, validate=partial(self._change, name))

    def _parameters_now(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._parameter_names}

    def _change(self, name: str, value: Any) -> None:
        old = self._parameters_now()
        before = self._structure()
        self._configure(**old | {name: value})
        if self._in_compiled_diagram and self._structure() != before:
            self._configure(**old)
            raise ValueError(
                f"this {name} changes the number of states, the widths or the direct feedthrough "
                f"of {self.name}, which are fixed once compiled: build a new diagram"
            )
        self._apply()

    def _structure(self) -> Any:
        return self._widths

    def _apply(self) -> None:
        """Tell bdsim of a change in structure."""

    def compile(self) -> None:
        super().compile()
        self._probed = False

    def output(self, t: float, inputs: list[Any], x: Array) -> list[Any]:
        if self._run is None and self._compiling:
            if not self._probed:
                _settle_widths(self._diagram)
            return self._blank
        return self._output(t, inputs, x)

    def _adopt(self, inputs: list[Any]) -> bool:
        """Take a width from the input wire; True if that changes the output."""
        return False

    def _check_widths(self, inputs: list[Any]) -> None:
        for port, (value, width) in enumerate(zip(inputs, self._widths)):
            if value is None or width is None:
                continue
            if np.asarray(value).dtype.kind not in "biuf" or np.size(value) != width:
                raise ValueError(
                    f"{self.name}: input {self.inport_name(port)} takes {width} real "
                    f"signal{'s' * (width != 1)}, but its wire has width {np.size(value)} "
                    f"({value!r:.60})"
                )

    def start(self, simstate: Any) -> None:
        self._run = shared_run(self._diagram, simstate)
        self._run.host.cleanup.callback(self._leave)
        self._begin(self._run)

    def _begin(self, run: Run) -> None:
        pass

    def validate_start(self) -> None:
        assert self._run is not None
        self._run.finish_starting()

    def _leave(self) -> None:
        self._run = None
        self._finished()


def _settle_widths(diagram: Any) -> None:
    ours = [block for block in diagram.blocklist if isinstance(block, Shared)]
    for block in ours:
        block._probed = True
    inputs = probe(diagram, lambda block, values: block in ours and block._adopt(values))
    for block in ours:
        block._check_widths(inputs[block])
    common_time_unit(*(block._time_unit for block in ours))


class DelayingBlock(Shared, ContinuousBlock):
    """A continuous block that may hold delays. It always has a state, so that the solver runs."""

    _blockclass = "continuous"
    _initial: Array
    _direct: bool
    _delays: Array = np.zeros(0)
    _lines: list[tuple[int, float]]

    def _create(
        self, parameters: dict[str, Any], blockargs: dict[str, Any], anytime: tuple[str, ...] = ()
    ) -> None:
        if unknown := {"x0", "nstates", "feedthrough"} & set(blockargs):
            raise ValueError(
                f"{min(unknown)} cannot be set: the block starts at its operating point"
            )
        self._configure(**parameters)
        ContinuousBlock.__init__(self, x0=self._initial, feedthrough=self._direct, **blockargs)
        self._register(parameters, anytime)

    def _structure(self) -> Any:
        return self._widths, len(self._initial), self._direct, np.shape(self._blank[0])

    def _apply(self) -> None:
        self._reshape(self._initial, self._direct)

    def _record(self, run: Run, initial: Array, from_state: Array | None) -> None:
        if len(self._delays):
            lines = Lines(
                self.name, self._delays, initial, self._state_slice(), from_state, self._sent
            )
            self._lines = run.add_lines(lines)

    def _sent(self, t: float, x: Array) -> Array:
        """What enters the delays, given that the diagram has just been evaluated."""
        raise NotImplementedError

    def _delayed(self, t: float) -> list[float]:
        if not len(self._delays):
            return []
        if self._run is None or self._run.recorder is None:
            raise RuntimeError(
                f"{self.name} holds a delay, whose history exists only during sim.run, so "
                "linearize() and functions() cannot describe it. Use the exact frequency "
                "response G(s), or G.to_control(pade=n)"
            )
        return self._run.recorder.history.read(self._lines, t)


class TickingBlock(Shared, SampledBlock):
    """A sampled block that acts at t = 0 and at each tick, with no sample of lag.

    bdsim changes a sampled state after the tick has been evaluated. These blocks keep their own
    state instead, and advance it in the first real evaluation of the tick.
    """

    _blockclass = "sampled"
    _ticks = 0

    def _create(self, clock: Any, direct: bool, blockargs: dict[str, Any]) -> None:
        SampledBlock.__init__(self, clock, ndstates=1, feedthrough=direct, **blockargs)
        self._timer = clock

    def start(self, simstate: Any) -> None:
        if self._timer not in self._diagram.clocklist:
            raise ValueError(
                f"the clock of {self.name} does not belong to the diagram being run; bdsim does "
                "not tick the clocks of a SUBSYSTEM"
            )
        self._ticks = 0
        super().start(simstate)

    def _due(self, t: float) -> bool:
        run = self._run
        if run is None or run.trial:
            return False
        # bdsim merges events that lie within 1e-6 of each other.
        if self._ticks and t < self._timer.time(self._ticks) - min(1e-6, self._timer.T / 4):
            return False
        if self._ticks and self._diagram.nstates and not run.solver_ran:
            raise RuntimeError(unsupported("did not run the solver that guards the ticks"))
        return True

    def next(self, t: float, inputs: list[Any], x: Array) -> Array:
        return np.array([float(self._ticks)])


def period_of(clock: Any) -> float:
    if not hasattr(clock, "add_block"):
        raise TypeError(f"the first argument is a clock from bd.clock(period), not {clock!r:.60}")
    if not clock.T >= 1e-5 or clock.offset < 0:
        raise ValueError("the clock needs a period of at least 1e-5 and an offset of at least 0")
    return float(clock.T)
