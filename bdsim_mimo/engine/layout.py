"""What the diagram must know of one of these blocks."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field

import numpy as np

from ..common.arrays import Array
from .bdsim_internals.block_hooks import Attached, PortValue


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
    time_unit: str | None = None
    initial: Array = field(default_factory=lambda: np.zeros(0))
    """The continuous states."""
    delays: Array = field(default_factory=lambda: np.zeros(0))
    state_matrix: Array | None = None
    """A, if the rates are `A x + B u` and need nothing that `respond` works out."""


class LaidOutBlock(Attached):
    block_layout: Layout

    @property
    def is_shipped(self) -> bool:
        """False for a user's subclass, whose equations the layout may no longer describe."""
        return type(self).__module__.startswith("bdsim_mimo.")
