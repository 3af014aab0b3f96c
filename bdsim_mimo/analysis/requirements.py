"""What an analysis or a rule demands of a plant, and the refusal if it is not met."""

from __future__ import annotations

from collections.abc import Iterable

from ..common.errors import Unsuitable
from ..models.gain_matrices import Pairing
from ..models.system import System, element_name
from ..models.transfer import TransferMatrix


def square(plant: System, what: str) -> System:
    n, m = plant.shape
    if n != m:
        advice = "see bm.select_inputs" if m > n else f"drop outputs, as in G[:{m}, :]"
        raise Unsuitable(f"{what} needs a square plant, not {n} outputs and {m} inputs: {advice}")
    return plant


def checked_pairing(pairing: Iterable[int], plant: System) -> Pairing:
    return pairing_within(pairing, *plant.shape)


def pairing_within(pairing: Iterable[int], n: int, m: int) -> Pairing:
    """For a plant with `n` outputs and `m` inputs."""
    try:
        chosen = list(pairing)
        valid = len(chosen) == len(set(chosen) & set(range(m))) == n
    except TypeError:
        valid = False
    if not valid:
        wanted = f"each input 0 to {m - 1} once" if m <= n else f"{n} of the inputs 0 to {m - 1}"
        raise ValueError(
            f"pairing must list {wanted} (item i is the input for output i); got {pairing!r}"
        )
    return tuple(int(j) for j in chosen)


def require_stable(G: TransferMatrix, what: str, integrating: bool = False) -> None:
    for i, j, g in G.core.items():
        if (g.poles[g.poles != 0].real >= 0).any():
            kind = "is not stable"
        elif g.integrators > integrating:
            kind = "has more than one integrator" if integrating else "is integrating"
        else:
            continue
        raise Unsuitable(f"{element_name(G, i, j)} {kind}, and {what} does not apply to that")


def require_enough_inputs(plant: System) -> None:
    if plant.shape[0] > plant.shape[1]:
        raise Unsuitable("the plant has more outputs than inputs, so no PI can hold them all")
