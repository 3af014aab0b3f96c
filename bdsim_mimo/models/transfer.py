"""Transfer functions and transfer matrices: a rational part and one delay per element."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import delay_array, real_array, real_number
from ..common.labels import Labels, checked_labels
from ..common.tables import text_table
from ..common.time_units import common_time_unit
from .delay_system import DelaySystem
from .formulas import polynomial
from .system import System


class TransferMatrix(System):
    """A matrix of elements `num(s) / den(s) exp(-delay s)`; row = output, column = input.

    Elements are transfer functions or numbers, and each must be proper. The keywords `inputs`,
    `outputs`, `input_units`, `output_units` and `time_unit` label tables and plots.

    >>> G = bm.TransferMatrix([[bm.fopdt(2, 5, 1), 0], [0.5, bm.fopdt(1, 3, 2)]], time_unit="min")
    >>> G.dcgain()
    array([[2. , 0. ],
           [0.5, 1. ]])
    """

    _rows: tuple[tuple[TransferFunction, ...], ...]

    def __init__(
        self, elements: Sequence[Sequence[Any]] | TransferMatrix, **labels: Unpack[Labels]
    ) -> None:
        if isinstance(elements, TransferMatrix):
            labels = elements._labels() | labels
            elements = elements._rows
        try:
            given = [list(row) for row in elements]
        except TypeError:
            raise ValueError("elements must be a list of rows, such as [[g11, g12]]") from None
        widths = [len(row) for row in given]
        if len(set(widths)) != 1 or not widths[0]:
            raise ValueError(
                f"the rows must have one length above zero; their lengths are {widths}"
            )
        rows = tuple(
            tuple(_element(f"element [{i}, {j}]", g) for j, g in enumerate(row))
            for i, row in enumerate(given)
        )
        units = (g.time_unit for row in rows for g in row)
        labels["time_unit"] = common_time_unit(labels.get("time_unit"), *units)
        shape = (len(rows), widths[0])
        self._set(_rows=rows, shape=shape, **checked_labels(shape, labels))

    def _arguments(self) -> dict[str, Any]:
        bare = [[TransferFunction(g.num, g.den, g.delay) for g in row] for row in self._rows]
        return {"elements": bare, **self._labels()}

    def _elements(self) -> Iterator[tuple[int, int, TransferFunction]]:
        return ((i, j, g) for i, row in enumerate(self._rows) for j, g in enumerate(row))

    def _map(self, function: Any) -> Array:
        return np.array([[function(g) for g in row] for row in self._rows])

    def _name(self, i: int, j: int) -> str:
        return f"element [{i}, {j}] ({self.inputs[j]} to {self.outputs[i]})"

    def __getitem__(self, key: Any) -> Any:
        """`G[i, j]` is an element; slices and lists give a matrix."""
        rows, columns = self._selection(key)
        labels = self._labels(rows, columns)
        if all(isinstance(part, int | np.integer) for part in key):
            g = self._rows[rows[0]][columns[0]]
            return TransferFunction(g.num, g.den, g.delay, **labels)
        return TransferMatrix([[self._rows[i][j] for j in columns] for i in rows], **labels)

    @cached_property
    def delays(self) -> Array:
        """The dead time of each element."""
        return real_array("delays", self._map(lambda g: g.delay))

    def dcgain(self) -> Array:
        def gain(g: TransferFunction) -> float:
            if g._integrators > 0:
                return np.copysign(np.inf, g._gain)
            return 0.0 if g._integrators else g._gain

        return self._map(gain)

    @cached_property
    def _coefficients(self) -> Array:
        """Shape (power, numerator or denominator, output, input), highest power first."""
        size = max(max(len(g.num), len(g.den)) for _, _, g in self._elements())
        padded = np.zeros((size, 2, *self.shape))
        for i, j, g in self._elements():
            padded[size - len(g.num) :, 0, i, j] = g.num
            padded[size - len(g.den) :, 1, i, j] = g.den
        return padded

    def _rational(self, s: Array) -> Array:
        points = s[:, None, None, None]
        value = self._coefficients[0] + 0 * points
        for coefficient in self._coefficients[1:]:
            value = value * points + coefficient
        return value[:, 0] / value[:, 1]

    def _response(self, s: Array) -> Array:
        return self._rational(s) * np.exp(-s[:, None, None] * self.delays)

    def _envelope(self, omega: Array) -> Array:
        return np.abs(self._rational(1j * omega))

    def _phase(self, omega: Array) -> Array:
        return np.moveaxis(self._map(lambda g: g._own_phase(omega)), -1, 0)

    def _corners(self) -> Array:
        roots = np.concatenate([r for _, _, g in self._elements() for r in (g.poles, g.zeros)])
        return roots[roots != 0]

    def _delay_span(self) -> float:
        return float(self.delays.max(axis=1).sum())

    def realize(self) -> DelaySystem:
        return self._realization

    @cached_property
    def _realization(self) -> DelaySystem:
        # Each delay follows its lag, so the delayed signal is smooth and comes from the state.
        n, m = self.shape
        active = [(i, j, g) for i, j, g in self._elements() if g._gain]
        delays = [g.delay for _, _, g in active if g.delay]
        size, lines = sum(len(g.den) - 1 for _, _, g in active), len(delays)
        A, B = np.zeros((size, size)), np.zeros((size, m + lines))
        C, D = np.zeros((n + lines, size)), np.zeros((n + lines, m + lines))
        first, line = 0, 0
        for i, j, g in active:
            g._require_proper(self._name(i, j))
            states = slice(first, first + len(g.den) - 1)
            row = i
            if g.delay:
                row, D[i, m + line] = n + line, 1.0
                line += 1
            A[states, states], B[states, j], C[row, states], D[row, j] = g._state_space()
            first = states.stop
        return DelaySystem(A, B, C, D, delays, **self._labels())

    def __repr__(self) -> str:
        def label(name: str, unit: str) -> str:
            return f"{name} ({unit})" if unit else name

        rows = [["", *map(label, self.inputs, self.input_units)]]
        for name, row in zip(map(label, self.outputs, self.output_units), self._rows):
            rows.append([name, *(g._formula(latex=False) for g in row)])
        return text_table(rows) + (f"\ntime in {self.time_unit}" if self.time_unit else "")

    def _repr_latex_(self) -> str:
        return latex_matrix(self._rows)


class TransferFunction(TransferMatrix):
    """One element, `num(s) / den(s) exp(-delay s)`, which also serves as a 1x1 matrix.

    Build one with `bm.tf`, `bm.fopdt`, or from `bm.s` and `bm.delay`. Coefficients run from the
    highest power down, scaled so that the lowest non-zero one of `den` is 1. Common powers of s
    cancel; other common factors are kept. An improper one, such as `bm.s`, serves only as a
    factor.
    """

    num: Array
    den: Array
    delay: float

    def __init__(
        self, num: ArrayLike, den: ArrayLike, delay: float = 0.0, **labels: Unpack[Labels]
    ) -> None:
        top, bottom = _polynomial("num", num), _polynomial("den", den)
        plain = type(delay) is float and 0 <= delay < np.inf  # the array checks are slow
        lag = delay if plain else real_number("delay", delay_array("delay", delay))
        if not bottom:
            raise ValueError("den is zero: a transfer function needs a denominator")
        if not top:
            top, bottom, lag = [0.0], [1.0], 0.0
        while top[-1] == 0 and bottom[-1] == 0:
            top, bottom = top[:-1], bottom[:-1]
        unit = next(value for value in reversed(bottom) if value)
        self._set(
            num=real_array("num", [value / unit for value in top]),
            den=real_array("den", [value / unit for value in bottom]),
            delay=lag,
            shape=(1, 1),
            **checked_labels((1, 1), labels),
        )

    @property
    def _rows(self) -> Any:  # type: ignore[override]
        return ((self,),)

    def _arguments(self) -> dict[str, Any]:
        return {"num": self.num, "den": self.den, "delay": self.delay, **self._labels()}

    @cached_property
    def poles(self) -> Array:
        return _roots(self.den)

    @cached_property
    def zeros(self) -> Array:
        return _roots(self.num)

    @cached_property
    def _gain(self) -> float:
        """The gain once the poles and zeros at the origin are taken out."""
        return float(next((value for value in self.num[::-1] if value), 0.0))

    @cached_property
    def _integrators(self) -> int:
        return self.poles.tolist().count(0) - self.zeros.tolist().count(0)

    @property
    def _relative_degree(self) -> int:
        return len(self.den) - len(self.num)

    def _require_proper(self, name: str) -> None:
        if self._relative_degree < 0:
            raise ValueError(
                f"{name} is improper: {self} has more zeros than poles; add a lag to it"
            )

    def _own_phase(self, omega: Array) -> Array:
        def turn(roots: Array) -> Array:
            return np.angle(1 - 1j * omega[:, None] / roots[roots != 0]).sum(axis=1)

        start = -np.pi * (self._gain < 0) - np.pi / 2 * self._integrators
        return start + turn(self.zeros) - turn(self.poles) - omega * self.delay

    def _state_space(self) -> tuple[Array, Array, Array, float]:
        """Observer form, with every state scaled to the size of the output."""
        order = len(self.den) - 1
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

    def __pow__(self, power: int) -> TransferFunction:
        if not isinstance(power, int | np.integer):
            raise ValueError(f"the power must be a whole number, not {power!r}")
        result = TransferFunction(1, 1)
        for _ in range(abs(power)):
            result = result * self if power > 0 else result / self
        return result

    def _formula(self, latex: bool) -> str:
        top, bottom = polynomial(self.num, latex), polynomial(self.den, latex)
        if np.count_nonzero(self.num) > 1 and (self.delay or (bottom != "1" and not latex)):
            top = f"({top})"
        if self.delay:
            exponent = polynomial(np.array([-self.delay, 0]), latex)
            top = {"1": "", "-1": "-"}.get(top, top + " ")
            top += f"e^{{{exponent}}}" if latex else f"exp({exponent})"
        if bottom == "1":
            return top
        if latex:
            return rf"\dfrac{{{top}}}{{{bottom}}}"
        return f"{top} / ({bottom})" if " " in bottom else f"{top} / {bottom}"

    def __repr__(self) -> str:
        return self._formula(latex=False)

    def _repr_latex_(self) -> str:
        return f"$${self._formula(latex=True)}$$"


def latex_matrix(rows: Sequence[Sequence[TransferFunction]]) -> str:
    lines = (" & ".join(g._formula(latex=True) for g in row) for row in rows)
    return r"$$\begin{bmatrix}" + r" \\[1ex] ".join(lines) + r"\end{bmatrix}$$"


def _polynomial(name: str, coefficients: ArrayLike) -> list[float]:
    array = real_array(name, coefficients)
    if array.ndim > 1 or not array.size:
        raise ValueError(f"{name} must be one list of coefficients; got shape {array.shape}")
    values = array.ravel().tolist()
    while values and values[0] == 0:
        del values[0]
    return values


def _roots(coefficients: Array) -> Array:
    if len(coefficients) <= 2:
        roots = -coefficients[1:] / coefficients[0] + 0j
    else:
        roots = np.roots(coefficients) + 0j
    roots.flags.writeable = False
    return roots


def _element(name: str, value: Any) -> TransferFunction:
    if isinstance(value, TransferMatrix) and value.shape == (1, 1):
        value._rows[0][0]._require_proper(name)
        return value._rows[0][0]
    if isinstance(value, System):
        raise ValueError(
            f"{name} is not one rational function with one delay; "
            "join general systems with bm.hstack and bm.vstack"
        )
    return TransferFunction(real_number(name, value), 1)
