"""What the blocks of one diagram share during one run."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from ..common.arrays import Array
from .bdsim_internals.run_hooks import Detector, Host
from .step_recorder import Lines, Recorder


class Run:
    def __init__(self, host: Host) -> None:
        self.host = host
        self.slack = 1e-13 * self.host.horizon
        """The rounding error of a time. Every margin around a jump is a multiple of it."""
        self.sources: list[Lines] = []
        self.recorder: Recorder | None = None
        self.trial = False
        """Whether the diagram is being evaluated at a point that may never be reached."""
        self.exchanging = False
        """Whether it is being evaluated between the rigs' reads and their writes."""
        self.solver_ran = False
        self.step_hint: float | None = None
        self.signal_size = 0.0
        self._ready = False

    def add_lines(self, lines: Lines) -> list[tuple[int, float]]:
        """Register delayed signals, and return what `History.read` needs to find them."""
        first = sum(len(source.delays) for source in self.sources)
        self.sources.append(lines)
        return list(enumerate(lines.delays.tolist(), first))

    def finish_starting(self) -> None:
        """Called once every block has started."""
        if not self._ready:
            self._ready = True
            self.recorder = Recorder(self.sources, self.slack) if self.sources else None
            self.host.guard_detectors(self._as_trial)

    @contextmanager
    def trying(self) -> Iterator[None]:
        before, self.trial = self.trial, True
        try:
            yield
        finally:
            self.trial = before

    def _as_trial(self, detector: Detector) -> Detector:
        def guarded(t: float, x: Array) -> float:
            with self.trying():
                return detector(t, x)

        return guarded
