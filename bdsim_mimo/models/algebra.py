"""Sums, products, stacks and feedback of systems, with the delays kept exact."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..common.checks import real_array
from ..common.labels import Labels
from ..common.time_units import common_time_unit
from .delay_system import DelaySystem, connect
from .system import System
from .transfer import TransferFunction, TransferMatrix


def as_system(value: Any, name: str = "the operand") -> System:
    """A system from a system, a controller, a design, a number or a matrix."""
    if isinstance(value, System):
        return value
    value = getattr(value, "controller", value)
    if hasattr(value, "to_system"):
        return value.to_system()
    if type(value).__module__.startswith("control."):
        raise TypeError(f"{name} is a python-control system; convert it with bm.from_control")
    array = real_array(name, value)
    if array.ndim == 0:
        return TransferFunction(array, 1)
    if array.ndim != 2:
        raise ValueError(f"{name} must be a system, a number or a matrix; got shape {array.shape}")
    return TransferMatrix(array.tolist())


def add(left: Any, right: Any) -> System:
    a, b = as_system(left), as_system(right)
    if a.shape != b.shape:
        raise ValueError(f"cannot add systems of shapes {a.shape} and {b.shape}")
    labels = _joined_labels(a if left is a else b, a if left is a else b, a, b)
    if isinstance(a, TransferMatrix) and isinstance(b, TransferMatrix):
        sums = [[_sum([g, h]) for g, h in zip(*rows)] for rows in zip(a._rows, b._rows)]
        if (result := _assemble(sums, labels, a, b)) is not None:
            return result
    n, m = a.shape
    drive, pick = np.vstack([np.eye(m)] * 2), np.hstack([np.eye(n)] * 2)
    return connect([a.realize(), b.realize()], drive, pick, **labels)


def multiply(left: Any, right: Any) -> System:
    a, b = as_system(left), as_system(right)
    scales_right = a.shape == (1, 1) and (b.shape != (1, 1) or left is not a)
    scales_left = not scales_right and b.shape == (1, 1) and (a.shape != (1, 1) or right is not b)
    labels = _joined_labels(b if scales_right else a, a if scales_left else b, a, b)
    if not (scales_left or scales_right) and a.shape[1] != b.shape[0]:
        raise ValueError(f"cannot multiply systems of shapes {a.shape} and {b.shape}")
    if isinstance(a, TransferMatrix) and isinstance(b, TransferMatrix):
        products: list[list[TransferFunction | None]]
        if scales_left or scales_right:
            factor, matrix = (a, b) if scales_right else (b, a)
            products = [[_product(factor._rows[0][0], g) for g in row] for row in matrix._rows]
        else:
            columns = list(zip(*b._rows))
            products = [[_sum(list(map(_product, r, c))) for c in columns] for r in a._rows]
        if (result := _assemble(products, labels, a, b)) is not None:
            return result
    after = [a.realize()] * (b.shape[0] if scales_right else 1)
    before = [b.realize()] * (a.shape[1] if scales_left else 1)
    n, m = sum(part.shape[0] for part in after), sum(part.shape[1] for part in before)
    k = sum(part.shape[0] for part in before)
    loop = np.zeros((k + m, n + k))
    loop[:k, n:] = np.eye(k)
    return connect(after + before, np.eye(k + m)[:, k:], np.eye(n + k)[:n], loop, **labels)


def divide(left: Any, right: Any) -> System:
    a, b = as_system(left), as_system(right)
    if not isinstance(b, TransferMatrix) or b.shape != (1, 1):
        raise ValueError("divide only by a number or one transfer function; see bm.feedback")
    g = b._rows[0][0]
    if not g._gain:
        raise ZeroDivisionError("division by a transfer function that is zero")
    inverse = TransferFunction(g.den, g.num, time_unit=b.time_unit)
    if not isinstance(a, TransferMatrix):
        if g.delay:
            raise ValueError("dividing a general system by a delay is not causal")
        return multiply(a, inverse)

    def quotient(h: TransferFunction) -> TransferFunction:
        lag = 0.0 if math.isclose(h.delay, g.delay, rel_tol=1e-12) else h.delay - g.delay
        return _product(TransferFunction(h.num, h.den, lag if h._gain else 0.0), inverse)

    result = _assemble([list(map(quotient, row)) for row in a._rows], _joined_labels(a, a, b), a)
    assert result is not None
    return result


def feedback(L: Any, H: Any = None, sign: int = -1) -> DelaySystem:
    """The closed loop `(I - sign L H)^-1 L`; by default, unity negative feedback.

    The delays stay inside the loop, exactly. The result may be unstable: see `bm.is_stable`.

    >>> bm.feedback(bm.fopdt(3, 10, 1)).dcgain()
    array([[0.75]])
    """
    forward = as_system(L, "L")
    n, m = forward.shape
    if sign not in (1, -1):
        raise ValueError(f"sign must be -1 or 1, not {sign!r}")
    if H is None and n != m:
        raise ValueError(f"unity feedback needs a square L, not one of shape {forward.shape}")
    back = as_system(np.eye(n) if H is None else H, "H")
    if back.shape == (1, 1) and n == m > 1:
        back = back * np.eye(n)
    if back.shape != (m, n):
        raise ValueError(f"H must have shape {(m, n)} to close L of {(n, m)}; got {back.shape}")
    loop = np.block([[np.zeros((m, n)), sign * np.eye(m)], [np.eye(n), np.zeros((n, m))]])
    parts = [forward.realize(), back.realize()]
    return connect(parts, np.eye(m + n)[:, :m], np.eye(n + m)[:n], loop, **forward._labels())


def hstack(systems: Sequence[Any]) -> System:
    """`[a, b, ...]`: each system keeps its inputs, and the outputs add."""
    return _stack(systems, share_outputs=True, share_inputs=False)


def vstack(systems: Sequence[Any]) -> System:
    """`[a; b; ...]`: the systems share their inputs, and each keeps its outputs."""
    return _stack(systems, share_outputs=False, share_inputs=True)


def block_diag(systems: Sequence[Any]) -> System:
    """The systems side by side, with no coupling."""
    return _stack(systems, share_outputs=False, share_inputs=False)


def _stack(systems: Sequence[Any], share_outputs: bool, share_inputs: bool) -> System:
    parts = [as_system(system) for system in systems]
    shapes = [part.shape for part in parts]
    maps, labels = [], {}
    for axis, shared, side in ((0, share_outputs, "output"), (1, share_inputs, "input")):
        sizes = [shape[axis] for shape in shapes]
        if not sizes or (shared and len(set(sizes)) > 1):
            raise ValueError(f"cannot stack systems of shapes {shapes}: the {side}s must match")
        maps.append(np.vstack([np.eye(sizes[0])] * len(sizes)) if shared else np.eye(sum(sizes)))
        owners = parts[:1] if shared else parts
        names = [name for part in owners for name in getattr(part, f"{side}s")]
        labels[f"{side}s"] = names if len(set(names)) == len(names) else None
        labels[f"{side}_units"] = [u for part in owners for u in getattr(part, f"{side}_units")]
    named: Any = labels | {"time_unit": common_time_unit(*(part.time_unit for part in parts))}
    matrices = [part for part in parts if isinstance(part, TransferMatrix)]
    if len(matrices) < len(parts):
        return connect([part.realize() for part in parts], maps[1], maps[0].T, **named)
    rows: list[list[Any]] = [[0.0] * maps[1].shape[1] for _ in range(maps[0].shape[1])]
    top, left = 0, 0
    for part in matrices:
        for i, j, g in part._elements():
            rows[top + i][left + j] = g
        top += 0 if share_outputs else part.shape[0]
        left += 0 if share_inputs else part.shape[1]
    return TransferMatrix(rows, **named)


def _joined_labels(output_side: System, input_side: System, *others: System) -> Labels:
    return {
        "outputs": output_side.outputs,
        "output_units": output_side.output_units,
        "inputs": input_side.inputs,
        "input_units": input_side.input_units,
        "time_unit": common_time_unit(*(s.time_unit for s in (output_side, input_side, *others))),
    }


def _product(g: TransferFunction, h: TransferFunction) -> TransferFunction:
    return TransferFunction(np.convolve(g.num, h.num), np.convolve(g.den, h.den), g.delay + h.delay)


def _sum(terms: list[TransferFunction]) -> TransferFunction | None:
    """The sum as one element, or None when the delays differ."""
    total, *rest = [g for g in terms if g._gain] or terms[:1]
    for g in rest:
        if not math.isclose(g.delay, total.delay, rel_tol=1e-14):
            return None
        if np.array_equal(g.den, total.den):
            num, den = np.polyadd(total.num, g.num), g.den
        else:
            num = np.polyadd(np.convolve(total.num, g.den), np.convolve(g.num, total.den))
            den = np.convolve(total.den, g.den)
        total = TransferFunction(num, den, g.delay)
    return total


def _assemble(rows: Sequence[Sequence[Any]], labels: Labels, *operands: System) -> System | None:
    if any(g is None for row in rows for g in row):
        return None
    if all(isinstance(operand, TransferFunction) for operand in operands):
        g = rows[0][0]
        return TransferFunction(g.num, g.den, g.delay, **labels)
    return TransferMatrix(rows, **labels)
