"""The general core: a state space with a vector of internal delays."""

from __future__ import annotations

from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, ComplexArray, logspace
from ...common.checks import delay_array, real_array
from ...common.matrix_stacks import spectral_radius
from .balance import balanced_network
from .clusters import snapped_eigenvalues
from .interface import Core
from .laurent import Expansion, expansion_at
from .network import Network, reachable, without_residue
from .pencil import Pencil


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
        self._hold(a, b, c, d, lags)

    def _hold(self, A: Array, B: Array, C: Array, D: Array, delays: Array) -> None:
        self.A, self.B, self.C, self.D, self.delays = A, B, C, D, delays
        self.shape = (D.shape[0] - len(delays), D.shape[1] - len(delays))

    @classmethod
    def unchecked(cls, A: Array, B: Array, C: Array, D: Array, delays: Array) -> Self:
        """For matrices made from checked ones. The checks would take longer than the making."""
        made = cls.__new__(cls)
        Realization._hold(made, A, B, C, D, delays)
        return made

    @staticmethod
    def of(network: Network) -> Realization:
        x, nodes = network.states, network.nodes
        rows, columns = (np.r_[:x, nodes:size, x:nodes] for size in network.matrix.shape)
        whole = network.matrix[rows][:, columns]
        A, B, C, D = whole[:x, :x], whole[:x, x:], whole[x:, :x], whole[x:, x:]
        return Realization.unchecked(A, B, C, D, network.delays)

    @property
    def realization(self) -> Realization:
        return self

    @cached_property
    def network(self) -> Network:
        x, lines = len(self.A), len(self.delays)
        rows, columns = (np.r_[:x, x + k : x + k + lines, x : x + k] for k in self.shape)
        whole = np.vstack([np.hstack([self.A, self.B]), np.hstack([self.C, self.D])])
        return Network(whole[rows][:, columns], x, self.delays)

    @cached_property
    def pencil(self) -> Pencil:
        return Pencil(balanced_network(self.network) if self._spread > 1e3 else self.network)

    @property
    def is_unevenly_scaled(self) -> bool:
        return self._spread > 1e10

    @cached_property
    def _spread(self) -> float:
        """The largest entry over the smallest that is not zero."""
        sizes = np.abs(np.concatenate([self.A, self.B, self.C, self.D], axis=None))
        return float(sizes.max(initial=0.0)) / float(sizes[sizes > 0].min(initial=np.inf))

    @cached_property
    def origin(self) -> Expansion | None:
        """The series round s = 0, if there are modes there."""
        return expansion_at(self.pencil, 0.0)

    def evaluate(self, s: ComplexArray) -> ComplexArray:
        values, near = np.empty((len(s), *self.shape), complex), np.zeros(len(s), bool)
        if (origin := self.origin) is not None:
            near = np.abs(s) < origin.cluster.radius / 4
            values[near] = origin(s[near])
        try:
            values[~near] = self.pencil.response(s[~near])
        except np.linalg.LinAlgError:
            raise ValueError("the response is infinite: s is a pole of the system") from None
        return values

    def dcgain(self) -> Array:
        if self.origin is not None:
            return self.origin.at_centre().copy()
        (values,), (terms,) = self.pencil.response_with_terms(np.zeros(1, complex))
        return without_residue(values.real, terms, 1e-16)

    def envelope(self, omega: Array) -> Array:
        k = len(self.delays)

        def bound(part: Array) -> Array:
            sizes = np.nan_to_num(np.abs(self.pencil.with_delays_cut(1j * part)), nan=1e50)
            loop = sizes[:, :k, :k]
            bounded = np.ones(len(part), bool)
            if self.has_delay_loop:
                bounded = spectral_radius(loop) < 0.999
            gap = np.eye(k) - loop * bounded[:, None, None]
            total = sizes[:, k:, k:] + sizes[:, k:, :k] @ np.linalg.solve(gap, sizes[:, :k, k:])
            return np.where(bounded[:, None, None], total, 1e100)

        return np.concatenate([bound(part) for part in self.pencil.chunks(omega)])

    def corners(self) -> ComplexArray:
        roots = self.eigenvalues
        if self.has_delay_loop:
            roots = np.concatenate([roots, self._modes_without_delays])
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
        """Of A, with those that rounding cannot tell from zero set to it."""
        return snapped_eigenvalues(self.pencil.network.A)

    @property
    def modes_at_origin(self) -> int:
        """Hidden ones included."""
        return 0 if self.origin is None else self.origin.cluster.zeros

    @cached_property
    def has_delay_loop(self) -> bool:
        """Whether a delayed signal feeds back to itself, so that A does not hold every pole."""
        return bool(np.diag(reachable(self.network.links))[len(self.A) :].any())

    @cached_property
    def delay_loops_are_weak(self) -> bool:
        """Whether their gain is below one at every frequency, so that they add no unstable mode."""
        if not self.has_delay_loop:
            return True
        rates = np.r_[np.abs(self.eigenvalues[self.eigenvalues != 0]), 1 / self.delays.max()]
        omega = np.r_[logspace(0.01 * rates.min(), 100 * rates.max(), 5), rates, 1e9 * rates.max()]
        k = len(self.delays)
        sizes = np.abs(self.pencil.with_delays_cut(1j * omega)[:, :k, :k])
        return bool(np.isfinite(sizes).all() and spectral_radius(sizes).max() < 0.95)

    @cached_property
    def _modes_without_delays(self) -> ComplexArray:
        x, links = len(self.A), self.pencil.network.links
        instant = np.eye(len(self.delays)) - links[x:, x:]
        wires = np.linalg.lstsq(instant, links[x:, :x], rcond=None)[0]
        terms = np.abs(links[:x, :x]) + np.abs(links[:x, x:]) @ np.abs(wires)
        return snapped_eigenvalues(without_residue(links[:x, :x] + links[:x, x:] @ wires, terms))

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
