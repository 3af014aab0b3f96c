"""The count of failed ticks, which decides whether a run rides through a fault or ends."""

from __future__ import annotations

import warnings
from collections import deque

from ...models.rig_record import Gap
from ..base import DeviceError

_MOST_GAPS = 1000  # that are kept, as a run may be endless


class Misses:
    """At each tick: `note` any failure, then `end_tick`."""

    def __init__(self, name: str, allowed: int) -> None:
        self._name, self._allowed = name, allowed
        self.in_a_row = self.total = 0
        self.gaps: deque[Gap] = deque(maxlen=_MOST_GAPS)
        self._has_missed = self.is_link_in_doubt = False

    @property
    def should_reconnect(self) -> bool:
        """Reopening may reset a device, so a plain retry comes first where there is room for it."""
        return self.is_link_in_doubt and self.in_a_row >= min(2, self._allowed)

    def note(self, t: float, error: DeviceError, of_the_link: bool = True) -> None:
        """Raises it if that is one miss too many."""
        if self._has_missed:
            self.is_link_in_doubt |= of_the_link
            return
        self._has_missed, self.is_link_in_doubt = True, of_the_link
        self.in_a_row, self.total = self.in_a_row + 1, self.total + 1
        if not self._allowed:
            raise error
        if self.in_a_row == 1:
            self.gaps.append(Gap(t, t, str(error)))
        self.extend_gap(t)
        if self.in_a_row > self._allowed:
            count = f"{self.in_a_row} misses in a row, and max_misses is {self._allowed}"
            raise DeviceError(f"{error}; that makes {count}") from error
        if self.total == 1:
            message = f"{self._name} holds its outputs through a miss: {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def extend_gap(self, t: float) -> None:
        self.gaps[-1] = self.gaps[-1]._replace(stop=t)

    def end_tick(self) -> None:
        if not self._has_missed:
            self.in_a_row, self.is_link_in_doubt = 0, False
        self._has_missed = False
