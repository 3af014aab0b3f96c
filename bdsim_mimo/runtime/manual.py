"""Manual mode: which outputs the operator holds, and when."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np

from ..common.arrays import Array, Mask, Number, NumberArray
from ..common.checks import Bounds, real_number

_Value: TypeAlias = Number | str | None
_Values: TypeAlias = _Value | Sequence[_Value] | NumberArray
Manual: TypeAlias = _Values | Mapping[float, _Values] | Mapping[int, _Values]
"""None for automatic, a value or "hold"; one of those per output; or `{time: any of these}`."""

Setting: TypeAlias = tuple[float | Literal["hold"] | None, ...]
"""The same for one time, checked, with one entry per output."""


class Schedule:
    """The settings that follow one another. Before the first, every output is in automatic."""

    def __init__(self, manual: Manual, limits: Bounds) -> None:
        changes = manual.items() if isinstance(manual, Mapping) else [(0.0, manual)]
        settings = {real_number("a time in manual", t): _setting(v, limits) for t, v in changes}
        self.times = sorted(settings)
        self.has_manual = any(v is not None for setting in settings.values() for v in setting)
        automatic: Setting = (None,) * len(limits.low)
        self._settings = [automatic, *(settings[t] for t in self.times)]

    def at(self, t: float) -> Setting:
        return self._settings[bisect_right(self.times, t)]


class Mode:
    """Which outputs are in manual now, and the offset that keeps every transfer bumpless."""

    def __init__(self, setting: Setting, present: Array) -> None:
        self.offset = np.zeros(len(setting))
        self._manual = np.zeros(len(setting), bool)
        self.switch(setting, present)

    def switch(self, setting: Setting, present: Array) -> Mask:
        """Take a new setting while the outputs are `present`; return which went to automatic."""
        manual = np.array([value is not None for value in setting])
        released: Mask = self._manual & ~manual
        held = [v if isinstance(v, float) else u for v, u in zip(setting, present)]
        self._manual, self._held = manual, np.array(held)
        self.setting, self.any_manual = setting, bool(manual.any())
        return released

    def override(self, wanted: Array) -> Array:
        return np.where(self._manual, self._held, wanted) if self.any_manual else wanted


def _setting(given: _Values, limits: Bounds) -> Setting:
    outputs, values = len(limits.low), np.asarray(given, dtype=object)
    items = list(values) if values.ndim else [values.item()] * outputs
    if len(items) != outputs:
        raise ValueError(f"manual needs one entry, or {outputs}; got {len(items)}")
    setting = tuple(v if v is None or v == "hold" else real_number("manual", v) for v in items)
    for value, low, high in zip(setting, *limits):
        if isinstance(value, float) and not low <= value <= high:
            raise ValueError(f"the manual value {value:g} lies outside the limits")
    return setting
