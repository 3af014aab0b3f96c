"""The ways to put primary controllers and a model together into a dead-time compensator."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...analysis.interaction import steady_rga
from ...analysis.roots import minreal
from ...common.arrays import Array
from ...models.algebra import block_diag, feedback
from ...models.builders import s
from ...models.cores.elements import Element
from ...models.delay_system import labelled
from ...models.gain_matrices import Pairing, inverse
from ...models.spectrum.delay_gain import gain_bound, instant_links
from ...models.system import System
from ...models.transfer import TransferFunction, TransferMatrix, transfer_function
from ..decoupler import Decoupler, decoupler
from ..design import DesignError
from ..multiloop import choose_pairing

_MOST_ECHO = 0.9  # of a jump, round a decoupler's own loop; with more, the valves would ring


class Arrangement(NamedTuple):
    note: str | None
    pairing: Pairing | None
    natural: Array
    """A closed-loop time constant for each output."""
    forward: Callable[[Array], System]
    """From those to Q, which takes the error plus the model's output to the plant's inputs."""


def predictor(plant: TransferMatrix, arrangement: Arrangement, lams: Array) -> System:
    """`u = Q (e + G u)`. In this form, Q never sees what an integrating model has summed up."""
    Q, n = arrangement.forward(lams).realize(), plant.shape[0]
    if not np.isfinite(plant.dcgain()).all():
        # A load is a ramp at the outputs, so F must give G Q a gain of one, and no slope, at s = 0.
        Q = (Q * inverse((plant.realize() * Q).dcgain())).realize()
        mean_delays = ((np.eye(n) - plant.realize() * Q) / s).dcgain()
        if np.isfinite(mean_delays).all():
            leads = block_diag([s / (lam * s + 1) for lam in lams.tolist()])
            Q = (Q * (np.eye(n) + leads.realize() * mean_delays)).realize()
    K = feedback(Q, plant.realize(), sign=1).core
    return labelled(K, {"inputs": plant.outputs, "outputs": plant.inputs})


def arrangements(
    plant: TransferMatrix, pairing: Sequence[int] | None, notes: list[str]
) -> Iterator[Arrangement]:
    stable, several = np.isfinite(plant.dcgain()).all(), plant.shape != (1, 1)
    try:
        yield _separate(plant, choose_pairing(plant, pairing, notes))
    except DesignError:
        if pairing is not None or not stable:
            raise
    if stable and several:
        with suppress(DesignError):
            front = decoupler(plant, "inverted", pairing=pairing)
            if gain_bound(instant_links(front.core.pencil))[0] < _MOST_ECHO:
                yield _decoupled(plant, front)
        if pairing is None:
            yield _statically_decoupled(plant)


def _separate(plant: TransferMatrix, pairing: Pairing) -> Arrangement:
    """The model G0 lacks the dead time that all the paths to an output share."""
    present = plant.core.map(lambda g: g.gain) != 0
    shared = np.where(present, plant.delays, np.inf).min(axis=1)
    rows = zip(plant.core.rows, shared)
    fast = TransferMatrix([[g.with_delay(max(g.delay - x, 0.0)) for g in row] for row, x in rows])
    paths = [plant.core[i, j] for i, j in enumerate(pairing)]
    order = np.eye(len(pairing))[:, list(pairing)]

    def forward(lams: Array) -> System:
        if len(paths) == 1:
            return _inverse(paths[0], lams[0])
        loops = (feedback(_inverse(g, x), _rational(g), sign=1) for g, x in zip(paths, lams))
        return feedback(order * block_diag([minreal(loop, 1e-11) for loop in loops]), fast)

    note = "each output has its own primary controller, and the model holds the interaction"
    return Arrangement(note if len(paths) > 1 else None, pairing, _natural(paths), forward)


def _decoupled(plant: TransferMatrix, front: Decoupler) -> Arrangement:
    assert front.pairing is not None
    paths = [plant.core[i, j] for i, j in enumerate(front.pairing)]

    def forward(lams: Array) -> System:
        return front * block_diag(list(map(_inverse, paths, lams)))

    note = "; ".join(["the primary controllers drive an inverted decoupler", *front.notes])
    return Arrangement(note, front.pairing, _natural(paths), forward)


def _statically_decoupled(plant: TransferMatrix) -> Arrangement:
    strongest = np.abs(steady_rga(plant)).argmax(axis=1)
    paths = [plant.core[i, j] for i, j in enumerate(strongest)]

    def forward(lams: Array) -> System:
        shapes = [g.gain * _inverse(g, lam) for g, lam in zip(paths, lams)]
        return inverse(plant.dcgain()) * block_diag(shapes).realize()

    note = "the primary controllers drive a static decoupler"
    return Arrangement(note, None, _natural(paths), forward)


def _inverse(g: Element, lam: float) -> TransferFunction:
    """Of the rational part, through a lag. Its zeros are first made stable and well damped."""
    zeros = -np.abs(g.zeros.real) + 1j * g.zeros.imag
    zeros = np.where(-zeros.real < 0.05 * np.abs(zeros), -np.abs(zeros), zeros)
    # A further lag of the plant's that is shorter than lam is left as it is.
    own = np.sort(np.abs(g.poles))[::-1][: max(g.relative_degree - 1, 0)]
    lags = -np.maximum(np.r_[0.0, own], 1 / lam)
    return transfer_function(Element.of_roots(g.poles, np.r_[zeros, lags], 1 / g.gain, 0.0))


def _rational(g: Element) -> TransferFunction:
    return transfer_function(g.with_delay(0.0))


def total_lag(g: Element) -> float:
    return float((1 / np.abs(g.poles[g.poles != 0])).sum())


def _natural(paths: list[Element]) -> Array:
    slowest = max(g.delay + total_lag(g) for g in paths) or 1.0
    return np.array([max(g.delay, 0.1 * total_lag(g)) or 0.1 * slowest for g in paths])
