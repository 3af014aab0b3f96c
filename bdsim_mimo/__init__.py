"""Multivariable process control with exact dead time, for the bdsim simulator."""

from __future__ import annotations

from .analysis.indices import Indices, indices
from .analysis.interaction import (
    condition_number,
    critical_frequencies,
    erga,
    niederlinski,
    rfa,
    rga,
    rhp_zeros,
    rnga,
    select_inputs,
)
from .analysis.margins import Integrity, Margins, integrity, margins
from .analysis.mismatch import Mismatch, mismatch
from .analysis.pairing import Pairings, pairings
from .analysis.robustness import Robustness, robustness
from .analysis.simulation import (
    Response,
    StepResponse,
    UnstableLoopWarning,
    simulate,
    step_response,
)
from .analysis.stability import is_stable
from .designers.blt import blt, blt_centralized
from .designers.centralized import davison, tanttu_lieslehto
from .designers.compare import Comparison, compare
from .designers.decoupler import Decoupler, decoupled, decoupler
from .designers.design import Design, DesignError
from .designers.detuning import dynamic_detuning, lee
from .designers.eotf import effective_loops, eotf
from .designers.etf import effective_tf, equivalent_tf
from .designers.optimize import optimize
from .designers.reduction import reduce_order
from .designers.single_loop import gain_phase_margin, imc, simc, tyreus_luyben, ziegler_nichols
from .models import plants
from .models.algebra import block_diag, feedback, hstack, vstack
from .models.builders import delay, fopdt, s, sopdt, tf
from .models.controller import Controller
from .models.conversion import from_control
from .models.delay_system import DelaySystem
from .models.signal import Signal
from .models.system import System
from .models.transfer import TransferFunction, TransferMatrix
from .models.tanks import TwoTank


def simulator(**options):
    from .blocks._bdsim import Simulator

    return Simulator(**options)
