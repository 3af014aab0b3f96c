"""Closed-loop stability with the exact delays."""

from __future__ import annotations

from ..models.arguments import ControllerLike, PlantLike, as_plant
from ..models.spectrum.verdict import is_stable_system
from .loop import as_loop
from .pole_count import evident_poles


def is_stable(G: PlantLike, controller: ControllerLike | None = None) -> bool:
    """Whether `G` under negative feedback through `controller` is stable; or `G` alone.

    It counts the closed loop's poles in the right half plane by the argument principle, with
    the exact delays, on a grid that refines itself.
    A pole on the imaginary axis counts as unstable. So does a loop in which jumps circulate
    with a gain of one or more. `controller` is a `Design`, a `Controller` or any system.

    >>> G = bm.delay(1) / bm.s
    >>> bm.is_stable(G, 1.57), bm.is_stable(G, 1.58)
    (True, False)

    A mode on the axis that cancels inside `G` or inside `controller` is no pole: elements may
    share an integrator, and a predictor may hold one. An unstable mode always counts. A
    `ValueError` names elements of one row or column that share an unstable pole.
    """
    system = as_plant(G)
    if controller is not None:
        return as_loop(system, controller).stable
    if (poles := evident_poles(system)) is not None:
        return not any(poles)
    return is_stable_system(system.core.realization)
