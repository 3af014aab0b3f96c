"""The general representation: a state space with a vector of internal delays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import delay_array, real_array
from ..common.labels import Labels, checked_labels
from ..common.time_units import common_time_unit
from .formulas import number
from .system import System

_CHUNK_ENTRIES = 2_000_000  # bounds the memory of a batched solve


class DelaySystem(System):
    """A state space whose last `len(delays)` outputs return, delayed, as its last inputs.

        dx/dt  = A x + B [u, w]
        [y, z] = C x + D [u, w],    w[k](t) = z[k](t - delays[k])

    The form is closed under sum, product, stacking and feedback, so no delay is ever
    approximated. Most users get one from those operations instead of building it:

    >>> loop = bm.feedback(bm.fopdt(2, 10, 1))
    >>> loop.delays
    array([1.])

    Every delay must be positive. The realization is not reduced to a minimal one.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    delays: Array

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike,
        D: ArrayLike,
        delays: ArrayLike = (),
        **labels: Unpack[Labels],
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
        shape = (d.shape[0] - len(lags), d.shape[1] - len(lags))
        self._set(A=a, B=b, C=c, D=d, delays=lags, shape=shape, **checked_labels(shape, labels))

    def _arguments(self) -> dict[str, Any]:
        matrices = {"A": self.A, "B": self.B, "C": self.C, "D": self.D, "delays": self.delays}
        return matrices | dict(self._labels())

    def realize(self) -> DelaySystem:
        return self

    def __getitem__(self, key: Any) -> DelaySystem:
        rows, columns = self._selection(key)
        n, m = self.shape
        labels = self._labels(rows, columns)
        return connect([self], np.eye(m)[:, columns], np.eye(n)[rows], **labels)

    def dcgain(self) -> Array:
        if not self._at_origin[0]:
            return self._response(np.zeros(1, complex))[0].real
        # A is singular: the Laurent series on a small circle tells true poles from hidden ones.
        terms = self._laurent()
        size = np.abs(terms).max(axis=0)
        gain = terms[0].copy()
        for term in terms[1:]:
            gain = np.where(np.abs(term) > 1e-7 * size + 1e-13, np.copysign(np.inf, term), gain)
        return gain

    @cached_property
    def _at_origin(self) -> tuple[int, Array]:
        """How many modes sit at s = 0, and the others, once the delays are replaced by wires."""
        n, m = self.shape
        loop = np.eye(len(self.delays)) - self.D[n:, m:]
        closed = self.A + self.B[:, m:] @ np.linalg.lstsq(loop, self.C[n:], rcond=None)[0]
        roots = snapped_eigenvalues(closed)
        hidden = len(loop) - (np.linalg.matrix_rank(loop) if len(loop) else 0)
        return int((roots == 0).sum() + hidden), roots[roots != 0]

    def _laurent(self, radius: float | None = None) -> Array:
        """Terms of s^0, s^-1, ... on a circle inside every other pole, each times radius^k."""
        if radius is None:
            radius = 1e-3 * min([*np.abs(self._corners()), *(1 / self.delays)], default=1.0)
        circle = radius * np.exp(2j * np.pi * np.arange(16) / 16)
        return np.fft.ifft(self._response(circle), axis=0)[:5].real

    @cached_property
    def _eigenvalues(self) -> Array:
        return snapped_eigenvalues(self.A)

    @cached_property
    def _has_delay_loop(self) -> bool:
        """Whether a delayed signal feeds back to itself, so that A does not hold every pole."""
        n, m = self.shape
        links = np.block([[self.A, self.B[:, m:]], [self.C[n:], self.D[n:, m:]]]) != 0
        reach = links.astype(float)
        for _ in range(len(links).bit_length()):
            reach = np.minimum(reach + reach @ reach, 1.0)
        return bool(np.diag(reach)[len(self.A) :].any())

    def _core(self, s: Array) -> Array:
        """The rational system from [u, w] to [y, z]."""
        pencil = s[:, None, None] * np.eye(len(self.A)) - self.A
        return self.C @ np.linalg.solve(pencil, self.B[None]) + self.D

    def _in_chunks(self, function: Any, points: Array) -> Array:
        size = max(1, _CHUNK_ENTRIES // (len(self.A) + max(self.D.shape)) ** 2)
        return np.concatenate(
            [function(points[k : k + size]) for k in range(0, len(points) or 1, size)]
        )

    def _response(self, s: Array) -> Array:
        n, m = self.shape
        seen = np.hstack([self.C[:n], self.D[:n, m:]])
        try:
            values = self._in_chunks(lambda p: seen @ np.linalg.solve(*self._equations(p)), s)
        except np.linalg.LinAlgError:
            raise ValueError("the response is infinite: s is a pole of the system") from None
        return values + self.D[:n, :m]

    def _equations(self, s: Array) -> tuple[Array, Array]:
        """M and N in `M [x, w] = N u`, at each s."""
        (n, m), states = self.shape, len(self.A)
        inner = np.block([[self.A, self.B[:, m:]], [self.C[n:], self.D[n:, m:]]])
        driven = np.vstack([self.B[:, :m], self.D[n:, :m]])
        through, own = np.ones((2, len(s), len(inner), 1), complex)
        through[:, states:, 0], own[:, :states, 0] = np.exp(-s[:, None] * self.delays), s[:, None]
        return own * np.eye(len(inner)) - through * inner, through * driven

    def _envelope(self, omega: Array) -> Array:
        n, m = self.shape

        def bound(part: Array) -> Array:
            core = np.abs(self._core(1j * part))
            loop = core[:, n:, m:]
            bounded = np.ones(len(part), bool)
            if self._has_delay_loop:
                bounded = np.abs(np.linalg.eigvals(loop)).max(axis=1) < 0.999
            gap = np.eye(len(self.delays)) - loop * bounded[:, None, None]
            total = core[:, :n, :m] + core[:, :n, m:] @ np.linalg.solve(gap, core[:, n:, :m])
            return np.where(bounded[:, None, None], total, 1e100)

        return self._in_chunks(bound, omega)

    def _corners(self) -> Array:
        return np.concatenate([self._eigenvalues[self._eigenvalues != 0], self._at_origin[1]])

    def _delay_span(self) -> float:
        return float(self.delays.sum())

    def _phase(self, omega: Array) -> Array:
        top = max(omega.max(initial=0.0), 1e-300)
        low = min(1e-4 * min([*np.abs(self._corners()), *(1 / self.delays), top]), top)
        steps = int(8 * top * self._delay_span())
        if steps > 1e6:
            raise ValueError(f"the phase turns too often below omega = {top:g} to be followed")
        grid = np.r_[np.geomspace(low, top, 400), np.linspace(low, top, steps), omega[omega > 0]]
        grid = np.unique(grid)
        for _ in range(30):
            values = self._response(1j * grid)
            turns = np.abs(np.angle(values[1:] * values[:-1].conj())).max(axis=(1, 2))
            coarse = (turns > 1) & (np.diff(grid) > 1e-9 * grid[1:])
            if not coarse.any() or len(grid) > 2e6:
                break
            grid = np.unique(np.r_[grid, (grid[1:] + grid[:-1])[coarse] / 2])
        else:
            values = self._response(1j * grid)
        # The slope at low frequency counts the integrators, which fixes the first branch.
        first = np.abs(self._response(1j * grid[0] * np.array([1.0, 2.0]))) + 1e-300
        start = np.round(np.log2(first[1] / first[0])) * np.pi / 2
        phase = np.unwrap(np.angle(values), axis=0)
        phase += 2 * np.pi * np.round((start - np.pi / 2 - phase[0]) / (2 * np.pi))
        return phase[np.searchsorted(grid, omega)]

    def __repr__(self) -> str:
        delays = ", ".join(map(number, self.delays)) or "none"
        n, m = self.shape
        return f"{type(self).__name__}: {n}x{m}, {len(self.A)} states, internal delays: {delays}"

    def _repr_latex_(self) -> str:
        n, m = self.shape
        delays = ", ".join(number(delay, latex=True) for delay in self.delays)
        return (
            r"$$\dot x = A x + B \begin{bmatrix} u \\ w \end{bmatrix},\quad "
            r"\begin{bmatrix} y \\ z \end{bmatrix} = C x + D \begin{bmatrix} u \\ w \end{bmatrix},"
            rf"\quad w_k(t) = z_k(t - \theta_k),\quad \theta = ({delays}),\quad "
            rf"\dim(u, x, y) = ({m}, {len(self.A)}, {n})$$"
        )


def snapped_eigenvalues(matrix: Array) -> Array:
    """Eigenvalues, with those at rounding level set to exactly zero."""
    roots = np.linalg.eigvals(matrix).astype(complex)
    return np.where(np.abs(roots) < 1e-12 * np.abs(roots).max(initial=0.0), 0, roots)


def connect(
    parts: Sequence[DelaySystem],
    drive: Array,
    pick: Array,
    loop: Array | None = None,
    through: Array | None = None,
    **labels: Unpack[Labels],
) -> DelaySystem:
    """Wire `parts`, whose stacked inputs and outputs are u and y, into one system from r to out.

    u = loop y + drive r,    out = pick y + through r
    """
    delays = np.concatenate([part.delays for part in parts])
    states, lines = sum(len(part.A) for part in parts), len(delays)
    n, (m, ins) = pick.shape[1], drive.shape
    # Rows are [dx/dt, z, y] and columns are [x, w, u].
    inner = states + lines
    whole = np.zeros((inner + n, inner + m))
    x, w, y, u = 0, states, inner, inner
    for part in parts:
        nx, nw, (ny, nu) = len(part.A), len(part.delays), part.shape
        rows = np.array([*range(x, x + nx), *range(y, y + ny), *range(w, w + nw)])
        columns = [*range(x, x + nx), *range(u, u + nu), *range(w, w + nw)]
        whole[rows[:nx, None], columns] = np.hstack([part.A, part.B])
        whole[rows[nx:, None], columns] = np.hstack([part.C, part.D])
        x, w, y, u = x + nx, w + nw, y + ny, u + nu
    # Everything below is written in terms of [x, w, r].
    feed = whole[inner:, inner:]
    outputs = np.hstack([whole[inner:, :inner], feed @ drive])
    inputs = np.hstack([np.zeros((m, inner)), drive])
    if loop is not None:
        outputs = _solve_algebraic(feed @ loop, outputs)
        inputs = inputs + loop @ outputs
    dynamics = whole[:inner, inner:] @ inputs
    dynamics[:, :inner] += whole[:inner, :inner]
    out = pick @ outputs
    if through is not None:
        out[:, inner:] += through
    order = [*range(inner, inner + ins), *range(states, inner)]
    seen = np.vstack([out, dynamics[states:]])
    labels["time_unit"] = common_time_unit(
        labels.get("time_unit"), *(part.time_unit for part in parts)
    )
    A, B = dynamics[:states, :states], dynamics[:states, order]
    return DelaySystem(A, B, seen[:, :states], seen[:, order], delays, **labels)


def _solve_algebraic(loop: Array, right: Array) -> Array:
    """(I - loop)^-1 right. A chain without a cycle is summed, which keeps zeros exact."""
    total, term = right, right
    for _ in range(len(loop) + 1):
        term = loop @ term
        if not term.any():
            return total
        total = total + term
    if np.abs(1 - np.linalg.eigvals(loop)).min() < 1e-12:
        raise ValueError("the loop has no solution: its instantaneous gain is exactly -1")
    return np.linalg.solve(np.eye(len(loop)) - loop, right)
