"""The argument principle for det(I + L(s)), on a grid that refines itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.arrays import Array, ComplexArray, logspace
from ..common.matrix_stacks import unitless_size
from ..models.cores.clusters import NO_WIDTH
from ..models.spectrum.winding import MOST_POINTS, ZeroOnPath, resonance_grid


@dataclass(frozen=True)
class ReturnRatio:
    """A square L(s), with what is needed to sample it safely.

    `envelope` bounds the spectral radius of L(j omega) whatever the delays' phases.
    """

    response: Callable[[ComplexArray], ComplexArray]
    envelope: Callable[[Array], Array]
    corners: ComplexArray
    delay_span: float

    @property
    def rates(self) -> Array:
        rates = np.abs(self.corners)
        if self.delay_span:
            rates = np.append(rates, 1 / self.delay_span)
        return rates if len(rates) else np.ones(1)

    @cached_property
    def _resonances(self) -> ComplexArray:
        return self.corners[self.corners.imag > 2 * np.abs(self.corners.real)]

    @cached_property
    def undamped(self) -> list[float]:
        """The frequencies at which L may be infinite."""
        return [p.imag for p in self._resonances.tolist() if abs(p.real) < NO_WIDTH * p.imag]

    def grid(self, low: float, high: float, per_decade: int, ripple_to: float = 0.0) -> Array:
        """Logarithmic, with each resonance, and fine enough for the delays up to `ripple_to`."""
        parts = [logspace(low, high, per_decade)]
        if len(self._resonances):
            parts.append(resonance_grid(self._resonances))
        if ripple_to and self.delay_span:
            parts.append(np.arange(0, ripple_to, 0.4 / self.delay_span))
        omega = np.unique(np.concatenate(parts)) if len(parts) > 1 else parts[0]
        for pole in self.undamped:
            omega = omega[np.abs(omega / pole - 1) > 5e-7]
        inside: Array = omega[(omega >= low) & (omega <= parts[0][-1])]
        return inside

    def profile(self, low: float) -> tuple[Array, Array]:
        """The envelope on a grid whose last point stands for infinite frequency."""
        omega = self.grid(low, 1e9 * self.rates.max(), 8)
        return omega, self.envelope(omega)

    def follow(
        self, path: ComplexArray, strict: bool = True
    ) -> tuple[ComplexArray, ComplexArray, Array]:
        """Refine `path` until I + L changes little between points.

        Returns the points, L at each, and the phase of the determinant gained since the first.
        """
        values = self.response(path)
        identity = np.eye(values.shape[-1])
        while True:
            difference = identity + values
            sign, size = np.linalg.slogdet(difference)
            if not np.isfinite(size).all():
                raise ZeroOnPath
            turns = np.angle(sign[1:] * sign[:-1].conj())
            change = np.linalg.solve(difference[:-1], values[1:] - values[:-1])
            # Two eigenvalues can swing in one interval and leave the determinant unchanged.
            swing = unitless_size(change)
            if not strict and len(path) > MOST_POINTS / 10:
                # That is only a bound, and a poor one where a single direction dominates L.
                swing = np.abs(np.trace(change @ change, axis1=1, axis2=2))
            coarse = (np.abs(turns) > 0.8) | (swing > 0.5)
            across = np.zeros(len(coarse), bool)
            for pole in () if strict else self.undamped:
                across |= (path.imag[:-1] < pole) & (pole < path.imag[1:])
            coarse &= ~across
            if not coarse.any():
                break
            narrow = np.abs(np.diff(path)) < 1e-11 * np.abs(path[1:])
            if (coarse & narrow).any() or len(path) > 5 * MOST_POINTS:
                if strict:
                    raise ZeroOnPath
                break
            # A double zero can hide in a calm interval, but its neighbours give it away.
            split = np.flatnonzero((np.convolve(coarse, [1, 1, 1])[1:-1] > 0) & ~narrow & ~across)
            middles = (path[split] + path[split + 1]) / 2
            path = np.insert(path, split + 1, middles)
            values = np.insert(values, split + 1, self.response(middles), axis=0)
        return path, values, np.concatenate([[0.0], np.cumsum(turns)])

    def excess_in_circle(self, radius: float) -> int:
        """Zeros less poles of det(I + L) within `radius` of the origin."""
        _, _, phase = self.follow(radius * np.exp(1j * np.linspace(0, np.pi, 17)))
        return round(float(phase[-1]) / np.pi)

    def excess_to_the_right(self, radius: float) -> float | None:
        """Zeros less poles of det(I + L) in the right half plane, or within `radius` of the origin.

        If the gain does not fall below one within a few thousand turns of the delays' phase, the
        result is infinite where zeros are in excess so far, and otherwise None.
        """
        omega, envelope = self.profile(radius)
        if envelope[-1] > 0.999:
            return None
        above = np.flatnonzero(envelope > max(0.8, (1 + envelope[-1]) / 2))
        top = omega[above[-1] + 1] if len(above) else 2 * radius
        arc = radius * np.exp(1j * np.linspace(np.pi, np.pi / 2, 7)[:-1])
        if top * self.delay_span > 0.4 * MOST_POINTS:  # look at the slow ones alone
            top = 1000 / self.delay_span
            closing = top * np.exp(0.5j * np.pi * (1 - logspace(1e-5, 1, 40)))
            path = np.concatenate([arc, 1j * self.grid(radius, top, 12, top), closing])
            return np.inf if self.follow(path)[2][-1] < -np.pi / 2 else None
        _, values, phase = self.follow(np.concatenate([arc, 1j * self.grid(radius, top, 12, top)]))
        # Beyond `top` every eigenvalue of L stays in the unit disc, so none can wind further.
        rest = -np.angle(1 + np.linalg.eigvals(values[-1])).sum()
        return -round(float(phase[-1] + rest) / np.pi)
