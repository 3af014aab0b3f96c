"""A system without the modes that are too fast to matter, as H-infinity synthesis leaves them."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import schur

from .realization import Realization

_GAP = 100.0  # between the slowest mode that goes and the fastest that stays


def with_instant_modes(system: Realization, rate: float) -> Realization:
    """Stable modes beyond `rate` act at once, if they stand well apart from the others.

    The result has as many states, but theirs are idle.
    """
    modes = system.eigenvalues
    speeds = np.sort(np.abs(modes))
    apart = speeds[(speeds > rate) & (speeds > _GAP * np.r_[0.0, speeds[:-1]])]
    if not len(apart) or (modes[np.abs(modes) >= apart[0]].real > -0.01 * apart[0]).any():
        return system
    network, x = system.pencil.network, len(modes)
    A, basis, slow = schur(network.A, sort=lambda re, im: math.hypot(re, im) < apart[0] / 10)
    matrix = network.matrix.copy()
    matrix[:x] = basis.T @ matrix[:x]
    matrix[:, :x] = matrix[:, :x] @ basis
    matrix[:x, :x], fast = A, slice(slow, x)
    matrix -= matrix[:, fast] @ np.linalg.solve(A[fast, fast], matrix[fast])
    matrix[fast], matrix[:, fast] = 0.0, 0.0
    return Realization.of(network.with_matrix(matrix))
