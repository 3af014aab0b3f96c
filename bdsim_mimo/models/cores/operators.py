"""What `+`, `*` and `/` do to systems. A result stays a matrix of elements if it can."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np

from ...common.arrays import Numeric
from ...common.checks import real_array
from ...common.labels import Labels
from ...common.time_units import common_time_unit
from .elements import HIGH_ORDER, Element, ElementMatrix, representable
from .inversion import advanced, quotient_parts, times_polynomial
from .minimal import minimal
from .realization import Realization
from .wiring import in_parallel, in_series

_Core: TypeAlias = ElementMatrix | Realization


class Operand(NamedTuple):
    core: ElementMatrix | Realization
    labels: Labels
    is_system: bool = True
    """False for a number, a matrix or a controller, whose labels give way to the other side's."""


def constant(name: str, value: Numeric) -> ElementMatrix:
    """A number as one element, or a matrix as a matrix of them."""
    if type(value).__module__.startswith("control."):
        raise TypeError(f"{name} is a python-control system; convert it with bm.from_control")
    array = real_array(name, value)
    if array.ndim == 0:
        return Element(array, 1).as_matrix
    if array.ndim != 2 or not array.size:
        raise ValueError(f"{name} must be a system, a number or a matrix; got shape {array.shape}")
    return ElementMatrix([[Element(gain, 1) for gain in row] for row in array.tolist()])


def add(left: Operand, right: Operand) -> Operand:
    a, b = left.core, right.core
    if a.shape != b.shape:
        raise ValueError(f"cannot add systems of shapes {a.shape} and {b.shape}")
    naming = left if left.is_system else right
    labels = _joined_labels(naming, naming, left, right)
    if isinstance(a, ElementMatrix) and isinstance(b, ElementMatrix):
        terms = [[[g, h] for g, h in zip(*rows)] for rows in zip(a.rows, b.rows)]
        with suppress(OverflowError):  # of the coefficients, which a state space does without
            if (sums := _sums(terms)) is not None:
                return Operand(_with_source(sums, a, b, _parallel), labels)
    return Operand(_parallel(a, b), labels)


def negate(operand: Operand) -> Operand:
    return multiply(Operand(Element(-1.0, 1).as_matrix, {}, is_system=False), operand)


def multiply(left: Operand, right: Operand) -> Operand:
    a, b = left.core, right.core
    a_is_factor = a.shape == (1, 1) and (b.shape != (1, 1) or not left.is_system)
    b_is_factor = (
        not a_is_factor and b.shape == (1, 1) and (a.shape != (1, 1) or not right.is_system)
    )
    output_side, input_side = right if a_is_factor else left, left if b_is_factor else right
    labels = _joined_labels(output_side, input_side, left, right)
    if not (a_is_factor or b_is_factor) and a.shape[1] != b.shape[0]:
        raise ValueError(f"cannot multiply systems of shapes {a.shape} and {b.shape}")
    if isinstance(a, ElementMatrix) and isinstance(b, ElementMatrix):
        if a_is_factor or b_is_factor:
            factor, matrix = (a, b) if a_is_factor else (b, a)
            pairs = [[[(factor[0, 0], g)] for g in row] for row in matrix.rows]
        else:
            columns = list(zip(*b.rows))
            pairs = [[list(zip(row, column)) for column in columns] for row in a.rows]
        with suppress(OverflowError):
            terms = [[[g * h for g, h in entry] for entry in row] for row in pairs]
            if (products := _sums(terms)) is not None:
                return Operand(_with_source(products, a, b, _series), labels)
    return Operand(_series(a, b), labels)


def divide(left: Operand, right: Operand) -> Operand:
    a, b = left.core, right.core
    if b.shape != (1, 1):
        raise ValueError(
            "divide only by a number or a system with one input and one output; see bm.feedback"
        )
    labels = _joined_labels(left, left, right)
    if isinstance(b, Realization):
        return Operand(_over_system(a.realization, b), labels)
    divisor = b[0, 0]
    if not divisor.gain:
        raise ZeroDivisionError("division by a transfer function that is zero")
    inverse = divisor.inverse()

    def over_element(core: _Core, _: _Core) -> Realization:
        return _series(advanced(core.realization, divisor.delay), inverse.as_matrix)

    def quotient(g: Element) -> Element:
        cancels = not g.gain or math.isclose(g.delay, divisor.delay, rel_tol=1e-12)
        return g.with_delay(0.0 if cancels else g.delay - divisor.delay) * inverse

    if isinstance(a, ElementMatrix):
        with suppress(OverflowError):
            rows = [[quotient(g) for g in row] for row in a.rows]
            return Operand(_with_source(rows, a, inverse.as_matrix, over_element), labels)
    return Operand(over_element(a, b), labels)


