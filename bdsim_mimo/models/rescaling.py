"""The same system or controller in other units."""

from __future__ import annotations

import numpy as np

from ..common.arrays import Array
from ..common.labels import Labels
from .controller import Controller
from .cores.balance import balanced_network
from .cores.elements import Element, ElementMatrix
from .cores.network import Network
from .cores.realization import Realization
from .delay_system import labelled
from .system import System
from .transfer import TransferMatrix, with_elements


def rescaled(system: System, outputs: Array, inputs: Array, time: float = 1.0) -> System:
    """The system whose signals and time are counted in multiples of the given sizes."""
    names: Labels = {"inputs": system.inputs, "outputs": system.outputs}
    if not isinstance(system, TransferMatrix):
        return labelled(_state_space(system.core.realization, outputs, inputs, time), names)

    def element(g: Element, gain: float) -> Element:
        num, den = (p / time ** np.arange(len(p))[::-1] for p in (g.num, g.den))
        scaled = Element(gain * num, den, g.delay / time)
        return scaled if g.order <= 2 else scaled.with_roots(g.zeros * time, g.poles * time)

    gains = inputs / outputs[:, None]
    rows = [list(map(element, *row)) for row in zip(system.core.rows, gains)]
    source = system.core.source and _state_space(system.core.source, outputs, inputs, time)
    return with_elements(ElementMatrix(rows, source=source), names)


def rescaled_controller(
    K: Controller, outputs: Array, inputs: Array, time: float = 1.0
) -> Controller:
    """The controller that does for `rescaled(plant, ...)` what `K` does for the plant."""
    gains = outputs / inputs[:, None]
    decoupler = None if K.decoupler is None else rescaled(K.decoupler, inputs, inputs, time)
    terms = K.kp * gains, K.ki * gains * time, K.kd * gains / time, K.tf / time
    return Controller(*terms, b=K.b, c=K.c, decoupler=decoupler)


def _state_space(system: Realization, outputs: Array, inputs: Array, time: float) -> Realization:
    """The states and the delayed signals are brought to the size of the others, too."""
    network = system.network
    matrix = network.matrix.copy()
    matrix[: network.states] *= time
    matrix[:, network.nodes :] *= inputs
    matrix[network.nodes :] /= outputs[:, None]
    scaled = Network(matrix, network.states, network.delays / time)
    return Realization.of(balanced_network(scaled, exact=False))
