"""The control valve."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, flat
from ..common.checks import Bounds, Limits, limit_pair, not_negative, real_vector, sides_of
from ..engine.bases.with_switches import SwitchingBlock
from ..engine.bdsim_internals.block_hooks import Captions, PortValue
from ..engine.layout import Layout
from ..engine.linear_form import LinearForm, NoDerivative, form_of_matrix
from ..engine.parameter import Parameter
from ..runtime.switching.characteristic import Characteristic, as_curve
from ..runtime.switching.valve import Stem, ValveElement


class Valve(SwitchingBlock):
    """A control valve: the command goes in, and the opening comes out, in the same unit.

    Friction and the travel limits set a target, the stem follows it by
    `dx/dt = clip((target - x) / lag, rate_limit)`, and the characteristic makes an opening of `x`.
    The target trails a moving command by `backlash / 2`. When the command turns, or slows to a
    thousandth of its top speed, the target sticks until the command is `backlash / 2 + stiction`
    away, and then jumps by `stiction`. That is the model of Choudhury, Thornhill and Shah (2005),
    with `S = backlash + stiction` and `J = stiction`.

    Example: `bd.VALVE(lag=2, rate_limit=5, stiction=1, initial=40)`. A vector wire gets one valve
    for each signal, and a setting may be a list. For signals about zero, give `limits=None`.

    :param limits: the travel as a pair low and high, defaults to [0, 100]
    :type limits: list
    :param rate_limit: the stem's highest speed, per unit of time; None for none
    :type rate_limit: list, float or int
    :param lag: the actuator's time constant, defaults to 0
    :type lag: list, float or int
    :param backlash: the whole width of the dead band, defaults to 0
    :type backlash: list, float or int
    :param stiction: the jump with which the stem breaks loose, defaults to 0
    :type stiction: list, float or int
    :param characteristic: a function or a table from travel to opening, both from 0 to 1, or
        one of: 'linear' [default], 'equal_percentage', 'quick_opening'
    :type characteristic: str
    :param rangeability: R of the equal-percentage curve `R ** (travel - 1)`, defaults to 50
    :type rangeability: float
    :param initial: where the stem rests at the start; by default 0, or the limit nearest to that
    :type initial: list, float or int
    """

    nin = 1
    nout = 1
    inlabels = Captions(["command"])
    outlabels = Captions(["opening"])
    limits = Parameter[Limits | None]()
    rate_limit = Parameter[ArrayLike | None]()
    lag = Parameter[ArrayLike]()
    backlash = Parameter[ArrayLike]()
    stiction = Parameter[ArrayLike]()
    characteristic = Parameter[Characteristic]()
    rangeability = Parameter[float]()
    initial = Parameter[ArrayLike | None]()

    def __init__(
        self,
        limits: Limits | None = (0.0, 100.0),
        *,
        rate_limit: ArrayLike | None = None,
        lag: ArrayLike = 0.0,
        backlash: ArrayLike = 0.0,
        stiction: ArrayLike = 0.0,
        characteristic: Characteristic = "linear",
        rangeability: float = 50.0,
        initial: ArrayLike | None = None,
        **blockargs: Any,
    ) -> None:
        self.limits, self.rate_limit, self.lag, self.initial = limits, rate_limit, lag, initial
        self.backlash, self.stiction = backlash, stiction
        self.characteristic, self.rangeability = characteristic, rangeability
        super().__init__(**blockargs)

    def prepare(self) -> Layout:
        sides = sides_of(self.limits)
        n = self.find_width(
            *sides, self.rate_limit, self.lag, self.backlash, self.stiction, self.initial
        )
        limits = limit_pair("limits", self.limits, n)
        fastest = np.inf if self.rate_limit is None else self.rate_limit
        rates = real_vector("rate_limit", fastest, n, infinite=True)
        if rates.min() <= 0:
            raise ValueError(f"rate_limit must be positive, not {rates.min():g}")
        lag, backlash, stiction = (
            not_negative(name, real_vector(name, getattr(self, name), n))
            for name in ("lag", "backlash", "stiction")
        )
        if lag.any() and not lag.all():
            raise ValueError("give every valve of one block a lag, or none")
        start = (
            limits.clip(np.zeros(n))
            if self.initial is None
            else real_vector("initial", self.initial, n)
        )
        if (limits.clip(start) != start).any():
            raise ValueError(
                f"initial is {start}, outside the limits {limits.low} to {limits.high}"
            )
        curve = as_curve(self.characteristic, self.rangeability)
        if curve is not None and not np.isfinite(limits).all():
            raise ValueError("a characteristic needs both limits, which say what 0 and 1 are")

        columns = [*limits, rates, lag, backlash, stiction, start]
        self._limits, self._curve = limits, curve
        self._stems = [Stem(*row) for row in np.transpose(columns).tolist()]
        return Layout(
            (n,),
            [self._opening(start)],
            direct=not lag.any(),
            direct_paths=np.diag(lag == 0),
            initial=start.copy() if lag.any() else np.zeros(0),
            drifts=bool(np.isfinite(rates).any() or stiction.any()),
        )

    def new_elements(self) -> list[ValveElement]:
        self._valves = [ValveElement(stem) for stem in self._stems]
        return self._valves

    def starting_output(self, inputs: list[PortValue], x: Array) -> list[PortValue]:
        if not self.block_layout.direct:  # with a lag
            return self.block_layout.blank
        return [self._opening(flat(super().starting_output(inputs, x)[0]))]

    def rest_output(self, inputs: list[PortValue], x: Array) -> Array:
        return x if len(x) else self._limits.clip(flat(inputs[0]))

    def respond(self, t: float, inputs: list[PortValue], x: Array) -> list[PortValue]:
        return [self._opening(flat(super().respond(t, inputs, x)[0]))]

    def deriv(self, t: float, u: list[PortValue], x: Array) -> Array:
        if not len(x):
            return x
        commands = flat(u[0])
        if self.current_run is None:
            lags, rates = np.transpose([(stem.lag, stem.rate_limit) for stem in self._stems])
            return Bounds(-rates, rates).clip((self._limits.clip(commands) - x) / lags)
        return np.array(list(map(ValveElement.speed, self._valves, commands.tolist(), x.tolist())))

    def linear_form(self) -> LinearForm | None:
        if any(stem.backlash or stem.stiction for stem in self._stems):
            raise NoDerivative("it has backlash or stiction, so a small signal does not move it")
        commands, n = flat(self.inport_values[0]), len(self._stems)
        if (self._limits.clip(commands) != commands).all():
            return LinearForm(form_of_matrix(np.zeros((n, n))), "is beyond its limit", is_open=True)
        return None

    def _opening(self, position: Array) -> Array:
        if self._curve is None:
            return position
        low, span = self._limits.low, self._limits.high - self._limits.low
        shares = [self._curve(travel) for travel in np.clip((position - low) / span, 0, 1).tolist()]
        if not np.isfinite(shares).all():
            raise ValueError(f"the characteristic is not finite with the stem at {position}")
        opening: Array = low + span * shares
        return opening