def _over_system(a: Realization, b: Realization) -> Realization:
    # Differentiating both sides adds modes at the origin, which cancel.
    return minimal(_series(*quotient_parts(a, b)), 1e-12, origin_only=True)


def _parallel(a: _Core, b: _Core) -> Realization:
    if _is_improper(a) or _is_improper(b):
        raise ValueError(
            "an improper term cannot be added to one with another delay: divide both by the "
            "highest power of s, as in 1 / s / (1 + bm.delay(1) / s)"
        )
    return in_parallel(a.realization, b.realization)


def _series(a: _Core, b: _Core) -> Realization:
    """`a b`, where a 1x1 system scales every element of the other."""
    for factor, other in ((a, b), (b, a)):
        if _is_improper(factor) and _is_improper(other):
            raise ValueError(
                "the coefficients of this polynomial are beyond the range of a float: multiply "
                "proper factors instead, as in (1 / (tau * s + 1)) ** n"
            )
        if isinstance(factor, ElementMatrix) and _is_improper(factor):
            g = factor[0, 0]
            lags = Element.of_roots(np.zeros(0, complex), g.poles, 1.0, g.delay)
            return times_polynomial(_series(lags.as_matrix, other.realization), g.num)
    if a.shape[1] == b.shape[0]:
        return in_series([a.realization], [b.realization])
    if a.shape == (1, 1):
        return in_series([a.realization] * b.shape[0], [b.realization])
    return in_series([a.realization], [b.realization] * a.shape[1])


def _is_unstable(core: ElementMatrix) -> bool:
    return any(pole.real > 0 for _, _, g in core.items() for pole in g.poles.tolist())


def _is_improper(core: _Core) -> bool:
    return isinstance(core, ElementMatrix) and core[0, 0].relative_degree < 0


def _with_source(
    rows: list[list[Element]],
    a: ElementMatrix,
    b: ElementMatrix,
    operation: Callable[[_Core, _Core], Realization],
) -> ElementMatrix:
    """The result of `operation`; with its state space, wherever the elements would lose by it.

    They would copy a state space's modes or an unstable pole, or hold a long sum in coefficients.
    """
    result = ElementMatrix(rows, a.single and b.single)
    needed = a.source is not None or b.source is not None
    if result.shape != (1, 1):
        needed = needed or any(map(_is_unstable, (a, b)))
    if operation is _parallel or a.shape[1] > 1:
        needed = needed or result.order > HIGH_ORDER
    if not needed or a.shared_unstable_pole or b.shared_unstable_pole or _is_improper(result):
        return result
    with suppress(ValueError):  # two improper terms may make a proper result
        return ElementMatrix(rows, result.single, operation(a, b))
    return result


def _joined_labels(output_side: Operand, input_side: Operand, *others: Operand) -> Labels:
    units = (operand.labels.get("time_unit") for operand in (output_side, input_side, *others))
    return {
        "outputs": output_side.labels.get("outputs"),
        "output_units": output_side.labels.get("output_units"),
        "inputs": input_side.labels.get("inputs"),
        "input_units": input_side.labels.get("input_units"),
        "time_unit": common_time_unit(*units),
    }


def _sums(terms: list[list[list[Element]]]) -> list[list[Element]] | None:
    """Each entry's terms as one element, or None if any entry needs two delays."""
    rows: list[list[Element]] = []
    for row in terms:
        rows.append([])
        for entry in row:
            if (total := _sum(entry)) is None:
                return None
            rows[-1].append(total)
    return rows


def _sum(terms: list[Element]) -> Element | None:
    total, *rest = [g for g in terms if g.gain] or terms[:1]
    for g in rest:
        if not math.isclose(g.delay, total.delay, rel_tol=1e-14):
            return None
        if np.array_equal(g.den, total.den):
            total = Element(np.polyadd(total.num, g.num), g.den, g.delay)
            poles = g.poles
        else:
            num = np.polyadd(np.convolve(total.num, g.den), np.convolve(g.num, total.den))
            poles = np.r_[total.poles, g.poles]
            total = Element(*representable(num, np.convolve(total.den, g.den)), g.delay)
        total = total.with_roots(None, poles) if total.order > 2 else total
    return total
