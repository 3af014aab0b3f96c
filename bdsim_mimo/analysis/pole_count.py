"""How many poles a system has in the right half plane and at the origin."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ..common.arrays import Array
from ..common.errors import Undecidable
from ..common.scaling import rank
from ..models import maclaurin
from ..models.controller import PidTerms
from ..models.delay_system import DelaySystem
from ..models.system import System
from ..models.transfer import TransferMatrix
from .contour import ReturnRatio, spectral_radius


def unstable_poles(system: System) -> float:
    """Poles with a positive real part; infinite for too many to count.

    Raises `ZeroOnPath` for a pole of a delay loop on the imaginary axis.
    """
    if isinstance(system, PidTerms):
        return 0
    if isinstance(system, TransferMatrix):
        return _of_elements(system)
    return _of_state_space(system.realize())


def integrators(system: System) -> int:
    """The McMillan degree at s = 0: integrators that elements can share count once."""
    if isinstance(system, PidTerms):
        return rank(system.ki)
    if isinstance(system, TransferMatrix):
        orders = system._map(lambda g: g._integrators)
        order = int(orders.max())
        if order <= 0:
            return 0
        if order == 1:
            return rank(np.where(orders == 1, system._map(lambda g: g._gain), 0.0))
        if order > maclaurin.TERMS:
            raise Undecidable(f"an element has more than {maclaurin.TERMS} integrators")
        terms = maclaurin.of_matrix(system, order)[:order][::-1]
    else:
        general = system.realize()
        if not general._at_origin[0]:
            return 0
        terms = general._laurent()
        terms = np.where(np.abs(terms) > 1e-7 * np.abs(terms).max(axis=0) + 1e-13, terms, 0.0)[1:]
    padded = np.concatenate([terms, np.zeros_like(terms)])
    return rank(np.block([list(padded[i : i + len(terms)]) for i in range(len(terms))]))


def _on_axis(poles: Array) -> Array:
    return poles[(poles != 0) & (np.abs(poles.real) < 1e-9 * np.abs(poles))]


def _of_elements(G: TransferMatrix) -> int:
    found = []
    for i, j, g in G._elements():
        if all(pole.real < -1e-9 * abs(pole) or pole == 0 for pole in g.poles.tolist()):
            continue
        if len(undamped := _on_axis(g.poles)):
            raise Undecidable(
                f"{G._name(i, j)} has an undamped pole at {abs(undamped[0]):.4g}j, "
                "which the stability test cannot handle: give it a little damping"
            )
        found += [(i, j, pole) for pole in g.poles if pole.real > 0]
    for (i, j, pole), (k, m, other) in combinations(found, 2):
        if (i == k) != (j == m) and abs(pole - other) < 1e-6 * abs(pole):
            raise Undecidable(
                f"{G._name(i, j)} and {G._name(k, m)} share the unstable pole {pole.real:.4g}; "
                "a transfer matrix does not say whether that is one mode or two. Give the plant "
                "as a state space (bm.DelaySystem) or as a product of systems"
            )
    return len(found)


def _of_state_space(system: DelaySystem) -> float:
    roots = system._eigenvalues
    if len(undamped := _on_axis(roots)):
        raise Undecidable(
            f"the system has an undamped mode at {abs(undamped[0]):.4g}j, "
            "which the stability test cannot handle: give it a little damping"
        )
    count = int((roots.real > 0).sum())
    if not system._has_delay_loop:
        return count
    n, m = system.shape

    def core(s: Array) -> Array:
        return system._in_chunks(lambda part: system._core(part)[:, n:, m:], s)

    ratio = ReturnRatio(
        lambda s: -core(s) * np.exp(-s[:, None, None] * system.delays),
        lambda omega: spectral_radius(np.abs(core(1j * omega))),
        system._corners(),
        system._delay_span(),
    )
    excess = ratio.excess_to_the_right(1e-3 * ratio.rates.min(), with_origin=False)
    if excess is not None:
        return count + excess
    # Jumps circulate undamped if some arbitrarily small change of the delays lets them.
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (200, 1, len(system.delays)))
    angles[0] = 0.0
    if spectral_radius(system.D[n:, m:] * np.exp(1j * angles)).max() >= 1 - 1e-12:
        return np.inf
    raise Undecidable(
        "jumps circulate through the delays with a gain close to one, so stability cannot be "
        "decided: add a lag to the elements that have none"
    )
