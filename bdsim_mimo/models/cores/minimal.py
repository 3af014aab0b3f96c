"""The same system without the states and delays that its inputs or its outputs miss."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import TypeAlias

import numpy as np
from scipy.linalg import qr, schur

from ...common.arrays import Array, ComplexArray, Mask, logspace
from ...common.scaling import balanced
from .clusters import snapped_eigenvalues
from .network import Network, cycles, without_residue
from .pencil import Pencil
from .realization import Realization

_SAME_MODE = 1e-3, 0.3  # relative; rounding scatters a fivefold mode by the first


def minimal(system: Realization, tolerance: float = 1e-8, origin_only: bool = False) -> Realization:
    """Each removal is checked against the frequency response, to the relative `tolerance`.

    Modes are tried cluster by cluster, so that fast ones cannot drown slow ones. Nodes are
    eliminated and never mixed, which keeps the zeros in the matrices exact.
    """
    network, unchanged = system.pencil.network.pruned(), _check(system, tolerance)
    while True:
        before = network.nodes
        for flipped in (False, True):  # what the inputs miss, then the same on the transpose
            for find in _finders(network, tolerance, origin_only):
                for rank_tolerance in (tolerance, 1e-3 * tolerance, 1e-6 * tolerance):
                    if not len(relations := find(network, rank_tolerance)):
                        break
                    smaller = _eliminated(network, relations, max(1e-4 * rank_tolerance, 1e-14))
                    if unchanged(smaller.transposed() if flipped else smaller):
                        network = smaller
                        break
            network = network.transposed().pruned()
        if network.nodes == before:
            return system if before == system.network.nodes else Realization.of(network)


Finder: TypeAlias = Callable[[Network, float], Array]
"""Rows r for which `r @ [x, w]` stays zero whatever the inputs do."""


def _check(system: Realization, tolerance: float) -> Callable[[Network], bool]:
    @cache
    def reference() -> tuple[ComplexArray, ComplexArray, Array]:
        corners, delays = system.corners(), system.delays
        rates = np.r_[np.abs(corners), 1 / delays] if len(corners) + len(delays) else np.ones(1)
        omega = logspace(0.01 * rates.min(), 10 * rates.max(), 3)
        beside = corners[corners.imag > 0].imag
        omega = np.r_[omega, beside]
        s = 1j * omega + 0.01 * np.minimum(omega, 1 / delays.max(initial=1e-300))
        values, terms = system.pencil.response_with_terms(s)
        sizes = np.abs(values)
        return s, values, tolerance * sizes + 1e-14 * (terms + np.median(sizes, axis=0))

    def unchanged(network: Network) -> bool:
        s, values, allowed = reference()
        return bool((np.abs(Pencil(network).response_with_terms(s)[0] - values) <= allowed).all())

    return unchanged


def _finders(network: Network, tolerance: float, origin_only: bool) -> Iterator[Finder]:
    if not origin_only:
        for delay in np.unique(network.delays):
            yield partial(_repeated_lines, delay)
    if not network.states:
        return
    modes = snapped_eigenvalues(network.A)
    modes = modes.real + 1j * np.abs(modes.imag)
    if origin_only:
        yield partial(_unreached_modes, modes, modes == 0)
        return
    drive = _drive(network, modes)
    gaps = np.abs(modes[:, None] - modes)
    tight, wide = (cycles(gaps <= same * np.abs(modes)) for same in _SAME_MODE)
    for members in tight:
        first = modes[members][0]
        repeated = members.sum() > 1 + (first.imag > _SAME_MODE[0] * abs(first))
        if repeated or drive[members].min() < max(1e-5, tolerance):
            yield partial(_unreached_modes, modes, members)
    for members in wide:
        if members.sum() > 2 and drive[members].min() < 0.03:
            yield partial(_unreached_modes, modes, members)


def _drive(network: Network, modes: ComplexArray) -> Array:
    """How strongly each is driven, by its left eigenvector: only the weak need the full test."""
    found, left = np.linalg.eig(network.A.T)
    drives = _unit_rows(network.matrix[: network.states, network.states :].T)
    nearest = np.abs(modes[:, None] - (found.real + 1j * np.abs(found.imag))).argmin(axis=1)
    strengths: Array = np.abs(drives @ left).max(axis=0, initial=0.0)[nearest]
    return strengths


def _repeated_lines(delay: float, network: Network, tolerance: float) -> Array:
    lines = network.states + np.flatnonzero(np.abs(network.delays - delay) <= 1e-13 * delay)
    if len(lines) < 2:
        return np.zeros((0, network.nodes))
    sent, scales, _ = balanced(network.matrix[lines])
    return (_null_space(sent.T, tolerance) * scales).T @ np.eye(network.nodes)[lines]


def _unreached_modes(
    modes: ComplexArray, members: Mask, network: Network, tolerance: float
) -> Array:
    def is_member(real: float, imaginary: float) -> bool:
        return bool(members[np.abs(modes - complex(real, abs(imaginary))).argmin()])

    x, size = network.states, 0
    if x:
        with suppress(np.linalg.LinAlgError):  # the cluster cannot be split from its neighbours
            triangle, basis, size = schur(network.A.T, sort=is_member)
    if not size:
        return np.zeros((0, network.nodes))
    own, basis = triangle[:size, :size], basis[:, :size]
    rate = np.abs(own).max() + 1e-4 * np.abs(network.A).max()
    missed = _null_space(_unit_rows(network.matrix[:x, x:].T) @ basis, tolerance)
    while missed.size:  # of those, keep the directions that lead to no other
        moved = own @ missed
        staying = _null_space(moved - missed @ (missed.T @ moved), tolerance * rate)
        if staying.shape[1] == missed.shape[1]:
            break
        missed = missed @ staying
    return (basis @ missed).T @ np.eye(x, network.nodes)


def _unit_rows(matrix: Array) -> Array:
    rows: Array = matrix / (np.linalg.norm(matrix, axis=1, keepdims=True) + 1e-300)
    return rows


def _null_space(matrix: Array, floor: float) -> Array:
    _, sizes, right = np.linalg.svd(matrix)
    return np.asarray(right[(sizes > floor).sum() :].T, float)


def _eliminated(network: Network, relations: Array, noise: float) -> Network:
    """Each relation gives one node in terms of the others."""
    pivots = qr(relations, pivoting=True)[2][: len(relations)]
    rule = without_residue(-np.linalg.solve(relations[:, pivots], relations), np.ones(1), noise)
    matrix, k = network.matrix.copy(), network.nodes
    terms = np.abs(matrix[:, pivots]) @ np.abs(rule)
    matrix[:, :k] = without_residue(matrix[:, :k] + matrix[:, pivots] @ rule, terms, noise)
    return network.with_matrix(matrix).keeping(~np.isin(np.arange(k), pivots))
