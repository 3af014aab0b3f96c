"""Feedback and stacks of systems, with the delays kept exact."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.labels import Labels
from ..common.time_units import common_time_unit
from .arguments import as_system
from .cores.elements import Element, ElementMatrix
from .cores.wiring import connect, in_feedback
from .delay_system import DelaySystem, labelled
from .system import System, SystemLike, labels_of
from .transfer import TransferMatrix, with_elements


def feedback(L: SystemLike, H: SystemLike | None = None, sign: int = -1) -> DelaySystem:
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
    closed = in_feedback(forward.core.realization, back.core.realization, sign)
    unit = common_time_unit(forward.time_unit, back.time_unit)
    return labelled(closed, labels_of(forward) | {"time_unit": unit})


def hstack(systems: Sequence[SystemLike]) -> System:
    """`[a, b, ...]`: each system keeps its inputs, and the outputs add."""
    return _stack(systems, share_outputs=True, share_inputs=False)


def vstack(systems: Sequence[SystemLike]) -> System:
    """`[a; b; ...]`: the systems share their inputs, and each keeps its outputs."""
    return _stack(systems, share_outputs=False, share_inputs=True)


def block_diag(systems: Sequence[SystemLike]) -> System:
    """The systems side by side, with no coupling."""
    return _stack(systems, share_outputs=False, share_inputs=False)


class _Side(NamedTuple):
    """The inputs, or the outputs, of a stack."""

    spread: Array
    """From the stack's signals to those of its parts."""
    names: list[str] | None
    units: list[str]


def _stack(systems: Sequence[SystemLike], share_outputs: bool, share_inputs: bool) -> System:
    parts = [as_system(system) for system in systems]
    outputs, inputs = _side(parts, "output", share_outputs), _side(parts, "input", share_inputs)
    labels: Labels = {
        "outputs": outputs.names,
        "output_units": outputs.units,
        "inputs": inputs.names,
        "input_units": inputs.units,
        "time_unit": common_time_unit(*(part.time_unit for part in parts)),
    }
    matrices = [part.core for part in parts if isinstance(part, TransferMatrix)]
    source = None
    if len(matrices) < len(parts) or any(matrix.source is not None for matrix in matrices):
        general = [part.core.realization for part in parts]
        source = connect(general, inputs.spread, outputs.spread.T)
        if len(matrices) < len(parts):
            return labelled(source, labels)
    rows = [[Element(0, 1)] * len(inputs.units) for _ in outputs.units]
    top, left = 0, 0
    for matrix in matrices:
        for i, j, g in matrix.items():
            rows[top + i][left + j] = g
        top += 0 if share_outputs else matrix.shape[0]
        left += 0 if share_inputs else matrix.shape[1]
    return with_elements(ElementMatrix(rows, source=source), labels)


def _side(parts: list[System], side: Literal["input", "output"], shared: bool) -> _Side:
    names = [part.inputs if side == "input" else part.outputs for part in parts]
    units = [part.input_units if side == "input" else part.output_units for part in parts]
    sizes = [len(own) for own in names]
    if not sizes or (shared and len(set(sizes)) > 1):
        shapes = [part.shape for part in parts]
        raise ValueError(f"cannot stack systems of shapes {shapes}: the {side}s must match")
    if shared:
        spread, names, units = np.vstack([np.eye(sizes[0])] * len(sizes)), names[:1], units[:1]
    else:
        spread = np.eye(sum(sizes))
    every = [name for own in names for name in own]
    distinct = len(set(every)) == len(every)
    return _Side(spread, every if distinct else None, [unit for own in units for unit in own])
