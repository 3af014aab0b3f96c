"""The covariance of a least-squares fit whose residuals are correlated.

The error is modelled as white noise plus a first-order drift. A fit absorbs part of any drift,
so the model is estimated by restricted maximum likelihood, which allows for that.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import cholesky_banded, lapack
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import expit

from ..common.arrays import Array


def covariance(jacobian: Array, residual: Array) -> tuple[Array, float]:
    """The parameters' covariance, and how many independent samples the record is worth."""
    count = len(residual)
    scale = np.linalg.norm(jacobian, axis=0)
    scale[scale == 0] = 1e-100
    basis, strengths, directions = np.linalg.svd(jacobian / scale, full_matrices=False)
    size = np.abs(residual).max() or 1e-100
    data = np.column_stack([basis, residual / size + 1e-9 * np.cos(np.arange(count) ** 2)])
    freedom = count - basis.shape[1]

    def restricted(x: Array) -> tuple[float, float, float, float]:
        log_lag, odds = np.clip(x[0], -2, np.log(count)), np.clip(x[1], -14, 14)
        memory, share = np.exp(-np.exp(-log_lag)), expit(odds)  # of the drift
        # Differencing by `memory` makes the covariance tridiagonal.
        differenced = np.vstack([data[:1], data[1:] - memory * data[:-1]])
        band = np.empty((2, count))
        band[0] = share * (1 - memory**2) + (1 - share) * (1 + memory**2)
        band[1] = -memory * (1 - share)
        band[0, 0] = 1.0
        factor = cholesky_banded(band, lower=True, check_finite=False)
        white = lapack.dtbtrs(factor, differenced, uplo="L")[0]
        pivots = np.abs(np.diag(np.linalg.qr(white, mode="r")))
        log_determinants = np.log(factor[0]).sum() + np.log(pivots[:-1]).sum()
        deviance = 2 * (log_determinants + freedom * np.log(pivots[-1]))
        return deviance, memory, share, (pivots[-1] * size) ** 2 / freedom

    def deviance_at(x: Array) -> float:
        return restricted(x)[0]

    starts = [
        np.array([lag, odds]) for lag in np.linspace(0, np.log(count), 5) for odds in (-4, 0, 4)
    ]
    start = min(starts, key=deviance_at)
    simplex: Array = start + np.array([[0, 0], [-1, 0], [0, 1]])
    best = minimize(
        deviance_at,
        start,
        method="Nelder-Mead",
        options={"xatol": 0.05, "fatol": 0.02, "initial_simplex": simplex},
    ).x
    _, memory, share, variance = restricted(best)
    forward, backward = (lfilter([1], [1, -memory], basis[::way], axis=0)[::way] for way in (1, -1))
    middle = variance * basis.T @ ((1 - share) * basis + share * (forward + backward - basis))
    spread = directions.T / np.maximum(strengths, 1e-9) / scale[:, None]
    return spread @ middle @ spread.T, count / (1 + 2 * share * memory / (1 - memory))
