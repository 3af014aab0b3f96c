"""To and from python-control, without slycot."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import delay_array, real_array
from ..common.labels import Labels
from .algebra import multiply
from .delay_system import DelaySystem, connect, snapped_eigenvalues
from .system import System
from .transfer import TransferFunction, TransferMatrix


def from_control(sys: Any, delay: ArrayLike = 0.0, **labels: Unpack[Labels]) -> Any:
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
        late = multiply(system, TransferFunction(1, 1, delays.flat[0])).realize()
        return DelaySystem(late.A, late.B, late.C, late.D, late.delays, **labels)

    def element(i: int, j: int, **names: Unpack[Labels]) -> TransferFunction:
        if state_space:
            num, den = _polynomials(sys.A, sys.B[:, j], sys.C[i], sys.D[i, j])
        else:
            num, den = sys.num[i][j], sys.den[i][j]
        g = TransferFunction(num, den, np.broadcast_to(delays, (n, m))[i, j], **names)
        g._require_proper(f"element [{i}, {j}]")
        return g

    if (n, m) == (1, 1):
        return element(0, 0, **labels)
    return TransferMatrix([[element(i, j) for j in range(m)] for i in range(n)], **labels)


def _polynomials(A: Array, b: Array, c: Array, d: float) -> tuple[Array, Array]:
    """One element of a state space, without the modes that it cannot reach or see."""
    from scipy.linalg import matrix_balance

    if len(A):
        A, (scale, _) = matrix_balance(A, permute=False, separate=True)
        b, c = b / scale, c * scale
    rate = np.abs(A).max(initial=0.0)
    for _ in range(2):  # the reachable part, then the same on the transpose
        basis = np.zeros((len(A), 0))
        vector, floor = b, 0.0
        while basis.shape[1] < len(A):
            for _ in range(2):
                vector = vector - basis @ (basis.T @ vector)
            if np.linalg.norm(vector) <= floor:
                break
            basis = np.column_stack([basis, vector / np.linalg.norm(vector)])
            vector, floor = A @ basis[:, -1], 1e-11 * rate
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


def to_control(system: System, pade: int | None) -> Any:
    import control

    assert isinstance(system, TransferMatrix | DelaySystem)
    if pade is None and system.delays.any():
        raise ValueError(
            "python-control has no exact delay: pass pade=ORDER to approximate it, "
            "or use to_frd(omega) for the exact frequency response"
        )
    if pade is not None and (not isinstance(pade, int | np.integer) or pade < 1):
        raise ValueError(f"pade must be a whole number from 1 up, not {pade!r}")

    def approximant(theta: float) -> TransferFunction:
        return TransferFunction(*control.pade(theta, pade or 1))

    if isinstance(system, TransferMatrix):
        rows = [
            [TransferFunction(g.num, g.den) * approximant(g.delay) for g in r] for r in system._rows
        ]
        num, den = ([[np.array(getattr(g, p)) for g in r] for r in rows] for p in ("num", "den"))
        return control.tf(num, den, **_names(system))
    (n, m), lines = system.shape, len(system.delays)
    parts = [DelaySystem(system.A, system.B, system.C, system.D)]
    parts += [approximant(theta).realize() for theta in system.delays]
    loop = np.zeros((m + 2 * lines, n + 2 * lines))
    loop[m:, n:] = np.roll(np.eye(2 * lines), lines, axis=1)
    closed = connect(parts, np.eye(len(loop))[:, :m], np.eye(n + 2 * lines)[:n], loop)
    return control.ss(closed.A, closed.B, closed.C, closed.D, **_names(system))


def to_frd(system: System, omega: ArrayLike) -> Any:
    import control

    frequencies = np.atleast_1d(real_array("omega", omega))
    return control.frd(np.moveaxis(system(1j * frequencies), 0, -1), frequencies, **_names(system))


def _names(system: System) -> dict[str, list[str]]:
    # python-control reserves the full stop for subsystem paths.
    return {
        side: [name.replace(".", "_") for name in names]
        for side, names in (("inputs", system.inputs), ("outputs", system.outputs))
        if len(set(names)) == len(names)
    }
