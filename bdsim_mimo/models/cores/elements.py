"""The core of a transfer matrix: a rational function and one delay per element."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from ...common.arrays import Array, ComplexArray
from ...common.checks import delay_array, real_array, real_number
from .clusters import NO_WIDTH
from .formatting import formula
from .interface import Core
from .minimal import minimal
from .realization import Realization
from .sections import polynomial_of, sections, values_from_roots

HIGH_ORDER = 6
"""Above it, an element is evaluated and realized from its roots, not from its coefficients."""


class Element:
    """`num(s) / den(s) exp(-delay s)`, scaled so that the lowest non-zero term of `den` is 1."""

    def __init__(
        self, num: ArrayLike, den: ArrayLike, delay: float = 0.0, time_unit: str | None = None
    ) -> None:
        self.time_unit = time_unit
        """If the user stated one for this element, a matrix that holds it must agree."""
        top, bottom = _polynomial("num", num), _polynomial("den", den)
        plain = type(delay) is float and 0 <= delay < np.inf  # the array checks are slow
        self.delay = delay if plain else real_number("delay", delay_array("delay", delay))
        if not bottom:
            raise ValueError("den is zero: a transfer function needs a denominator")
        if not top:
            top, bottom, self.delay = [0.0], [1.0], 0.0
        while top[-1] == 0 and bottom[-1] == 0:
            top, bottom = top[:-1], bottom[:-1]
        unit = next(value for value in reversed(bottom) if value)
        self.num = real_array("num", [value / unit for value in top])
        self.den = real_array("den", [value / unit for value in bottom])

    @staticmethod
    def of_roots(zeros: ComplexArray, poles: ComplexArray, gain: float, delay: float) -> Element:
        element = Element(gain * polynomial_of(zeros), polynomial_of(poles), delay)
        return element.with_roots(zeros, poles)

    def with_roots(self, zeros: ComplexArray | None, poles: ComplexArray) -> Element:
        """Keep the roots that the coefficients were made from, in place of finding them again."""
        for name, roots, coefficients in (("zeros", zeros, self.num), ("poles", poles, self.den)):
            if roots is not None and self.gain:
                at_origin = len(coefficients) - len(np.trim_zeros(coefficients, "b"))
                vars(self)[name] = known = np.r_[roots[roots != 0], np.zeros(at_origin, complex)]
                known.flags.writeable = False
                if len(known) != len(coefficients) - 1:
                    raise OverflowError("the coefficients are too small to be held")
        return self

    @property
    def order(self) -> int:
        return max(len(self.num), len(self.den)) - 1

    @cached_property
    def poles(self) -> ComplexArray:
        return _roots(self.den)

    @cached_property
    def zeros(self) -> ComplexArray:
        return _roots(self.num)

    @cached_property
    def gain(self) -> float:
        """The gain once the poles and zeros at the origin are taken out."""
        return float(next((value for value in self.num[::-1] if value), 0.0))

    @cached_property
    def integrators(self) -> int:
        """Poles less zeros at the origin."""
        return int(self.poles.tolist().count(0) - self.zeros.tolist().count(0))

    @property
    def relative_degree(self) -> int:
        return len(self.den) - len(self.num)

    @cached_property
    def as_matrix(self) -> ElementMatrix:
        return ElementMatrix([[self]], single=True)

    def __call__(self, s: complex) -> complex:
        return complex(self.as_matrix.at(s).item())

    def __mul__(self, other: Element) -> Element:
        num, den = np.convolve(self.num, other.num), np.convolve(self.den, other.den)
        product = Element(*representable(num, den), self.delay + other.delay)
        if product.order <= 2:
            return product
        return product.with_roots(np.r_[self.zeros, other.zeros], np.r_[self.poles, other.poles])

    def __pow__(self, power: int) -> Element:
        """Of the rational part."""
        factor = self.with_delay(0.0) if power > 0 else self.inverse()
        return reduce(Element.__mul__, [factor] * abs(power), Element(1, 1))

    def inverse(self) -> Element:
        """Of the rational part."""
        inverse = Element(self.den, self.num)
        return inverse if self.order <= 2 else inverse.with_roots(self.poles, self.zeros)

    def with_delay(self, delay: float) -> Element:
        moved = Element(self.num, self.den, delay)
        return moved if self.order <= 2 else moved.with_roots(self.zeros, self.poles)

    def require_proper(self, name: str) -> None:
        if self.relative_degree < 0:
            raise ValueError(
                f"{name} is improper: {self} has more zeros than poles; add a lag to it"
            )

    def phase(self, omega: Array) -> Array:
        def turn(roots: ComplexArray) -> Array:
            total: Array = np.angle(1 - 1j * omega[:, None] / roots[roots != 0]).sum(axis=1)
            return total

        start = -np.pi * (self.gain < 0) - np.pi / 2 * self.integrators
        return start + turn(self.zeros) - turn(self.poles) - omega * self.delay

    def state_space(self) -> tuple[Array, Array, Array, float]:
        """The rational part in observer form, with every state scaled to the output's size."""
        order = len(self.den) - 1
        if order > HIGH_ORDER or (order > 2 and self.integrators > 1):
            return self._cascade()
        if order == 1 == len(self.num):  # the usual element, without the array work
            lag = self.den[0]
            return -self.den[None, 1:] / lag, self.num / lag, np.ones(1), 0.0
        den = self.den / self.den[0]
        num = np.concatenate([np.zeros(order + 1 - len(self.num)), self.num]) / self.den[0]
        moving = np.abs(self.poles[self.poles != 0])
        rate = moving.prod() ** (1 / len(moving)) if len(moving) else 1.0
        scale = rate ** -np.arange(order, dtype=float)
        A = rate * np.eye(order, k=1)
        A[:, :1] = -(den[1:] * scale)[:, None]
        return A, (num[1:] - num[0] * den[1:]) * scale, np.eye(1, order)[0], num[0]

    def _cascade(self) -> tuple[Array, Array, Array, float]:
        A, B, C, D = np.zeros((0, 0)), np.zeros(0), np.zeros(0), self.gain
        for num, den in sections(self.zeros, self.poles):
            a, b, c, d = Element(num, den).state_space()
            A = np.block([[A, np.zeros((len(A), len(a)))], [np.outer(b, C), a]])
            B, C, D = np.r_[B, b * D], np.r_[d * C, c], d * D
        return A, B, C, D

    def latex(self) -> str:
        return formula(self.num, self.den, self.delay, latex=True)

    def __repr__(self) -> str:
        return formula(self.num, self.den, self.delay)


