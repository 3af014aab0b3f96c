"""The general core: a state space with a vector of internal delays."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, ComplexArray, Mask, RealOrComplex
from ...common.checks import delay_array, real_array
from .interface import Core

_CHUNK_ENTRIES = 2_000_000  # bounds the memory of a batched solve


class Realization(Core):
    """`dx/dt = A x + B [u, w]` and `[y, z] = C x + D [u, w]`, where w is z, delayed."""

    def __init__(
        self, A: ArrayLike, B: ArrayLike, C: ArrayLike, D: ArrayLike, delays: ArrayLike = ()
    ) -> None:
        a, b, c, d = (np.atleast_2d(real_array(k, v)) for k, v in zip("ABCD", (A, B, C, D)))
        lags = np.atleast_1d(delay_array("delays", delays))
        if lags.ndim != 1 or not lags.all():
            raise ValueError("delays must be a list of positive numbers")
        states = len(a) if a.size else 0
        if not states and not b.size and not c.size:
            a, b, c = np.zeros((0, 0)), np.zeros((0, d.shape[1])), np.zeros((len(d), 0))
        expected = (states, states), (states, d.shape[1]), (len(d), states)
        if (a.shape, b.shape, c.shape) != expected or min(d.shape) <= len(lags):
            raise ValueError(
                f"the shapes do not match: A {a.shape}, B {b.shape}, C {c.shape}, D {d.shape} "
                f"with {len(lags)} delays"
            )
        self.A, self.B, self.C, self.D, self.delays = a, b, c, d, lags
        self.shape = (d.shape[0] - len(lags), d.shape[1] - len(lags))

    @property
    def realization(self) -> Realization:
        return self

    def evaluate(self, s: ComplexArray) -> ComplexArray:
        n, m = self.shape
        seen = np.hstack([self.C[:n], self.D[:n, m:]])
        try:
            parts = [seen @ np.linalg.solve(*self.equations(part)) for part in self._chunks(s)]
        except np.linalg.LinAlgError:
            raise ValueError("the response is infinite: s is a pole of the system") from None
        return np.asarray(np.concatenate(parts) + self.D[:n, :m], complex)

    def equations(self, s: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """M and N in `M [x, w] = N u`, at each s."""
        (n, m), states = self.shape, len(self.A)
        inner, driven = self._inner_links(), np.vstack([self.B[:, :m], self.D[n:, :m]])
        through: ComplexArray = np.ones((len(s), len(inner), 1), complex)
        own = through.copy()
        own[:, :states, 0] = s[:, None]
        through[:, states:, 0] = np.exp(-s[:, None] * self.delays)
        return own * np.eye(len(inner)) - through * inner, through * driven

    def between_delays(self, s: ComplexArray) -> ComplexArray:
        """The rational system from w to z."""
        n, m = self.shape
        return np.concatenate([self._rational(part)[:, n:, m:] for part in self._chunks(s)])

    def dcgain(self) -> Array:
        if not self.modes_at_origin:
            finite: Array = self.evaluate(np.zeros(1, complex))[0].real
            return finite
        # A is singular: the Laurent series on a small circle tells true poles from hidden ones.
        terms = self.laurent()
        gain: Array = terms[0].copy()
        for term, matters in zip(terms[1:], above_rounding(terms)[1:]):
            gain = np.where(matters, np.copysign(np.inf, term), gain)
        return gain

    def laurent(self) -> Array:
        """Terms of s^0, s^-1, ... on a circle inside every other pole, each times radius^k."""
        radius = 1e-3 * min([*np.abs(self.corners()), *(1 / self.delays)], default=1.0)
        circle = radius * np.exp(2j * np.pi * np.arange(16) / 16)
        return np.fft.ifft(self.evaluate(circle), axis=0)[:5].real

    def envelope(self, omega: Array) -> Array:
        n, m = self.shape

        def bound(part: Array) -> Array:
            sizes = np.abs(self._rational(1j * part))
            loop = sizes[:, n:, m:]
            bounded = np.ones(len(part), bool)
            if self.has_delay_loop:
                bounded = np.abs(np.linalg.eigvals(loop)).max(axis=1) < 0.999
            gap = np.eye(len(self.delays)) - loop * bounded[:, None, None]
            total = sizes[:, :n, :m] + sizes[:, :n, m:] @ np.linalg.solve(gap, sizes[:, n:, :m])
            return np.where(bounded[:, None, None], total, 1e100)

        return np.concatenate([bound(part) for part in self._chunks(omega)])

    def corners(self) -> ComplexArray:
        roots = np.concatenate([self.eigenvalues, self._modes_without_delays])
        moving: ComplexArray = roots[roots != 0]
        return moving

    def delay_span(self) -> float:
        return float(self.delays.sum())

    def phase(self, omega: Array) -> Array:
        grid, values = self._followed_up_to(omega)
        # The slope at low frequency counts the integrators, which fixes the first branch.
        first = np.abs(self.evaluate(1j * grid[0] * np.array([1.0, 2.0]))) + 1e-300
        start = np.round(np.log2(first[1] / first[0])) * np.pi / 2
        phase = np.unwrap(np.angle(values), axis=0).astype(float)
        phase += 2 * np.pi * np.round((start - np.pi / 2 - phase[0]) / (2 * np.pi))
        return phase[np.searchsorted(grid, omega)]

    @cached_property
    def eigenvalues(self) -> ComplexArray:
        return snapped_eigenvalues(self.A)

    @cached_property
    def modes_at_origin(self) -> int:
        """How many modes sit at s = 0, once the delays are replaced by wires."""
        loop = self._instant_loop()
        hidden = len(loop) - (np.linalg.matrix_rank(loop) if len(loop) else 0)
        return int((self._modes_without_delays == 0).sum() + hidden)

    @cached_property
    def has_delay_loop(self) -> bool:
        """Whether a delayed signal feeds back to itself, so that A does not hold every pole."""
        reach = (self._inner_links() != 0).astype(float)
        for _ in range(len(reach).bit_length()):
            reach = np.minimum(reach + reach @ reach, 1.0)
        return bool(np.diag(reach)[len(self.A) :].any())

    @cached_property
    def _modes_without_delays(self) -> ComplexArray:
        n, m = self.shape
        wires = np.linalg.lstsq(self._instant_loop(), self.C[n:], rcond=None)[0]
        return snapped_eigenvalues(self.A + self.B[:, m:] @ wires)

    def _instant_loop(self) -> Array:
        n, m = self.shape
        return np.eye(len(self.delays)) - self.D[n:, m:]

    def _inner_links(self) -> Array:
        """From [x, w] to [dx/dt, z]."""
        n, m = self.shape
        return np.block([[self.A, self.B[:, m:]], [self.C[n:], self.D[n:, m:]]])

    def _rational(self, s: ComplexArray) -> ComplexArray:
        """The system from [u, w] to [y, z], with the delays cut out."""
        pencil = s[:, None, None] * np.eye(len(self.A)) - self.A
        return np.asarray(self.C @ np.linalg.solve(pencil, self.B[None]) + self.D, complex)

    def _chunks(self, points: RealOrComplex) -> list[RealOrComplex]:
        size = max(1, _CHUNK_ENTRIES // (len(self.A) + max(self.D.shape)) ** 2)
        return [points[k : k + size] for k in range(0, len(points) or 1, size)]

    def _followed_up_to(self, omega: Array) -> tuple[Array, ComplexArray]:
        """A grid through `omega` on which no element turns by over a radian, and the values."""
        top = max(omega.max(initial=0.0), 1e-300)
        low = min(1e-4 * min([*np.abs(self.corners()), *(1 / self.delays), top]), top)
        steps = int(8 * top * self.delay_span())
        if steps > 1e6:
            raise ValueError(f"the phase turns too often below omega = {top:g} to be followed")
        grid = np.r_[np.geomspace(low, top, 400), np.linspace(low, top, steps), omega[omega > 0]]
        grid = np.unique(grid)
        for _ in range(30):
            values = self.evaluate(1j * grid)
            turns = np.abs(np.angle(values[1:] * values[:-1].conj())).max(axis=(1, 2))
            coarse = (turns > 1) & (np.diff(grid) > 1e-9 * grid[1:])
            if not coarse.any() or len(grid) > 2e6:
                return grid, values
            grid = np.unique(np.r_[grid, (grid[1:] + grid[:-1])[coarse] / 2])
        return grid, self.evaluate(1j * grid)


def above_rounding(laurent_terms: Array) -> Mask:
    sizes = np.abs(laurent_terms)
    matters: Mask = sizes > 1e-7 * sizes.max(axis=0) + 1e-13
    return matters


def snapped_eigenvalues(matrix: Array) -> ComplexArray:
    """Eigenvalues, with those at rounding level set to exactly zero."""
    roots = np.linalg.eigvals(matrix).astype(complex)
    return np.where(np.abs(roots) < 1e-12 * np.abs(roots).max(initial=0.0), 0, roots)
