"""Each block's linear form: its own, or that which its equations show."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from bdsim.block import Block, ContinuousBlock
from bdsim.blocks import continuous, functions, linalg, sampled

from ...common.arrays import Array, flat
from ...common.tabulation import cell_text
from ...models.cores.elements import Element
from ...models.cores.realization import Realization
from ...models.cores.wiring import in_series
from ..bases.every_block import BaseBlock
from ..bases.with_rig import RigBlock
from ..bases.with_sampled_law import SampledControllerBlock
from ..bdsim_internals.wiring import clock_of
from ..influence import WIRING
from ..linear_form import LinearForm, NoDerivative, form_of_matrix
from .slopes import slopes

# A unit step in each signal gives their matrices exactly. A subclass may not be linear.
_LINEAR = {
    *WIRING,
    *(continuous.LTI_SS, continuous.LTI_SISO, continuous.Deriv2),
    *(linalg.Transpose, linalg.Flatten, linalg.Slice1, linalg.Slice2),
}


def form_of(
    block: Block, t: float, x: Array | None, live: Sequence[bool], hold_as_delay: bool
) -> LinearForm:
    """At the diagram's latest evaluation. Only the `live` inputs ever change."""
    state = np.zeros(0) if x is None else x
    if block.blockclass == "sampled":
        return _held(block, hold_as_delay)
    if isinstance(block, BaseBlock) and (own := block.linear_form()) is not None:
        return own
    if type(block) is continuous.Integrator:
        return _integrator(block, state)
    if isinstance(block, functions.Sign):
        raise NoDerivative("it is a relay, whose slope is zero or infinite")
    if getattr(block, "persistent", False):
        raise NoDerivative("it has a memory")

    signals = [numbers(value) for value in block.inport_values]
    cuts, point = (
        np.cumsum([len(state), *(a.size for a in signals)]),
        np.r_[state, *map(flat, signals)],
    )

    def equations(values: Array) -> Array:
        """From [x, u] to [dx/dt, y]."""
        states, *ports = np.split(values, cuts[:-1])
        inputs = [
            (part.reshape(like.shape) if like.shape else part.item()) if moves else held
            for part, like, moves, held in zip(ports, signals, live, fixed)
        ]
        outputs = block.output(t, inputs, states if block.blockclass == "continuous" else None)
        rates = [block.deriv(t, inputs, states)] if isinstance(block, ContinuousBlock) else []
        return np.concatenate([flat(numbers(part)) for part in (*rates, *outputs)])

    moving = np.repeat([True, *live], np.diff(cuts, prepend=0))
    if type(block) in _LINEAR and getattr(block, "mode", None) is None:
        fixed = [0 * value if value.shape else 0.0 for value in signals]
        return LinearForm(
            form_of_matrix(np.transpose(list(map(equations, np.diag(1.0 * moving)))), len(state))
        )
    fixed = block.inport_values
    idle = 0 * equations(point)
    columns = [slopes(equations, point, k) if moves else idle for k, moves in enumerate(moving)]
    matrix = np.transpose(columns)
    where = ", ".join(cell_text(value) for value in point[len(state) :].tolist()[:6])
    if not matrix[:, len(state) :].any():
        return LinearForm(
            form_of_matrix(matrix, len(state)), f"is flat at the input {where}", is_open=True
        )
    return LinearForm(form_of_matrix(matrix, len(state)), f"is linearised at the input {where}")


def numbers(value: object) -> Array:
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise NoDerivative(f"it handles a signal that is no array of real numbers ({value!r:.40})")
    return array.astype(float)


def _integrator(block: continuous.Integrator, x: Array) -> LinearForm:
    if block.enable and not numbers(block.inport_values[1]).flat[0] > 0:
        raise NoDerivative("it is disabled there")
    for limit, side in ((block.min, -1), (block.max, 1)):
        if limit is not None and (side * (x - limit) >= 0).any():
            raise NoDerivative("it is at its limit there")
    n = len(x)
    B = block.gain * np.eye(n, n + block.enable)
    return LinearForm(Realization(np.zeros((n, n)), B, np.eye(n), 0 * B))


def _held(block: Block, hold_as_delay: bool) -> LinearForm:
    """Below the sampling frequency, a hold is close to a delay of half a period."""
    if isinstance(block, SampledControllerBlock):
        form, period = block.continuous_form(), block.tick_period
    elif type(block) is sampled.ZOH:
        wire = np.eye(numbers(block.inport_values[0]).size)
        form, period = LinearForm(form_of_matrix(wire)), float(clock_of(block).T)
    elif isinstance(block, RigBlock):
        raise NoDerivative("it is a rig: put a PLANT with its model in its place")
    else:
        raise NoDerivative("it runs on a clock")
    if not hold_as_delay:
        raise NoDerivative(
            "it runs on a clock. With hold_as_delay=True it counts as its continuous twin and a "
            "delay of half a period"
        )
    late = [Element(1, 1, period / 2).as_matrix.realization] * form.system.shape[0]
    note = (
        f"is taken as continuous with a delay of {period / 2:g}, half its period, which holds "
        f"well below the frequency {np.pi / period:.3g}"
    )
    note = note if form.note is None else f"{note}, and {form.note}"
    return LinearForm(in_series(late, [form.system]), note, form.is_open)
