"""Steps of any length, for any delays.

A delay shorter than the step is solved for together with the step. The collocation equations
are a Sylvester equation, so no step length needs a factorization of its own.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, schur

from ..common.arrays import Array, Positions
from ..models.cores.pencil import Pencil
from ..models.cores.realization import Realization
from .breakpoints import breakpoints
from .collocation import (
    DEGREE,
    DERIVATIVE,
    MOST_STEPS,
    NODES,
    OVERFLOW,
    POINTS,
    TO_CHEBYSHEV,
    TO_POWERS,
    Problem,
    TooLarge,
    reading,
)
from .piecewise import Piecewise

_TRIANGLE, _BASIS = schur(DERIVATIVE)
_BASIS = np.vstack([np.zeros(DEGREE), _BASIS])
_RATES, _MODES = np.linalg.eig(DERIVATIVE)
_UPPER = _RATES.imag > 0  # the rates come in conjugate pairs
_PROJECTORS = np.zeros((POINTS, POINTS, DEGREE // 2), complex)
_PROJECTORS[1:, 1:] = 2 * (_MODES[:, None, :] * np.linalg.inv(_MODES).T)[:, :, _UPPER]


class Coupling(NamedTuple):
    """How a step depends on itself, through the delays that are shorter than it is."""

    short: Positions
    """Those delay lines."""
    read: Array
    """How each reads its own z within the step."""
    factors: tuple[Array, NDArray[np.int32]]
    """The LU factors of that loop."""


Couplings: TypeAlias = dict[int, Coupling]


class AdaptiveSteps:
    def __init__(self, problem: Problem, couplings: Couplings) -> None:
        system = problem.system
        self.problem, self.delays, self.shortest = problem, system.delays, problem.shortest
        self.horizon, self.resolution = problem.horizon, problem.resolution
        (n, m), states, lines = system.shape, len(system.A), len(system.delays)
        self.outputs, self.states, self.first_line = n, states, states + m

        A, B, C = system.A, system.B, system.C
        if states:
            scale = np.ones(states)
            if not system.is_unevenly_scaled:  # entries that are only rounding would mislead it
                A, _, _, scale, _ = lapack.dgebal(A, scale=1)
            A, basis = schur(A, check_finite=False)
            B, C = basis.T @ (B / scale[:, None]), (C * scale) @ basis
        self.A, self.B, self.C, self.D = np.asfortranarray(A), B, C, system.D
        # A row of a step's table is [x, u, w] at one node; its signals are [y, z, w].
        self.to_rates = np.hstack([A, B]).T.copy()
        delayed = np.eye(lines, states + m + lines, k=states + m)
        self.to_signals = np.vstack([np.hstack([C, system.D]), delayed]).T.copy()

        self.scale = _expected_sizes(system, problem.input_sizes, problem.horizon)
        self.allowed = problem.allowed(self.scale)
        times, longest_steps = breakpoints(problem, self.allowed[n : n + lines])
        self.break_times, self.break_steps = [*times, math.inf], [*longest_steps, math.inf]
        self.couplings, self.overflowed = couplings, False

    def run(self) -> Piecewise:
        n, states, first_line, tiny = self.outputs, self.states, self.first_line, self.resolution
        lines = len(self.delays)
        kept = n + lines
        # Piece 0 is the rest before t = 0. The piece after the last is zero too: it stands for
        # the step being taken.
        knots, centres, stretch = np.zeros((3, 64))
        history = np.zeros((64, kept, POINTS))
        line_rows = np.arange(n, kept)
        nudge = np.full((POINTS, lines), -tiny)
        nudge[0] = np.minimum(tiny, self.delays / 2)
        table = np.zeros((POINTS, first_line + lines))
        powers = np.ones((POINTS, POINTS, lines))
        input_times = [*self.problem.times.tolist(), math.inf]
        values, slopes = self.problem.values, self.problem.slopes
        x, t, count, next_break, segment = np.zeros(states), 0.0, 1, 0, 0
        wanted = min(self.horizon / 8, self.shortest)

        while t < self.horizon - tiny:
            while self.break_times[next_break] <= t + tiny:
                next_break += 1
            while input_times[segment + 1] <= t + tiny:
                segment += 1
            end = self._step_end(t, wanted, next_break)
            h = end - t

            now = t + h * NODES
            table[:, :states] = x
            elapsed = now - input_times[segment]
            table[:, states:first_line] = values[segment] + slopes[segment] * elapsed
            if lines:
                past = now - self.delays
                piece = knots[:count].searchsorted(past + nudge)
                powers[1:] = (past - centres[piece]) * stretch[piece]
                np.multiply.accumulate(powers, out=powers)
                table[:, first_line:] = np.vecdot(
                    history[piece, line_rows], powers.transpose(1, 2, 0)
                )
            signals = self._collocate(table, h)
            if h > self.shortest + tiny:
                signals = self._couple(table, signals, h)

            series = TO_CHEBYSHEV @ signals
            error = self._error(series, signals, table)
            if self.overflowed:
                break
            factor = 0.85 * (error + 1e-30) ** (-1 / DEGREE) if error < math.inf else 0.0
            if not error <= 1 and h > 16 * tiny:
                wanted = h * max(0.1, min(0.6, factor))
                continue
            wanted = max(h * min(factor, 4.0), wanted if factor > 1 else 0.0, 8 * tiny)

            if count + 2 > len(knots):
                self._require_progress(knots[:count])
                knots, centres, stretch, history = (
                    np.concatenate([part, np.zeros_like(part[: len(part) // 2])])
                    for part in (knots, centres, stretch, history)
                )
            history[count] = (TO_POWERS @ series[:, :kept]).T
            knots[count], centres[count], stretch[count] = end, t + h / 2, 2 / h
            x, t, count = table[-1, :states].copy(), end, count + 1

        return Piecewise(knots[:count].copy(), history[1:count, :n].transpose(0, 2, 1).copy())

    def _step_end(self, t: float, wanted: float, next_break: int) -> float:
        """About `wanted` after `t`, but not across a breakpoint that needs a shorter step."""
        times, longest, tiny = self.break_times, self.break_steps, self.resolution
        end, k = min(t + self._rung(wanted), self.horizon), next_break
        while times[k] < end + tiny:
            if times[k] > end - tiny:
                end = times[k]
            elif longest[k] < end - t:
                worth_stopping_at = times[k] - t > 0.5 * longest[k]
                end = times[k] if worth_stopping_at else t + longest[k]
            k += 1
        return self._affordable(t, end) if len(self.delays) > 8 else end

    def _error(self, series: Array, signals: Array, table: Array) -> float:
        """The last terms of the step's series, as a share of what is allowed."""
        tail = np.abs(series[-2:])
        error: float = (tail / self.allowed).max()
        if not error < 0.05 and np.isfinite(error):
            # Only values already accepted may loosen the tolerance.
            self.scale = np.maximum(self.scale, np.abs(signals[0]))
            rounding = np.abs(table[0]) @ np.abs(self.to_signals)
            self.allowed = self.problem.allowed(self.scale, rounding)
            self.overflowed = bool(self.scale.max() > OVERFLOW)
            error = (tail / self.allowed).max()
        return error

    def _require_progress(self, knots: Array) -> None:
        """Give up at the limit, or early if the steps have stopped growing far short of it."""
        count, middle, t = len(knots), knots[len(knots) // 2], knots[-1]
        stalled = count > 5000 and t - middle < 1.2 * middle
        if count > MOST_STEPS or (stalled and count * self.horizon / t > 50 * MOST_STEPS):
            raise TooLarge(
                f"{count:,} steps reached only t = {t:g}, and the limit is {MOST_STEPS:,} steps: "
                "shorten the horizon or loosen the tolerance"
            )

    def _rung(self, h: float) -> float:
        """Steps longer than a delay come from a short ladder, so that their couplings recur."""
        if h <= self.shortest:
            return h
        return self.shortest * 2.0 ** math.floor(math.log2(h / self.shortest))

    def _collocate(self, table: Array, h: float) -> Array:
        """Fill in the states at the nodes, from the first row's, and return the signals."""
        if self.states:
            forcing = _BASIS.T @ (table @ self.to_rates)
            change, scale, _ = lapack.dtrsyl(_TRIANGLE / h, self.A, forcing, "N", "T", -1)
            table[:, : self.states] += _BASIS @ (change if scale == 1 else change / scale)
        return table @ self.to_signals

    def _affordable(self, t: float, end: float) -> float:
        """Shorten a step whose coupling would cost more to factorize than it saves."""
        while (h := end - t) > self.shortest + self.resolution:
            cost = (POINTS * int((self.delays < h).sum())) ** 3 / 6e6  # in steps
            recurs = math.isclose(h, self._rung(h * 1.001))
            saved = (self.horizon - t) / h if recurs else h / self.shortest
            if cost < saved or round(h / self.resolution) in self.couplings:
                break
            end = t + self._rung(0.999 * h) if h > 2 * self.shortest else t + self.shortest
        return end

    def _couple(self, table: Array, signals: Array, h: float) -> Array:
        """Add the delayed values that come from within the step itself."""
        short, read, factors = self._coupling(h)
        inside = np.zeros(POINTS * len(short))
        # The coupling matrix is good to about 1e-10, which a high loop gain can amplify.
        for _ in range(4):
            miss = read @ signals[:, self.outputs + short].ravel() - inside
            if (np.abs(miss).reshape(POINTS, -1) < 1e-4 * self.allowed[self.outputs + short]).all():
                break
            change = lapack.dgetrs(*factors, miss)[0]
            inside += change
            table[1:, : self.states] = table[0, : self.states]
            table[:, self.first_line + short] += change.reshape(POINTS, -1)
            signals = self._collocate(table, h)
        return signals

    def _coupling(self, h: float) -> Coupling:
        key = round(h / self.resolution)
        if key not in self.couplings:
            if len(self.couplings) > 64:
                self.couplings.clear()
            short = np.flatnonzero(self.delays < h - self.resolution)
            lines, size = len(short), POINTS * len(short)
            rows, columns = self.outputs + short, self.first_line - self.states + short
            pencil = (_RATES[_UPPER] / h)[:, None, None] * np.eye(self.states) - self.A
            dynamic = self.C[rows] @ np.linalg.solve(pencil, self.B[None, :, columns])
            response = (_PROJECTORS @ dynamic.reshape(len(dynamic), -1)).real
            response[range(POINTS), range(POINTS)] += self.D[rows[:, None], columns].ravel()
            response = response.reshape(POINTS, POINTS, lines, lines).transpose(2, 0, 1, 3)
            offsets = h * NODES.T - self.delays[short, None]
            weights = reading(offsets / h) * (offsets > self.resolution)[:, :, None]
            loop = (weights @ response.reshape(lines, POINTS, size)).transpose(1, 0, 2)
            read = np.zeros((POINTS, lines, POINTS, lines))
            read[:, range(lines), :, range(lines)] = weights
            factors = lapack.dgetrf(np.eye(size) - loop.reshape(size, size))[:2]
            self.couplings[key] = Coupling(short, read.reshape(size, size), factors)
        return self.couplings[key]


def _expected_sizes(system: Realization, inputs: Array, horizon: float) -> Array:
    """How large [y, z, w] will get: a step response near time t is about the gain at s = 1/t."""
    n, m = system.shape
    s = (1.1 + 0.7j) / horizon * np.array([1.0, 30.0, 1000.0])
    pencil, driven = Pencil(system.network).equations(s)
    inverse = np.linalg.inv(pencil)
    internal = inverse @ driven
    seen = np.hstack([system.C, system.D[:, m:]])
    # A signal whose terms cancel, such as a decoupled output, is only as exact as those terms.
    exposed = np.abs(seen @ inverse) @ (np.abs(pencil) @ np.abs(internal))
    exposed += np.abs(seen) @ np.abs(internal)
    sizes = ((np.abs(seen @ internal + system.D[:, :m]) + 0.03 * exposed) @ inputs).max(axis=0)
    return np.concatenate([sizes, sizes[n:]])
