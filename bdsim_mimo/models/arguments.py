"""What the public functions take as a plant or a controller, and its one conversion."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Matrix, Number
from ..common.errors import Unsuitable
from .controller import Controller, two_input_form
from .cores.operators import Operand
from .cores.realization import Realization
from .cores.wiring import connect
from .system import Holds, System, SystemLike, as_operand, labels_of
from .transfer import TransferFunction, TransferMatrix, system_of

PlantLike: TypeAlias = System | Number | Matrix
"""A system, or a number or a matrix of constant gains."""

AnyController: TypeAlias = Controller | System
PidLike: TypeAlias = Controller | Holds[AnyController]
"""A `Controller`, or what holds one: a `Design`, or a row of a comparison."""

ControllerLike: TypeAlias = PidLike | PlantLike
"""A `Controller` or a `Design`; or any system, number or matrix, acting on the error."""


# What a design holds: by default a PID. A row of a comparison may hold either.
if TYPE_CHECKING:  # a default needs Python 3.13 at run time
    from typing_extensions import TypeVar as WithDefault

    ControllerType = WithDefault(
        "ControllerType", bound=AnyController, covariant=True, default=Controller
    )
    RowType = WithDefault("RowType", bound=AnyController, covariant=True, default=AnyController)
else:
    ControllerType, RowType = TypeVar("ControllerType"), TypeVar("RowType")


def as_system(value: SystemLike, name: str = "the operand") -> System:
    return value if isinstance(value, System) else system_of(as_operand(value, name))


def require_proper(system: AnyController, name: str) -> None:
    """Only a lone transfer function can be improper: the others are checked when made."""
    if isinstance(system, TransferFunction):
        system.core[0, 0].require_proper(name)


def as_plant(G: SystemLike) -> System:
    plant = as_system(G, "the plant")
    require_proper(plant, "the plant")
    return plant


def as_matrix(G: PlantLike) -> TransferMatrix:
    plant = as_plant(G)
    if not isinstance(plant, TransferMatrix):
        raise Unsuitable(
            "this needs a transfer matrix, with one rational part and one delay per element; "
            "the plant is a general system with internal delays"
        )
    return plant


def held_controller(value: ControllerLike | ArrayLike) -> Controller | None:
    """The `Controller` that `value` is or holds, if any."""
    controller = getattr(value, "controller", value)
    return controller if isinstance(controller, Controller) else None


def as_pid(value: PidLike) -> Controller:
    if (controller := held_controller(value)) is None:
        if isinstance(getattr(value, "controller", None), System):
            raise TypeError("this design's controller is a general system, not a PID")
        raise TypeError(f"expected a Design or a Controller, not {type(value).__name__}")
    return controller


def as_controller(value: ControllerLike, plant: System | None = None) -> AnyController:
    """A plain number stands for that gain in each loop of a square `plant`."""
    held = getattr(value, "controller", value)
    if isinstance(held, Controller | System):
        return held
    system = as_system(value, "the controller")
    n, m = (1, 1) if plant is None else plant.shape
    return system * np.eye(n) if np.isscalar(value) and n == m > 1 else system


def with_time_unit(K: AnyController, unit: str | None) -> AnyController:
    if isinstance(K, Controller):
        return K.replace(time_unit=unit)
    if K.time_unit == unit:
        return K
    return system_of(Operand(K.core, labels_of(K) | {"time_unit": unit}))


def setpoint_form(K: AnyController) -> Realization:
    """The whole controller, from [set points, measurements] to the plant inputs."""
    if isinstance(K, Controller):
        return two_input_form(K)
    m, n = K.shape
    return connect([K.core.realization], np.hstack([np.eye(n), -np.eye(n)]), np.eye(m))


def as_whole_system(value: SystemLike) -> System:
    """For an analysis in which a design could mean its controller, its open or its closed loop."""
    if isinstance(value, Holds):
        raise TypeError(
            "a design is ambiguous here: give design.controller, the loop G * design, or the "
            "closed loop bm.feedback(G * design)"
        )
    return as_plant(value)
