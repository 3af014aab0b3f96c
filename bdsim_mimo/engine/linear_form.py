"""What one block is to small signals."""

from __future__ import annotations

from typing import NamedTuple

from ..models.cores.realization import Realization


class LinearForm(NamedTuple):
    system: Realization
    """From all its input signals, port after port, to all its output signals."""
    note: str | None = None
    """What was assumed."""
    is_open: bool = False
    """Whether it holds back a signal here that it passes elsewhere."""


class NoDerivative(ValueError):
    """The message is a clause about the block, such as "it has a corner there"."""
