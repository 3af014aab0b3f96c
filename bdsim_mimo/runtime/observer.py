"""Anti-windup for a controller that is any system: its states follow the real plant input.

The difference `v = actual u - wanted u` is fed to the states and into the delays, as an observer
would. The gain is that of a Kalman filter which doubts the error, so a limited controller moves as
it would have under an error that explains the limit. Without any doubt of the output, that is
Hanus's conditioning, which for a PI is back-calculation with the integral time.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_continuous_are

from ..common.arrays import Array, Mask
from ..common.matrix_stacks import singular_values
from ..common.scaling import even_shares
from ..models.cores.network import Network
from ..models.cores.realization import Realization
from ..models.cores.wiring import connect
from ..models.spectrum.verdict import is_stable_system
from ..solver.state_equations import SampledEquations

_DOUBTS = 0.1 * 10.0 ** np.arange(6)  # of the output, as shares of the controller's gain
_SLOW = 20.0
_UNWINDS_SLOWLY = (
    "only a slow anti-windup keeps this controller stable at its limits, so it will be late to "
    "leave them. If it is sampled, try a shorter period"
)
_LEAK = 1e-5  # of the slowest rate; it gives the filter's equation a solution despite hidden modes


def with_tracking_input(
    system: Realization, tt: Array | None, fastest: float, period: float | None = None
) -> Realization:
    """The system from [e, v] to the wanted outputs.

    They follow the actual ones up to the frequency `1 / tt`; by default, over all the controller's
    usual range. `fastest` is a time to go by if the controller has none of its own, and `period`
    the sample time of a sampled one.
    """
    network, m = system.pencil.network, system.shape[0]
    tracked = np.ones(m, bool) if tt is None else np.isfinite(tt)

    def extended(gain: Array) -> Realization:
        column = np.vstack([gain * tracked, np.zeros((m, m))])
        return Realization.of(network.with_matrix(np.hstack([network.matrix, column])))

    if not network.nodes or not tracked.any():
        return extended(np.zeros((network.nodes, m)))
    for gain, doubt in _gains(system, tt if tracked.all() else None, fastest):
        with suppress(ValueError):  # an undecidable one is no better than an unstable one
            tried = extended(gain)
            if _settles_when_limited(tried, tracked) and _suits_period(tried, period):
                if doubt > _SLOW:
                    warnings.warn(_UNWINDS_SLOWLY, RuntimeWarning, stacklevel=2)
                return tried
    raise ValueError(
        "no anti-windup was found that keeps this controller's states bounded while its outputs "
        f"are limited or in manual. {'Try a shorter period; ' * bool(period)}tt=inf runs it without"
    )


def _settles_when_limited(system: Realization, tracked: Mask) -> bool:
    (m, inputs), n = system.shape, system.shape[1] - system.shape[0]
    back = np.vstack([np.zeros((n, m)), -np.eye(m)])
    limited = connect([system], np.eye(inputs), np.eye(m)[tracked], back)
    return is_stable_system(Realization.of(limited.network.pruned()))


def _suits_period(system: Realization, period: float | None) -> bool:
    """Whether sampling leaves the limited controller as stable as it is in continuous time."""
    if period is None:
        return True
    m, inputs = system.shape
    shortfall = slice(inputs - m, inputs)
    modes = np.linalg.eigvals(system.A - system.B[:, shortfall] @ system.C[:m])
    growth = SampledEquations(system, period, ramps=True).growth_when_fed_back(shortfall)
    return bool(growth <= np.exp(2 * period * modes.real.max(initial=0.0)) + 1e-7)


def _gains(system: Realization, tt: Array | None, fastest: float) -> Iterator[tuple[Array, float]]:
    """Rows for the states and the delays, with their doubt; the quickest first."""
    network, (m, n) = system.pencil.network, system.shape
    rates = np.abs(system.corners())
    pace = float(np.exp(np.median(np.log(rates)))) if len(rates) else 1 / fastest
    omega = np.full(m, pace) if tt is None else 1 / tt
    sizes = np.abs(system.at((0.2 + 1j) * omega))[range(m), range(m)]
    # Weigh the errors so that their units drop out.
    errors = even_shares(np.abs(system.at((0.2 + 1j) * pace)))[1]
    gains = np.linalg.norm(sizes * errors, axis=1)
    gains = np.where(gains, gains, 1.0)

    k = network.nodes
    direct = network.matrix[k:, k:] * errors / gains[:, None]
    if tt is None and m <= n and singular_values(direct + 0j).min() > _DOUBTS[0]:
        yield network.matrix[:k, k:] * errors @ np.linalg.pinv(direct) / gains, 0.0
    leak = _LEAK * min([*rates, *omega, *(1 / system.delays)])
    forms = [network, *[_without_delays(network)] * bool(len(network.delays))]
    for doubt, form in product(_DOUBTS if tt is None else _DOUBTS / _DOUBTS[0], forms):
        with suppress(ValueError):  # SciPy's refusal of an ill-conditioned equation
            gain = _kalman_gain(form, errors, doubt * gains, leak)
            yield np.vstack([gain, np.zeros((k - len(gain), m))]), doubt


def _kalman_gain(network: Network, errors: Array, doubts: Array, leak: float) -> Array:
    """With unit noise on the weighted errors. What comes out of the delays counts as known."""
    x, k, matrix = network.states, network.nodes, network.matrix
    driven = matrix[:k, k:] * errors
    C, D = matrix[k:, :x] / doubts[:, None], matrix[k:, k:] * errors / doubts[:, None]
    R = np.eye(len(D)) + D @ D.T
    P: NDArray[np.floating] = np.zeros((x, x))
    if x:
        A, B = network.A - leak * np.eye(x), driven[:x]
        P = solve_continuous_are(A.T, C.T, B @ B.T, R, s=B @ D.T)
    of_state = np.vstack([np.eye(x), np.zeros((k - x, x))]) @ P @ C.T
    gain: Array = (of_state + driven @ D.T) @ np.linalg.inv(R) / doubts
    return gain


def _without_delays(network: Network) -> Network:
    """With wires in their place, which shows the slow modes that hide behind them."""
    x, k, matrix = network.states, network.nodes, network.matrix
    wires = np.linalg.lstsq(np.eye(k - x) - matrix[x:k, x:k], matrix[x:k], rcond=None)[0]
    closed = network.with_matrix(matrix + matrix[:, x:k] @ wires)
    return closed.keeping(np.arange(k) < x)
