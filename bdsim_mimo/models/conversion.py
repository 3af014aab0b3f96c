"""Systems from python-control, without slycot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import delay_array
from ..common.labels import Labels
from .algebra import hstack
from .cores.clusters import NO_WIDTH
from .cores.elements import Element, ElementMatrix
from .cores.network import without_residue
from .cores.realization import Realization
from .cores.wiring import in_series, selected
from .delay_system import labelled
from .readout import elements_of
from .system import System
from .transfer import with_elements

if TYPE_CHECKING:
    import control


def from_control(
    sys: control.TransferFunction | control.StateSpace,
    delay: ArrayLike = 0.0,
    **labels: Unpack[Labels],
) -> System:
    """A continuous-time python-control system, with one `delay` or one per element.

    A state space stays one: its own matrices are analysed and simulated, and `realize()` gives
    them back. The result also offers elements for the tuning rules, as a transfer function or
    matrix, unless it is unstable or they would not be accurate. Then it is a
    `DelaySystem`. An unstable one takes only delays that belong to whole inputs and outputs.

    >>> import control
    >>> bm.from_control(control.tf(2, [5, 1]), delay=1)
    2 exp(-s) / (5 s + 1)
    """
    import control

    if not isinstance(sys, control.TransferFunction | control.StateSpace):
        raise TypeError(f"expected a python-control tf or ss, not {type(sys).__name__}")
    if sys.isdtime(strict=True):
        raise ValueError(f"the system is discrete-time (dt = {sys.dt}); give a continuous one")
    n, m = sys.noutputs, sys.ninputs
    delays = delay_array("delay", delay)
    if delays.shape not in ((), (n, m)):
        raise ValueError(f"delay must be one number or have shape {(n, m)}; got {delays.shape}")
    if sys.input_labels != [f"u[{j}]" for j in range(m)]:
        labels.setdefault("inputs", sys.input_labels)
    if sys.output_labels != [f"y[{i}]" for i in range(n)]:
        labels.setdefault("outputs", sys.output_labels)
    delays = np.broadcast_to(delays, (n, m))
    if isinstance(sys, control.StateSpace):
        return _of_state_space(Realization(sys.A, sys.B, sys.C, sys.D), delays, labels)

    def element(i: int, j: int) -> Element:
        g = Element(sys.num[i][j], sys.den[i][j], delays[i, j])
        g.require_proper(f"element [{i}, {j}]")
        return g

    rows = [[element(i, j) for j in range(m)] for i in range(n)]
    return with_elements(ElementMatrix(rows, single=(n, m) == (1, 1)), labels)


def _of_state_space(system: Realization, delays: Array, labels: Labels) -> System:
    moving, whole = system.corners(), _with_outer_delays(system, delays)
    is_unstable = (moving.real > NO_WIDTH * np.abs(moving)).any()
    if not is_unstable and (rows := elements_of(system)):
        late = [list(map(Element.with_delay, *row)) for row in zip(rows, delays)]
        return with_elements(ElementMatrix(late, system.shape == (1, 1), whole), labels)
    if whole is not None:
        return labelled(whole, labels)
    if is_unstable:
        raise ValueError(
            "an unstable state space takes one delay for each input and one for each output, not "
            "one per element: each element would need its own copy of the unstable modes"
        )
    columns = [
        _with_outer_delays(selected(system, np.arange(len(delays)), np.array([j])), late[:, None])
        for j, late in enumerate(delays.T)
    ]
    joined = hstack([labelled(column, {}) for column in filter(None, columns)])
    return labelled(joined.core.realization, labels)


def _with_outer_delays(system: Realization, delays: Array) -> Realization | None:
    """None unless each delay is the sum of one of its input and one of its output."""
    after = delays.min(axis=1)
    before = without_residue(delays[0] - after[0], delays[0])
    if not np.allclose(after[:, None] + before, delays, rtol=1e-13, atol=0):
        return None
    outputs, inputs = ([Element(1, 1, x).as_matrix.realization for x in v] for v in (after, before))
    return in_series(outputs, [in_series([system], inputs)])
