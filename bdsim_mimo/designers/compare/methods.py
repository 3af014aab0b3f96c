"""The methods that a comparison runs, by the names that its table and the command use."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from ...models.system import System
from ..blt import blt, blt_centralized
from ..centralized import davison, tanttu_lieslehto
from ..decoupler import KINDS, decoupled
from ..design import Design
from ..detuning import dynamic_detuning, lee
from ..eotf import eotf
from ..etf import effective_tf, equivalent_tf
from ..optimize import optimize

Method: TypeAlias = Callable[[System], Design]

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

METHODS: dict[str, Method] = RULES | {
    f"optimize_{structure}": partial(optimize, structure=structure)
    for structure in ("decentralized", "centralized")
}
