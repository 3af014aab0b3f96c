"""A transfer matrix whose elements share unstable poles, as a state space that holds each once."""

from __future__ import annotations

import numpy as np

from ..common.arrays import ComplexArray
from ..common.scaling import balanced
from .algebra import block_diag
from .builders import delay
from .cores.elements import Element
from .delay_system import DelaySystem, labelled
from .system import System, labels_of
from .transfer import TransferMatrix

SHARED_MODES = (
    "elements of one row or column share an unstable pole. That was taken as one mode, as no "
    "controller could hold two, so the plant here is a state space"
)
_SAME = 1e-6


def with_shared_modes(plant: System) -> System:
    """Gilbert's realization of the unstable part: one mode for each rank of a pole's residues.

    It returns the plant itself if nothing is shared, if an element repeats an unstable pole, or
    if the delays are not those of whole inputs and outputs.
    """
    if not isinstance(plant, TransferMatrix) or not plant.core.shared_unstable_pole:
        return plant
    present = plant.core.map(lambda g: g.gain) != 0
    delays = np.where(present, plant.delays, plant.delays.max())
    after = delays.min(axis=1)
    before = np.where(present, delays - after[:, None], delays.max()).min(axis=0)
    rational = TransferMatrix([[_stable_part(g) for g in row] for row in plant.core.rows])
    whole: System = rational.realize()
    for pole in _distinct_unstable_poles(plant):
        residues = np.array([[_residue(g, pole) for g in row] for row in plant.core.rows])
        whole = whole + _modes(pole, residues)
    whole = block_diag([delay(x) for x in after]) * whole * block_diag([delay(x) for x in before])
    s = (0.3 + 1j) * np.abs([pole for _, _, g in plant.core.items() for pole in g.poles if pole])
    if not np.allclose(whole(s) * present, plant(s), rtol=1e-4, atol=0):
        return plant
    return labelled(whole.core.realization, labels_of(plant))


def _distinct_unstable_poles(G: TransferMatrix) -> list[complex]:
    """With one of each conjugate pair."""
    poles: list[complex] = []
    for pole in (pole for _, _, g in G.core.items() for pole in g.poles.tolist()):
        if pole.real > 0 <= pole.imag and all(abs(pole - p) > _SAME * abs(p) for p in poles):
            poles.append(pole)
    return poles


def _residue(g: Element, pole: complex) -> complex:
    near = np.abs(g.poles - pole) <= _SAME * abs(pole)
    if near.sum() != 1:
        return 0.0
    return complex(np.polyval(g.num, pole) / (g.den[0] * np.prod(pole - g.poles[~near])))


def _stable_part(g: Element) -> Element:
    unstable = g.poles.real > 0
    rest = g.num + 0j
    for k in np.flatnonzero(unstable):
        rest = np.polysub(rest, _residue(g, g.poles[k]) * g.den[0] * np.poly(np.delete(g.poles, k)))
    num = np.polydiv(rest.real, np.atleast_1d(np.poly(g.poles[unstable]).real))[0]
    return Element(num, g.den[0] * np.poly(g.poles[~unstable]).real)


def _modes(pole: complex, residues: ComplexArray) -> DelaySystem:
    """`residues / (s - pole)`, with its conjugate if it has one."""
    _, rows, columns = balanced(residues)
    scaled = rows * (residues if pole.imag else residues.real) * columns
    left, sizes, right = np.linalg.svd(scaled, full_matrices=False)
    count = max(int((sizes > _SAME * sizes[0]).sum()), 1)
    C, B, D = (left * sizes)[:, :count] / rows, right[:count] / columns, np.zeros(residues.shape)
    if not pole.imag:
        return DelaySystem(pole.real * np.eye(count), B, C, D)
    A = np.kron([[pole.real, -pole.imag], [pole.imag, pole.real]], np.eye(count))
    return DelaySystem(A, np.vstack([B.real, B.imag]), 2 * np.hstack([C.real, -C.imag]), D)
