"""The elements of a state space, by their poles and zeros."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ..common.arrays import logspace
from .cores.elements import Element
from .cores.minimal import minimal
from .cores.network import without_residue
from .cores.pencil import Pencil
from .cores.realization import Realization
from .cores.sections import values_from_roots
from .cores.wiring import selected
from .spectrum.newton import approximate_zeros

_MOST_STATES = 24  # of one element; a longer one is no use to a tuning rule
_FAITHFUL = 1e-9


def elements_of(system: Realization, tolerance: float = 1e-10) -> list[list[Element]] | None:
    """For a system without delays. None unless every element reproduces its response."""
    n, m = system.shape
    rows: list[list[Element]] = [[] for _ in range(n)]
    for i, j in np.ndindex(n, m):
        part = Realization.of(selected(system, np.array([i]), np.array([j])).network.pruned())
        if len(part.A) > 2 * _MOST_STATES or (g := _element(minimal(part, tolerance))) is None:
            return None
        rows[i].append(g)
    return rows


def _element(system: Realization) -> Element | None:
    poles, network = system.eigenvalues, system.pencil.network
    if len(poles) > _MOST_STATES:
        return None
    rates = np.abs(system.corners()) if poles.any() else np.ones(1)
    s = (0.05 + 1j) * logspace(1e-3 * rates.min(), 30 * rates.max(), 3)
    values, terms = (part.ravel() for part in system.pencil.response_with_terms(s))
    if (np.abs(values) <= 1e-14 * terms).all():
        return Element(0, 1)

    zeros = approximate_zeros(Pencil(network, bordered=True), 0)
    zeros = np.r_[zeros, zeros[zeros.imag > 0].conj()]
    zeros = zeros[np.argsort(np.abs(zeros), kind="stable")][: len(poles) - _relative_degree(system)]
    if system.dcgain().item() == 0:
        zeros[np.abs(zeros) < 1e-5 * rates.min()] = 0
    if np.sign(zeros.imag).sum():
        return None
    shape, surest = values_from_roots(zeros, poles, s), (np.abs(values) / terms).argmax()
    gain = float((values / shape)[surest].real)
    if not (np.abs(gain * shape - values) <= _FAITHFUL * np.abs(values) + 1e-14 * terms).all():
        return None
    with suppress(OverflowError):
        return Element.of_roots(zeros, poles, gain, 0.0)
    return None


def _relative_degree(system: Realization) -> int:
    """The first Markov parameter that is more than rounding."""
    if system.D.any():
        return 0
    reach, terms = system.B, np.abs(system.B)
    for degree in range(1, len(system.A)):
        if without_residue(system.C @ reach, np.abs(system.C) @ terms, 1e-12).any():
            return degree
        reach, terms = system.A @ reach, np.abs(system.A) @ terms
    return len(system.A)
