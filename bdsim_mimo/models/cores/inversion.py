"""Division of delay systems: taking a dead time out, differentiating, and inverting."""

from __future__ import annotations

import numpy as np

from ...common.arrays import Array
from .minimal import minimal
from .network import Network, reachable, without_residue
from .realization import Realization
from .wiring import connect

_CANCELLED = 1e-12  # of a sum's terms


def quotient_parts(a: Realization, b: Realization) -> tuple[Realization, Realization]:
    """Causal systems p and q for which `a / b = p q`. `b` and q have one input and one output."""
    b = minimal(b, 1e-12)  # paths that cancel would pass for the quickest
    if (lead := dead_times(b)[0]) == np.inf:
        raise ZeroDivisionError("division by a system that is zero")
    a, b = advanced(a, lead), advanced(b, lead)
    for _ in range(len(b.A) + 1):
        if b.D[0, 0]:
            return a, _inverse(b)
        a, b = (times_polynomial(system, np.array([1.0, 0.0])) for system in (a, b))
    raise ZeroDivisionError("division by a system that is zero")


def dead_times(system: Realization) -> Array:
    """How long each output takes at least to feel any input; infinite if it never does."""
    return _arrivals(system.network)[system.network.nodes :]


def without_outer_delays(system: Realization) -> Realization:
    """Without the dead time that all the paths to an output, or from an input, share."""
    for _ in range(2):
        times = np.nan_to_num(dead_times(system), posinf=0.0)
        network = (_retimed(system, times) if times.any() else system).network
        system = Realization.of(network.transposed())
    return system


def advanced(system: Realization, time: float) -> Realization:
    """`exp(time s)` times the system."""
    if (least := dead_times(system).min()) < time * (1 - 1e-12):
        raise ValueError(
            f"the result is not causal: the divisor's dead time of {time:g} is longer than the "
            f"{least:g} of what it divides"
        )
    return _retimed(system, np.full(system.shape[0], time)) if time else system


def _retimed(system: Realization, times: Array) -> Realization:
    """With each output earlier by its time.

    Every node is run earlier by its own dead time, and each link is delayed to make up for that.
    """
    network = system.network.pruned()
    k, x, (n, m), arrivals = network.nodes, network.states, system.shape, _arrivals(network)
    taken = np.r_[arrivals[:x], arrivals[x:k] - network.delays, times]
    lags = np.r_[arrivals[:k], np.zeros(m)] - taken[:, None]
    late = (network.matrix != 0) & (lags > 1e-12 * max([*times, *arrivals[:k]]))
    rows, columns = np.nonzero(late)
    lines, which = np.unique(np.c_[columns, lags[late]], axis=0, return_inverse=True)
    entering = np.zeros((k + n, len(lines)))
    entering[rows, which.ravel()] = network.matrix[late]
    sent = np.eye(k + m, k + m + len(lines))[lines[:, 0].astype(int)]
    whole = np.vstack([np.hstack([network.matrix * ~late, entering]), sent])
    part = Realization(whole[:x, :x], whole[:x, x:], whole[x:, :x], whole[x:, x:], lines[:, 1])
    # The former delays are now wires.
    old = k - x
    wires = np.zeros((old + m, old + n))
    wires[:old, :old] = np.eye(old)
    return connect([part], np.eye(old + m)[:, old:], np.eye(old + n)[old:], wires)


def times_polynomial(system: Realization, coefficients: Array) -> Realization:
    """By differentiating the outputs, so that no state is added."""
    network = system.network.pruned()
    n = system.shape[0]
    # The outputs are the sum so far, then the latest derivative.
    outputs = network.matrix[network.nodes :]
    network = network.with_matrix(
        np.vstack([network.matrix[: network.nodes], coefficients[-1] * outputs, outputs])
    )
    for coefficient in coefficients[-2::-1]:
        network = _differentiated(network, n)
        total, latest = network.matrix[-2 * n : -n], coefficient * network.matrix[-n:]
        total[:] = without_residue(total + latest, np.abs(latest), _CANCELLED)
    return Realization.of(network.with_matrix(network.matrix[:-n]).pruned())


def _differentiated(network: Network, outputs: int) -> Network:
    """With the last `outputs` differentiated. A delayed signal's slope needs a line of its own."""
    matrix, x, k = network.matrix, network.states, network.nodes
    needed = matrix[-outputs:, x:k].any(axis=0)
    needed |= reachable(matrix[x:k, x:k])[needed].any(axis=0)
    lines = x + np.flatnonzero(needed)
    rows = np.vstack([matrix[lines], matrix[-outputs:]])
    if rows[:, k:].any():
        raise ValueError("the result is improper: it has more zeros than poles; add a lag to it")
    terms = np.abs(rows[:, :x]) @ np.abs(matrix[:x])
    slopes = without_residue(rows[:, :x] @ matrix[:x], terms, _CANCELLED)
    slopes = np.hstack([slopes[:, :k], rows[:, lines], slopes[:, k:]])
    wider = np.insert(matrix, [k] * len(lines), 0.0, axis=1)
    whole = np.vstack([wider[:k], slopes[: len(lines)], wider[k:-outputs], slopes[len(lines) :]])
    return Network(whole, x, np.r_[network.delays, network.delays[needed]])


def _inverse(system: Realization) -> Realization:
    """Of one element with a direct path: solve its output equation for the input."""
    network = system.network
    matrix, direct = network.matrix, network.matrix[-1, -1]
    solved = np.r_[-matrix[-1, :-1], 1.0] / direct
    through = np.outer(matrix[:-1, -1], solved)
    rest = np.c_[matrix[:-1, :-1], np.zeros(network.nodes)]
    rows = without_residue(rest + through, np.abs(through))
    return Realization.of(network.with_matrix(np.vstack([rows, solved])))


def _arrivals(network: Network) -> Array:
    """The shortest delay from any input to each node and each output."""
    k, linked = network.nodes, network.matrix != 0
    own = np.r_[np.zeros(network.states), network.delays, np.zeros(len(linked) - k)]
    times = np.full(len(linked), np.inf)
    for _ in range(k + 1):
        known = np.r_[times[:k], np.zeros(linked.shape[1] - k)]
        times = own + np.where(linked, known, np.inf).min(axis=1)
    return times
