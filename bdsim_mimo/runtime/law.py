"""The settings of a control law, which its continuous and its sampled form share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import Limits, limit_pair, real_vector
from ..models.arguments import AnyController
from ..models.controller import Controller
from ..models.cores.fast_modes import with_instant_modes
from ..models.cores.minimal import minimal
from ..models.cores.realization import Realization
from .manual import Manual, Schedule
from .observer import with_tracking_input

_INSTANT = 1000.0  # a mode that is so much faster than anything that matters only stalls a solver


class Ports(NamedTuple):
    """Which signals a law takes beside the measurement and the set point."""

    track: bool = False
    feedforward: bool = False
    gain: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name, present in zip(self._fields, self) if present)


NO_PORTS = Ports()


class Law:
    """A controller with its limits, operating point, tracking time and manual schedule.

    `docs/blocks.md` describes each. `plant_gains` is G(0), which lets the anti-windup of a full
    matrix check its own stability. `u0_name` is what the user calls `u0`. `crossover` is the
    loop's, if known.
    """

    def __init__(
        self,
        K: AnyController,
        limits: Limits | None = None,
        u0: ArrayLike | None = None,
        y0: ArrayLike | None = None,
        tt: ArrayLike | None = None,
        manual: Manual = None,
        *,
        plant_gains: Array | None = None,
        u0_name: str = "u0",
        crossover: float = 0.0,
        ports: Ports = NO_PORTS,
    ) -> None:
        m, n = K.shape
        self.controller, self.shape, self.time_unit = K, K.shape, K.time_unit
        self.limits = limit_pair("limits", limits, m)
        self.u0 = None if u0 is None else real_vector(u0_name, u0, m)
        if self.u0 is not None and (self.limits.clip(self.u0) != self.u0).any():
            raise ValueError(
                f"{u0_name} is {self.u0}, outside the limits {self.limits.low} to "
                f"{self.limits.high}; their form is (low, high), each one number or one per output"
            )
        self.y0 = None if y0 is None else real_vector("y0", y0, n)
        self.crossover, self.ports = crossover, ports
        self.is_general = not isinstance(K, Controller)
        self.K = K if isinstance(K, Controller) else Controller(np.eye(n))
        """The PID terms. For a general system, they just form the error."""
        after = K.decoupler if isinstance(K, Controller) else K
        self.dynamics = None if after is None else after.core.realization
        """What follows the terms: a decoupler, or the general system."""
        if self.is_general and self.dynamics is not None:
            self.dynamics = minimal(self.dynamics, origin_only=True)  # copies would drift apart
        decoupler = self.K.decoupler
        self.decoupler_gain = np.eye(m) if decoupler is None else decoupler.dcgain()
        if not np.isfinite(self.decoupler_gain).all():
            raise ValueError("the decoupler must not integrate")
        self.tt = None if tt is None else real_vector("tt", tt, m, infinite=True)
        if self.tt is not None and self.tt.min() <= 0:
            raise ValueError("tt must be positive; inf turns the anti-windup off")
        if ports.track and self.tt is not None and np.isinf(self.tt).all():
            raise ValueError("tt=inf turns the anti-windup off, so the track port would do nothing")
        self.schedule = Schedule(manual, self.limits)
        finite = plant_gains is not None and np.isfinite(plant_gains).all()
        self.plant_gains = plant_gains if finite else None

    def running_dynamics(
        self, on_a_rig: bool, fastest: float, period: float | None = None
    ) -> Realization | None:
        """`dynamics`; for a general system, with `actual u - wanted u` as further inputs.

        `fastest` is about the shortest time that matters in the run.
        """
        if self.dynamics is None or not self.is_general:
            return self.dynamics
        is_limited = on_a_rig or np.isfinite(self.limits).any()
        needed = is_limited or self.schedule.has_manual or self.ports.track
        tt = self.tt if needed else np.full(self.shape[0], np.inf)
        instant = _INSTANT * max(1 / fastest, self.crossover)
        return with_tracking_input(with_instant_modes(self.dynamics, instant), tt, fastest, period)
