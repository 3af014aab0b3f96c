"""Systems from python-control, without slycot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import delay_array
from ..common.labels import Labels
from .cores.elements import Element
from .cores.realization import snapped_eigenvalues
from .delay_system import DelaySystem, labelled
from .system import System
from .transfer import TransferFunction, TransferMatrix, transfer_function

if TYPE_CHECKING:
    import control


def from_control(
    sys: control.TransferFunction | control.StateSpace,
    delay: ArrayLike = 0.0,
    **labels: Unpack[Labels],
) -> System:
    """A continuous-time python-control system, with one `delay` or one per element.

    The result is a transfer function or matrix. An unstable state space stays a state space
    (a `DelaySystem`, with one delay for all), since splitting it into elements would copy its
    unstable modes.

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
    state_space = isinstance(sys, control.StateSpace)
    if state_space and (snapped_eigenvalues(sys.A).real > 0).any():
        if np.ptp(delays):
            raise ValueError("an unstable state space takes one delay, not one per element")
        system = DelaySystem(sys.A, sys.B, sys.C, sys.D, **labels)
        late = system * TransferFunction(1, 1, delays.flat[0])
        return labelled(late.core.realization, labels)

    def element(i: int, j: int) -> Element:
        if state_space:
            num, den = _polynomials(sys.A, sys.B[:, j], sys.C[i], sys.D[i, j])
        else:
            num, den = sys.num[i][j], sys.den[i][j]
        g = Element(num, den, np.broadcast_to(delays, (n, m))[i, j])
        g.require_proper(f"element [{i}, {j}]")
        return g

    if (n, m) == (1, 1):
        return transfer_function(element(0, 0), **labels)
    return TransferMatrix([[element(i, j) for j in range(m)] for i in range(n)], **labels)


def _polynomials(A: Array, b: Array, c: Array, d: float) -> tuple[Array, Array]:
    """One element of a state space, without the modes that it cannot reach or see."""
    from scipy.linalg import matrix_balance

    if len(A):
        even, (scale, _) = matrix_balance(A, permute=False, separate=True)
        A, b, c = even.astype(float), b / scale, c * scale
    rate = np.abs(A).max(initial=0.0)
    for _ in range(2):  # the reachable part, then the same on the transpose
        basis = _reachable_basis(A, b, rate)
        seen = c @ basis
        seen[np.abs(seen) < 1e-13 * np.linalg.norm(c)] = 0.0
        A, b, c = (basis.T @ A @ basis).T, seen, basis.T @ b
    roots = np.linalg.eigvals(A)
    den = np.atleast_1d(np.poly(np.where(np.abs(roots) < 1e-12 * rate, 0, roots)).real)
    powers = [np.linalg.matrix_power(A, k) for k in range(len(A))]
    markov = np.array([d, *(c @ power @ b for power in powers)])
    sizes = np.array([0, *(np.linalg.norm(c) * np.linalg.norm(power @ b) for power in powers)])
    num = np.convolve(den, markov)[: len(den)]
    noise = 1e-12 * np.convolve(np.abs(den), sizes)[: len(den)]
    return np.where(np.abs(num) <= noise, 0.0, num), den


def _reachable_basis(A: Array, b: Array, rate: float) -> Array:
    """Orthonormal columns that span b, A b, A^2 b, ... (Arnoldi's process)."""
    basis: Array = np.zeros((len(A), 0))
    vector, floor = b, 0.0
    while basis.shape[1] < len(A):
        for _ in range(2):  # one pass leaves rounding errors along the basis
            vector = vector - basis @ (basis.T @ vector)
        if np.linalg.norm(vector) <= floor:
            break
        basis = np.column_stack([basis, vector / float(np.linalg.norm(vector))])
        vector, floor = A @ basis[:, -1], 1e-11 * rate
    return basis
