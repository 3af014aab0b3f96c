"""Multivariable process control with exact dead time, for the bdsim simulator."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from . import devices, former_paths, plots
from .analysis.crossovers import Crossovers, crossovers
from .analysis.disk_margins import DiskMargins, disk_margins
from .analysis.indices import Indices, indices
from .analysis.interaction import (
    condition_number,
    critical_frequencies,
    erga,
    niederlinski,
    rfa,
    rga,
    rnga,
    select_inputs,
)
from .analysis.margins import Integrity, Margins, integrity, margins
from .analysis.mismatch import Mismatch, mismatch
from .analysis.pairing import Pairings, pairings
from .analysis.robustness import Robustness, robustness
from .analysis.roots import minreal, poles, rhp_zeros
from .analysis.simulation import (
    Response,
    StepResponse,
    UnstableLoopWarning,
    simulate,
    step_response,
)
from .analysis.stability import is_stable
from .analysis.step_info import step_info
from .common.checks import Limits
from .designers.blt import blt, blt_centralized
from .designers.centralized import davison, tanttu_lieslehto
from .designers.compare import Comparison, compare
from .designers.decoupler import Decoupler, decoupled, decoupler
from .designers.design import Design, DesignError
from .designers.detuning import dynamic_detuning, lee
from .designers.eotf import effective_loops, eotf
from .designers.etf import effective_tf, equivalent_tf
from .designers.feedforward import feedforward
from .designers.optimize import optimize
from .designers.reduction import reduce_order
from .designers.single_loop import (
    amigo,
    gain_phase_margin,
    imc,
    simc,
    tyreus_luyben,
    ziegler_nichols,
)
from .designers.smith import smith
from .devices.experiments import step_test
from .devices.relay.experiment import relay_test
from .devices.relay.result import RelayTest
from .files import load, load_fit, save
from .identification.fitting import identify
from .identification.records import read_record
from .identification.result import Identification
from .linearization import Linearization, linearize, open_loop
from .models import plants
from .models.algebra import block_diag, feedback, hstack, vstack
from .models.arguments import ControllerLike, PlantLike
from .models.builders import delay, fopdt, s, sopdt, tf
from .models.controller import Controller
from .models.conversion import from_control
from .models.delay_system import DelaySystem
from .models.signal import Signal
from .models.system import System
from .models.tanks import TwoTank
from .models.transfer import TransferFunction, TransferMatrix
from .version import __version__ as __version__

if TYPE_CHECKING:
    from .diagram import Simulator


__all__ = [
    "Comparison",
    "Controller",
    "ControllerLike",
    "Crossovers",
    "Decoupler",
    "DelaySystem",
    "Design",
    "DesignError",
    "DiskMargins",
    "Identification",
    "Indices",
    "Integrity",
    "Limits",
    "Linearization",
    "Margins",
    "Mismatch",
    "Pairings",
    "PlantLike",
    "RelayTest",
    "Response",
    "Robustness",
    "Signal",
    "StepResponse",
    "System",
    "TransferFunction",
    "TransferMatrix",
    "TwoTank",
    "UnstableLoopWarning",
    "amigo",
    "block_diag",
    "blt",
    "blt_centralized",
    "compare",
    "condition_number",
    "critical_frequencies",
    "crossovers",
    "davison",
    "decoupled",
    "decoupler",
    "delay",
    "devices",
    "disk_margins",
    "dynamic_detuning",
    "effective_loops",
    "effective_tf",
    "eotf",
    "equivalent_tf",
    "erga",
    "feedback",
    "feedforward",
    "fopdt",
    "from_control",
    "gain_phase_margin",
    "hstack",
    "identify",
    "imc",
    "indices",
    "integrity",
    "is_stable",
    "lee",
    "linearize",
    "load",
    "load_fit",
    "margins",
    "minreal",
    "mismatch",
    "niederlinski",
    "open_loop",
    "optimize",
    "pairings",
    "plants",
    "plots",
    "poles",
    "read_record",
    "reduce_order",
    "relay_test",
    "rfa",
    "rga",
    "rhp_zeros",
    "rnga",
    "robustness",
    "s",
    "save",
    "select_inputs",
    "simc",
    "simulate",
    "simulator",
    "smith",
    "sopdt",
    "step_info",
    "step_response",
    "step_test",
    "tanttu_lieslehto",
    "tf",
    "tyreus_luyben",
    "vstack",
    "ziegler_nichols",
]

former_paths.keep_alive()


def simulator(**options: Any) -> Simulator:
    """A `bdsim.BDSim(**options)` with these blocks loaded, even after an earlier `BDSim()`.

    It leaves `sys.argv` alone unless `sysargs=True`, and `quiet=True` also hides the progress bar.

    >>> bd = bm.simulator(graphics=False).blockdiagram()
    >>> bd.DELAY(2.5).theta
    2.5
    """
    from .diagram import Simulator  # bdsim takes a second or two to load

    return Simulator(**options)
