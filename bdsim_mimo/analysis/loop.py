"""A plant and a controller in negative feedback, seen in the frequency domain."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..common.arrays import Array, ComplexArray, logspace
from ..common.errors import Undecidable
from ..common.matrix_stacks import matrix_product, spectral_radius, unitless_size
from ..common.scaling import rank
from ..common.time_units import common_time_unit
from ..models.arguments import ControllerLike, PlantLike, as_controller, as_plant, setpoint_form
from ..models.controller import Controller
from ..models.cores.interface import Core
from ..models.cores.realization import Realization
from ..models.cores.wiring import connect
from ..models.spectrum.verdict import is_stable_system
from ..models.spectrum.winding import ZeroOnPath
from ..models.system import System
from .contour import ReturnRatio
from .curves import Curve, highest_tops, top_between, top_of
from .loop_measures import peak_s
from .pole_count import evident_poles

Measure: TypeAlias = Callable[[ComplexArray], Array]
"""One number for each of a stack of matrices."""


_MOST_GAIN = 1e12
_RESOLVED = 300  # radians of the delays' phase


def as_loop(G: PlantLike, controller: ControllerLike) -> Loop:
    plant = as_plant(G)
    return Loop(plant, as_controller(controller, plant))


class Loop:
    """L = G K, kept as factors so that each is evaluated in its own cheapest form."""

    def __init__(self, plant: System, controller: Controller | System) -> None:
        n, m = plant.shape
        if controller.shape != (m, n):
            raise ValueError(
                f"the plant has {n} outputs and {m} inputs, so the controller must have shape "
                f"{(m, n)}; it has {controller.shape}"
            )
        common_time_unit(plant.time_unit, controller.time_unit)
        self.plant, self.controller = plant, controller
        beside_plant = controller.decoupler if isinstance(controller, Controller) else controller
        self._systems = [plant] if beside_plant is None else [plant, beside_plant]
        self.factors: list[Core] = [system.core for system in self._systems]
        if isinstance(controller, Controller):
            self.factors.append(controller.core)
        self.ratio = ReturnRatio(
            lambda s: matrix_product([factor.evaluate(s) for factor in self.factors]),
            self._envelope,
            np.concatenate([factor.corners() for factor in self.factors]),
            sum(factor.delay_span() for factor in self.factors),
        )
        self.slowest = 1e-3 * float(self.ratio.rates.min())

    def controller_at(self, s: ComplexArray) -> ComplexArray:
        return matrix_product([factor.evaluate(s) for factor in self.factors[1:]])

    def _envelope(self, omega: Array) -> Array:
        bound = matrix_product([factor.envelope(omega) for factor in self.factors])
        return spectral_radius(np.minimum(bound, 1e100))

    @cached_property
    def closed(self) -> Realization:
        """The system from [set points, loads] to [y, u, r - y]."""
        return self.closed_round(self.plant.core.realization)

    def closed_round(self, plant: Realization) -> Realization:
        """The same for a form of the plant with disturbances as further inputs. They come last."""
        (n, m), inputs = self.plant.shape, plant.shape[1]
        # The parts' inputs are [plant inputs, r, measurement] and their outputs [y, u].
        drive, feed = np.zeros((inputs + 2 * n, n + inputs)), np.zeros((inputs + 2 * n, n + m))
        drive[:inputs, n:], drive[inputs : inputs + n, :n] = np.eye(inputs), np.eye(n)
        feed[:m, n:], feed[inputs + n :, :n] = np.eye(m), np.eye(n)
        pick = np.vstack([np.eye(n + m), -np.eye(n, n + m)])
        through = np.vstack([np.zeros((n + m, n + inputs)), np.eye(n, n + inputs)])
        return connect([plant, setpoint_form(self.controller)], drive, pick, feed, through)

    @cached_property
    def stable(self) -> bool:
        verdict = self._stable_by_nyquist()
        if verdict is None:
            closed = self._with_filter().closed
            verdict = is_stable_system(closed)
            self.slowest = min(self.slowest, 1e-3 * np.abs(closed.corners()).min(initial=np.inf))
        return verdict

    def _stable_by_nyquist(self) -> bool | None:
        """The quick way, which needs no state space. None if it leaves any doubt."""
        known = [evident_poles(system) for system in self._systems]
        if None in known:
            return None
        poles, at_origin = map(sum, zip(*filter(None, known)))
        if isinstance(self.controller, Controller):
            at_origin += rank(self.controller.ki)

        # The contour takes in a small circle round the origin. Closed-loop poles found there
        # may be merely slow, so the circle shrinks until they drop out.
        radius = self.slowest
        for _ in range(4):
            with suppress(ZeroOnPath):
                if (excess := self.ratio.excess_to_the_right(radius)) is None:
                    return None
                if not (inside := excess + poles + at_origin):
                    self.slowest = radius
                    return True
                near = self.ratio.excess_in_circle(radius) + at_origin
                if inside != near:
                    return False if inside > near >= 0 else None
            radius /= 300
        return None

    @property
    def surely_stable(self) -> bool:
        """For a search, in which a loop that cannot be decided is just another one to pass over."""
        try:
            return self.stable
        except Undecidable:
            return False

    def peak_if_stable(self, measure: Measure) -> float:
        """For a search: the largest `measure(L)`, and infinite unless `surely_stable`."""
        return self.peak(measure) if self.surely_stable else np.inf

    def _with_filter(self) -> Loop:
        """An ideal derivative has no state space, so it gets a filter too brief to matter."""
        K = self.controller
        if not isinstance(K, Controller) or not K.core.is_ideal:
            return self
        brief = 1e-6 / self.ratio.rates.max()
        return Loop(self.plant, K.replace(tf=np.where(K.tf, K.tf, brief)))

    @cached_property
    def _profile(self) -> tuple[Array, Array]:
        return self.ratio.profile(self.slowest)

    @cached_property
    def lowest_usable(self) -> float:
        """Below this frequency, one direction's integrators would drown the others in I + L."""
        omega, envelope = self._profile
        decade_up = min(omega.searchsorted(10 * omega[0]), len(omega) - 1)
        if self.plant.shape[0] == 1 or envelope[0] < min(30 * envelope[decade_up], 1e50):
            return 0.0
        omega = logspace(1e-4 * omega[0], self.ratio.rates.max(), 2)
        drowned = unitless_size(self.ratio.response(1j * omega)) > _MOST_GAIN**2
        return float(3 * omega[drowned].max(initial=0.0))

    @cached_property
    def far_ripples(self) -> list[Array]:
        """Stretches of frequency beyond those that resolve the delays, where the gain rises again.

        One lies at each crest of the gain. The last may stand for infinite frequency.
        """
        (omega, envelope), span = self._profile, self.ratio.delay_span
        beyond = omega * span > _RESOLVED
        omega, envelope = omega[beyond], envelope[beyond]
        if not beyond.any() or envelope.max() < 1e-3 or (np.diff(envelope) <= 0).all():
            return []
        crests = [
            top_between(self.ratio.envelope, omega[[k - 1]], omega[[k + 1]])[1]
            for k in highest_tops(envelope)
            if 0 < k < len(omega) - 1 and envelope[k] > 1.0001 * envelope[-1]
        ]
        if envelope[-1] > 1e-3:
            crests.append(min(1e5 * self.ratio.rates.max(), 1e11 / span))
        return [crest + np.linspace(-140, 140, 1401) / span for crest in crests]

    @cached_property
    def frequencies(self) -> tuple[Array, ComplexArray]:
        """Frequencies that resolve the closed loop, and L at each. Ask for `stable` first."""
        omega, values = self._sampled(faint=0.01)
        # With no real peak of S, the ripple of a weak loop gain makes the highest one.
        return (omega, values) if peak_s(values).max() > 1.12 else self._sampled(faint=3e-4)

    def _sampled(self, faint: float) -> tuple[Array, ComplexArray]:
        """Up to where the loop gain falls to `faint`."""
        omega, envelope = self._profile

        def beyond(level: float) -> float:
            above = np.flatnonzero(envelope[:-1] > level + 1.02 * envelope[-1])
            return float(omega[above[-1] + 1]) if len(above) else 0.0

        top = max(beyond(faint), 10 * self.ratio.rates.min())
        ripple = beyond(10 * faint)
        if span := self.ratio.delay_span:
            if envelope[-1] > faint:
                ripple = max(
                    ripple, _RESOLVED / span
                )  # the ripple never dies: sample a long stretch
            ripple = min(max(ripple, 6 / span), 2000 / span)
        elif envelope[-1] > faint:  # the phase may turn while the gain stays
            top = max(top, 30 * self.ratio.rates.max())
        low = max(self.slowest, self.lowest_usable)
        grid = self.ratio.grid(low, max(top, ripple, 10 * low), 20, ripple)
        try:
            path, values, _ = self.ratio.follow(1j * grid, strict=False)
        except ZeroOnPath:
            path = 1j * grid * (1 + 1e-9)
            values = self.ratio.response(path)
        return path.imag.astype(float), values

    def peak(self, measure: Measure) -> float:
        """The largest `measure(L)`, found between the points of `frequencies`."""

        def at(omega: Array) -> Array:
            return measure(self.ratio.response(1j * omega))

        return self.highest(at, measure(self.frequencies[1]))[0]

    def highest(self, function: Curve, on_grid: Array | None = None) -> tuple[float, float]:
        """The largest value of a function of frequency, and where it is."""
        omega = self.frequencies[0]
        found = [top_of(function, omega, function(omega) if on_grid is None else on_grid)]
        found += [top_of(function, far, function(far)) for far in self.far_ripples]
        at_ends = function(np.maximum(omega[[0, -1]] * [1e-2, 1e6], self.lowest_usable)).tolist()
        return max([*found, *zip(at_ends, (0.0, np.inf))], key=lambda pair: pair[0])
