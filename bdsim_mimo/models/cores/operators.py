"""What `+`, `*` and `/` do to systems. A result stays a matrix of elements if it can."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Numeric
from ...common.checks import real_array
from ...common.labels import Labels
from ...common.time_units import common_time_unit
from .elements import Element, ElementMatrix
from .realization import Realization
from .wiring import in_parallel, in_series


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
        if (sums := _sums(terms)) is not None:
            return Operand(ElementMatrix(sums, a.single and b.single), labels)
    return Operand(in_parallel(a.realization, b.realization), labels)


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
            terms = [[[factor[0, 0] * g] for g in row] for row in matrix.rows]
        else:
            columns = list(zip(*b.rows))
            terms = [[[g * h for g, h in zip(row, c)] for c in columns] for row in a.rows]
        if (products := _sums(terms)) is not None:
            return Operand(ElementMatrix(products, a.single and b.single), labels)
    after = [a.realization] * (b.shape[0] if a_is_factor else 1)
    before = [b.realization] * (a.shape[1] if b_is_factor else 1)
    return Operand(in_series(after, before), labels)


def divide(left: Operand, right: Operand) -> Operand:
    a, b = left.core, right.core
    if not isinstance(b, ElementMatrix) or b.shape != (1, 1):
        raise ValueError("divide only by a number or one transfer function; see bm.feedback")
    divisor = b[0, 0]
    if not divisor.gain:
        raise ZeroDivisionError("division by a transfer function that is zero")
    inverse = divisor.inverse()
    if not isinstance(a, ElementMatrix):
        if divisor.delay:
            raise ValueError("dividing a general system by a delay is not causal")
        factor = Operand(inverse.as_matrix, {"time_unit": right.labels.get("time_unit")})
        return multiply(Operand(a, left.labels), factor)

    def quotient(g: Element) -> Element:
        cancels = not g.gain or math.isclose(g.delay, divisor.delay, rel_tol=1e-12)
        return g.with_delay(0.0 if cancels else g.delay - divisor.delay) * inverse

    rows = [[quotient(g) for g in row] for row in a.rows]
    return Operand(ElementMatrix(rows, a.single), _joined_labels(left, left, right))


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
        else:
            num = np.polyadd(np.convolve(total.num, g.den), np.convolve(g.num, total.den))
            total = Element(num, np.convolve(total.den, g.den), g.delay)
    return total
