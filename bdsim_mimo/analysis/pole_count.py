"""What can be read from a system about its poles in the right half plane and at the origin."""

from __future__ import annotations

import numpy as np

from ..common.errors import Undecidable
from ..common.scaling import rank
from ..models.cores.clusters import NO_WIDTH, UNDAMPED
from ..models.cores.realization import Realization
from ..models.system import System, element_name
from ..models.transfer import TransferMatrix

_FEW_STATES = 12  # more could turn the phase too fast for the Nyquist test's grid


def evident_poles(system: System) -> tuple[int, int] | None:
    """How many lie to the right, and how many at the origin; None unless that is plain to see.

    Integrators that elements can share count once.
    """
    require_unshared_modes(system)
    if not isinstance(system, TransferMatrix) or not system.core.is_plain:
        return _of_small_state_space(system.core.realization)
    unstable, residues = 0, np.zeros(system.shape)
    for i, j, g in system.core.items():
        poles = g.poles.tolist()
        if g.integrators > 1 or any(abs(pole.real) < UNDAMPED * abs(pole) for pole in poles):
            return None
        unstable += sum(pole.real > 0 for pole in poles)
        residues[i, j] = g.gain * (g.integrators == 1)
    return unstable, rank(residues) if residues.any() else 0


def _of_small_state_space(system: Realization) -> tuple[int, int] | None:
    if len(system.A) > _FEW_STATES:
        return None
    modes = system.eigenvalues
    if (np.abs(modes.real) <= UNDAMPED * np.abs(modes)).any() or not system.delay_loops_are_weak:
        return None
    return int((modes.real > 0).sum()), 0


def require_unshared_modes(system: System) -> None:
    if isinstance(system, TransferMatrix) and (shared := system.core.shared_unstable_pole):
        one, other, pole = shared
        raise Undecidable(
            f"{element_name(system, *one)} and {element_name(system, *other)} share the unstable "
            f"pole {pole.real:.4g}; a transfer matrix does not say whether that is one mode or "
            "two. Give the plant as a state space (bm.DelaySystem) or as a product of systems"
        )


def fastest_unstable_rate(system: System) -> float:
    """The largest magnitude of an unstable pole outside any delay loop; zero if there is none."""
    if isinstance(system, TransferMatrix):
        poles = np.concatenate([g.poles for _, _, g in system.core.items()])
    else:
        poles = system.core.realization.eigenvalues
    return float(np.abs(poles[poles.real > NO_WIDTH * np.abs(poles)]).max(initial=0.0))
