"""Closed-loop stability with the exact delays."""

from __future__ import annotations

from ..models.arguments import ControllerLike, PlantLike, as_controller, as_plant
from .contour import ZeroOnPath
from .loop import Loop
from .pole_count import integrators, unstable_poles


def is_stable(G: PlantLike, controller: ControllerLike | None = None) -> bool:
    """Whether `G` under negative feedback through `controller` is stable; or `G` alone.

    It counts the zeros of `det(I + G K)` in the right half plane by the argument principle
    (the generalized Nyquist criterion), with the exact delays, on a grid that refines itself.
    A pole on the imaginary axis counts as unstable. So does a loop in which jumps circulate
    with a gain of one or more. `controller` is a `Design`, a `Controller` or any system.

    >>> G = bm.delay(1) / bm.s
    >>> bm.is_stable(G, 1.57), bm.is_stable(G, 1.58)
    (True, False)

    Integrating and unstable elements are handled. A `ValueError` names an undamped element, and
    elements of one row or column that share an unstable pole.
    """
    system = as_plant(G)
    if controller is not None:
        return Loop(system, as_controller(controller)).stable
    try:
        return not unstable_poles(system) and not integrators(system)
    except ZeroOnPath:
        return False
