"""The methods that a comparison runs, by the names that its table and the command use."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeAlias

from ...models.system import System
from ..blt import blt, blt_centralized
from ..brief import Brief
from ..centralized import davison, tanttu_lieslehto
from ..decoupler import KINDS, decoupled
from ..design import AnyDesign, Design, designer
from ..detuning import dynamic_detuning, lee
from ..eotf import eotf
from ..etf import effective_tf, equivalent_tf
from ..optimize.ladder import Structure
from ..optimize.problem import Problem
from ..single_loop import amigo, imc, simc, tyreus_luyben, ziegler_nichols
from ..smith import dead_time_dominates, smith_for

Method: TypeAlias = Callable[[System], Design]
Jobs: TypeAlias = Mapping[str, Callable[[], AnyDesign]]

RULES: dict[str, Method] = {
    "blt": blt,
    "blt_imc": partial(blt, rule="imc"),
    "blt_centralized": blt_centralized,
    "tanttu_lieslehto": tanttu_lieslehto,
    "davison": davison,
    "eotf": eotf,
    "dynamic_detuning": dynamic_detuning,
    "lee": lee,
    "effective_tf": effective_tf,
    "equivalent_tf": equivalent_tf,
    **{f"decoupled_{kind}": partial(decoupled, kind=kind) for kind in KINDS},
}

ONE_LOOP_RULES: dict[str, Method] = {
    "simc": simc,
    "imc": imc,
    "tyreus_luyben": tyreus_luyben,
    "ziegler_nichols": ziegler_nichols,
    "amigo": amigo,
    "amigo_pid": partial(amigo, form="pid"),
}

OPTIMIZED = {
    "optimize_decentralized": Structure(full=False, derivative=False),
    "optimize_decentralized_pid": Structure(full=False, derivative=True),
    "optimize_centralized": Structure(full=True, derivative=False),
    "optimize_centralized_pid": Structure(full=True, derivative=True),
}

_MOST_PREDICTED = 3  # loops; a larger predictor takes longer to tune than all the rest
SMITH = "smith"
"""A row only where dead time dominates."""
METHODS = (*RULES, *OPTIMIZED)
"""The rows of every full comparison. That of one loop has `ONE_LOOP_RULES` as well."""


def jobs_for(brief: Brief, optimize: bool, only: str | None = None) -> Jobs:
    """The methods that suit the plant's shape, ready to run. The optimizers share their work."""
    rules = ONE_LOOP_RULES | RULES if only or brief.plant.shape == (1, 1) else RULES
    jobs: dict[str, Callable[[], AnyDesign]]
    jobs = {name: partial(rule, brief.plant) for name, rule in rules.items()}
    if only or (brief.plant.shape[0] <= _MOST_PREDICTED and dead_time_dominates(brief.plant)):
        jobs[SMITH] = partial(designer(smith_for), brief)
    search = designer(Problem(brief).design)
    searches = {name: partial(search, structure) for name, structure in OPTIMIZED.items()}
    if only:
        return {only: (jobs | searches)[only]}
    return jobs | searches if optimize else jobs
