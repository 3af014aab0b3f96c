"""Multivariable process control with exact dead time, for the bdsim simulator."""

from .models import plants
from .models.algebra import block_diag, feedback, hstack, vstack
from .models.builders import delay, fopdt, s, sopdt, tf
from .models.controller import Controller
from .models.conversion import from_control
from .models.delay_system import DelaySystem
from .models.system import System
from .models.transfer import TransferFunction, TransferMatrix
