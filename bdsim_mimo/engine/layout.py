"""What the diagram must know of one of these blocks."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from bdsim.block import Block

from ..common.arrays import Array, Mask
from .bdsim_internals.block_hooks import Attached, PortValue
from .bdsim_internals.wiring import feeders, upstream_of


@dataclass(frozen=True)
class Layout:
    """It follows from the block's parameters."""

    widths: tuple[int, ...]
    """How many signals each input port takes."""
    blank: list[PortValue]
    """The output while the diagram's widths are being worked out."""
    _: KW_ONLY
    direct: bool
    """Whether the output depends on the input at the same instant. If not, inputs may be stale."""
    direct_paths: Mask | None = None
    """If not all of them: which outputs (rows) depend at once on which signals of the inputs."""
    loose_ports: tuple[int, ...] = ()
    """Inputs that the output can do without, so that a loop may close through them."""
    scalar_ports: tuple[int, ...] = ()
    """Inputs at which one signal may stand for all."""
    time_unit: str | None = None
    initial: Array = field(default_factory=lambda: np.zeros(0))
    """The continuous states."""
    delays: Array = field(default_factory=lambda: np.zeros(0))
    drifts: bool = False
    """Whether the output can move under constant inputs, though there is no state or delay."""
    counts: bool = False
    """Whether the states only add up, so that a large one needs the accuracy of a small one."""
    state_matrix: Array | None = None
    """A, if the rates are `A x + B u` and need nothing that `respond` works out."""


class LaidOutBlock(Attached):
    block_layout: Layout
    may_be_repeated = False
    """Whether a loop through it may be evaluated in several passes; see `algebraic_loops.py`."""
    cut_ports: frozenset[int] = frozenset()
    """The inputs that bdsim does not wait for, though the block is direct."""

    @property
    def sources(self) -> list[Block]:
        """bdsim looks for algebraic loops along these, and schedules by them."""
        every = super().sources
        if not self.being_compiled:
            return every
        layout, ports = self.block_layout, range(self.nin)
        is_sparse = layout.direct_paths is not None and not layout.direct_paths.all()
        cuttable = ports if is_sparse and self.may_be_repeated else layout.loose_ports
        self.cut_ports = frozenset(
            p for p in cuttable if self in upstream_of([every[p]], direct_feeders)
        )
        return [every[port] for port in ports if port not in self.cut_ports]

    @property
    def is_shipped(self) -> bool:
        """False for a user's subclass, whose equations the layout may no longer describe."""
        return type(self).__module__.startswith("bdsim_mimo.")


def direct_feeders(block: Block) -> list[Block]:
    """The blocks whose present outputs go into this one's."""
    return feeders(block) if getattr(block, "feedthrough", True) else []