class ElementMatrix(Core):
    """Rows of elements. `single` marks one that was written as an element, not as a 1x1 matrix.

    `source` is the state space that they were read from, if any. It holds once the modes that
    they share, so it stays the realization.
    """

    def __init__(
        self,
        rows: Sequence[Sequence[Element]],
        single: bool = False,
        source: Realization | None = None,
    ) -> None:
        self.rows, self.single, self.source = tuple(map(tuple, rows)), single, source
        self.shape = (len(rows), len(rows[0]))

    def __getitem__(self, place: tuple[int, int]) -> Element:
        return self.rows[place[0]][place[1]]

    def items(self) -> Iterator[tuple[int, int, Element]]:
        return ((i, j, g) for i, row in enumerate(self.rows) for j, g in enumerate(row))

    def map(self, function: Callable[[Element], ArrayLike]) -> Array:
        return np.array([[function(g) for g in row] for row in self.rows], dtype=float)

    @cached_property
    def delays(self) -> Array:
        return real_array("delays", self.map(lambda g: g.delay))

    @cached_property
    def order(self) -> int:
        return max(g.order for _, _, g in self.items())

    @property
    def is_plain(self) -> bool:
        """Whether the coefficients and the delays say all that there is to know."""
        return self.source is None and self.order <= HIGH_ORDER

    def evaluate(self, s: ComplexArray) -> ComplexArray:
        if self.source is not None:
            return self.source.evaluate(s)
        delayed: ComplexArray = self._rational(s) * np.exp(-s[:, None, None] * self.delays)
        return delayed

    def dcgain(self) -> Array:
        def gain(g: Element) -> float:
            if g.integrators > 0:
                return math.copysign(math.inf, g.gain)
            return 0.0 if g.integrators else g.gain

        return self.map(gain)

    def envelope(self, omega: Array) -> Array:
        return np.abs(self._rational(1j * omega))

    def corners(self) -> ComplexArray:
        roots = np.concatenate([r for _, _, g in self.items() for r in (g.poles, g.zeros)])
        moving: ComplexArray = roots[roots != 0]
        return moving

    def delay_span(self) -> float:
        return float(self.delays.max(axis=1).sum())

    def phase(self, omega: Array) -> Array:
        return np.moveaxis(self.map(lambda g: g.phase(omega)), -1, 0)

    @cached_property
    def realization(self) -> Realization:
        if self.source is not None:
            return self.source
        unstable = self.shared_unstable_pole is not None
        if not unstable and sum(g.integrators > 1 for _, _, g in self.items()) < 2:
            return self._side_by_side()
        # No controller could hold two copies of an unstable mode, and rounding blurs copies of a
        # double integrator into slow poles. Delays may have to lead their lags to let them merge.
        flipped = ElementMatrix._side_by_side(ElementMatrix(list(zip(*self.rows)))).network
        forms = self._side_by_side(), Realization.of(flipped.transposed())
        merged = (minimal(form, origin_only=not unstable) for form in forms)
        return min(merged, key=lambda form: (form.eigenvalues.real >= 0).sum())

    @cached_property
    def shared_unstable_pole(self) -> tuple[tuple[int, int], tuple[int, int], complex] | None:
        """Two elements of one row or column, and a pole that may be one mode or two."""
        if self.source is not None:
            return None
        every = ((i, j, pole) for i, j, g in self.items() for pole in g.poles.tolist())
        found = [(i, j, pole) for i, j, pole in every if pole.real > NO_WIDTH * abs(pole)]
        for (i, j, pole), (k, m, other) in combinations(found, 2):
            if (i == k) != (j == m) and abs(pole - other) < 1e-6 * abs(pole):
                return (i, j), (k, m), pole
        return None

    def _side_by_side(self) -> Realization:
        # Each delay follows its lag, so the delayed signal is smooth and comes from the state.
        n, m = self.shape
        active = [(i, j, g) for i, j, g in self.items() if g.gain]
        delays = [g.delay for _, _, g in active if g.delay]
        size, lines = sum(len(g.den) - 1 for _, _, g in active), len(delays)
        A, B = np.zeros((size, size)), np.zeros((size, m + lines))
        C, D = np.zeros((n + lines, size)), np.zeros((n + lines, m + lines))
        first, line = 0, 0
        for i, j, g in active:
            g.require_proper(f"element [{i}, {j}]")
            states = slice(first, first + len(g.den) - 1)
            row = i
            if g.delay:
                row, D[i, m + line] = n + line, 1.0
                line += 1
            A[states, states], B[states, j], C[row, states], D[row, j] = g.state_space()
            first = states.stop
        return Realization.unchecked(A, B, C, D, np.array(delays))

    def latex(self) -> str:
        lines = (" & ".join(g.latex() for g in row) for row in self.rows)
        return r"\begin{bmatrix}" + r" \\[1ex] ".join(lines) + r"\end{bmatrix}"

    @cached_property
    def _coefficients(self) -> Array:
        """Shape (power, numerator or denominator, output, input), highest power first."""
        size = max(max(len(g.num), len(g.den)) for _, _, g in self.items())
        padded = np.zeros((size, 2, *self.shape))
        for i, j, g in self.items():
            padded[size - len(g.num) :, 0, i, j] = g.num
            padded[size - len(g.den) :, 1, i, j] = g.den
        return padded

    def _rational(self, s: ComplexArray) -> ComplexArray:
        if self.order > HIGH_ORDER:
            each = [g.gain * values_from_roots(g.zeros, g.poles, s) for _, _, g in self.items()]
            return np.transpose(each).reshape(len(s), *self.shape)
        points = s[:, None, None, None]
        value: ComplexArray = self._coefficients[0] + 0 * points
        for coefficient in self._coefficients[1:]:
            value = value * points + coefficient
        return value[:, 0] / value[:, 1]


def representable(num: ArrayLike, den: ArrayLike) -> tuple[ArrayLike, ArrayLike]:
    if not (np.isfinite(num).all() and np.isfinite(den).all()):
        raise OverflowError("the coefficients are too large to be held")
    return num, den


def _polynomial(name: str, coefficients: ArrayLike) -> list[float]:
    array = real_array(name, coefficients)
    if array.ndim > 1 or not array.size:
        raise ValueError(f"{name} must be one list of coefficients; got shape {array.shape}")
    values: list[float] = array.ravel().tolist()
    while values and values[0] == 0:
        del values[0]
    return values


def _roots(coefficients: Array) -> ComplexArray:
    roots: ComplexArray
    if len(coefficients) <= 2:
        roots = -coefficients[1:] / coefficients[0] + 0j
    else:
        roots = np.roots(coefficients) + 0j
    roots.flags.writeable = False
    return roots
