"""Blocks that choose: the relay and the selector."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, flat
from ..common.checks import not_negative, one_of, real_vector
from ..engine.bases.with_switches import SwitchingBlock
from ..engine.bdsim_internals.block_hooks import Captions, PortValue
from ..engine.layout import Layout
from ..engine.linear_form import LinearForm, NoDerivative
from ..engine.parameter import Parameter
from ..runtime.switching.relay import RelayElement
from ..runtime.switching.selector import SelectorElement


class Relay(SwitchingBlock):
    """An on-off switch with hysteresis, whose switching instants are located exactly.

    It goes to `high` when the input rises through `+hysteresis`, and to `low` when it falls through
    `-hysteresis`. Example: `bd.RELAY(100, 0, hysteresis=0.5)`, on the error `sp - pv`. A vector
    wire gets one relay for each signal. Around a plant with no dead time it needs a hysteresis, or
    it chatters, which is an error.

    :param high: the output after the input has risen, defaults to 1
    :type high: list, float or int
    :param low: the output after the input has fallen, defaults to -1
    :type low: list, float or int
    :param hysteresis: half the width of the band in which it does not switch, defaults to 0
    :type hysteresis: list, float or int
    :param initial: its side if the input starts within the band, one of: 'low' [default], 'high'
    :type initial: str
    """

    nin = 1
    nout = 1
    inlabels = Captions(["e"])
    outlabels = Captions(["u"])
    high = Parameter[ArrayLike]()
    low = Parameter[ArrayLike]()
    hysteresis = Parameter[ArrayLike]()
    initial = Parameter[str]()

    def __init__(
        self,
        high: ArrayLike = 1.0,
        low: ArrayLike = -1.0,
        hysteresis: ArrayLike = 0.0,
        *,
        initial: str = "low",
        **blockargs: Any,
    ) -> None:
        self.high, self.low, self.hysteresis, self.initial = high, low, hysteresis, initial
        super().__init__(**blockargs)

    def prepare(self) -> Layout:
        n = self.find_width(self.high, self.low, self.hysteresis)
        high, low = real_vector("high", self.high, n), real_vector("low", self.low, n)
        band = not_negative("hysteresis", real_vector("hysteresis", self.hysteresis, n))
        self._starts_high = one_of("initial", self.initial, ("low", "high")) == "high"
        self._settings = np.transpose([high, low, band]).tolist()
        start = high if self._starts_high else low
        return Layout((n,), [start], direct=True, direct_paths=np.eye(n, dtype=bool))

    def new_elements(self) -> list[RelayElement]:
        return [
            RelayElement(high, low, band, self._starts_high) for high, low, band in self._settings
        ]

    def rest_output(self, inputs: list[PortValue], x: Array) -> Array:
        return flat(self.starting_output(inputs, x)[0])

    def linear_form(self) -> LinearForm | None:
        raise NoDerivative("it is a relay, whose slope is zero or infinite")


class Selector(SwitchingBlock):
    """Passes on the lowest, the highest or the middle one of its inputs.

    Example: `bd.SELECTOR("low")` after two controllers, for an override. Give each `track=True`
    and wire the selector's output to their `track` ports, or the idle one winds up. Vectors are
    compared signal by signal, and a scalar input counts for each of them.

    :param kind: which input it passes, one of: 'low' [default], 'high', 'median'
    :type kind: str
    :param nin: the number of inputs, which is odd for the median, defaults to 2
    :type nin: int
    """

    nin = 2
    nout = 1
    inlabels = Captions(["u1", "u2"])
    outlabels = Captions(["y"])
    kind = Parameter[str]()

    def __init__(self, kind: str, nin: int = 2, **blockargs: Any) -> None:
        if not isinstance(nin, int | np.integer) or nin < 2:
            raise ValueError(f"nin is the number of inputs, 2 or more; got {nin!r}")
        self.kind, self._count = kind, int(nin)
        super().__init__(nin=self._count, **blockargs)

    def prepare(self) -> Layout:
        n, count = self.find_width(), self._count
        ranks = {"low": 0, "high": count - 1, "median": count // 2}
        if one_of("kind", self.kind, ranks) == "median" and count % 2 == 0:
            raise ValueError(f"{count} inputs have no middle one: give an odd nin, such as nin=3")
        self._rank = ranks[self.kind]
        return Layout(
            (n,) * count,
            [np.zeros(n)],
            direct=True,
            direct_paths=np.tile(np.eye(n, dtype=bool), count),
            scalar_ports=tuple(range(count)),
        )

    def new_elements(self) -> list[SelectorElement]:
        return [
            SelectorElement(self._count, self._rank) for _ in range(self.block_layout.widths[0])
        ]

    def rest_output(self, inputs: list[PortValue], x: Array) -> Array:
        return np.sort(self.inputs_by_element(inputs))[:, self._rank]
