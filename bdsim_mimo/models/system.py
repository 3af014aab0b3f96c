"""What every linear system with dead time can do."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NoReturn, Protocol, TypeAlias, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..common.arrays import Array, ComplexArray, Mask, Matrix, Number, Positions
from ..common.checks import not_negative, real_array
from ..common.labels import Labels, with_unit
from ..common.spans import CheckedSpan
from .cores import export, operators
from .cores.elements import ElementMatrix
from .cores.operators import Operand
from .cores.realization import Realization
from .immutable import Immutable

if TYPE_CHECKING:
    import control

Selection: TypeAlias = int | np.integer | slice | Sequence[int] | NDArray[np.integer] | Mask
"""One or more of a system's outputs, or of its inputs."""


@runtime_checkable
class HasSystemForm(Protocol):
    """A controller."""

    def to_system(self) -> System: ...


_Label = TypeVar("_Label", str, float)
_Controller_co = TypeVar("_Controller_co", covariant=True)


@runtime_checkable
class Holds(Protocol[_Controller_co]):
    """A design, or a row of a comparison."""

    @property
    def controller(self) -> _Controller_co: ...


class System(Immutable):
    """The base of `TransferFunction`, `TransferMatrix` and `DelaySystem`.

    `a + b` is the parallel connection and `a * b` (or `a @ b`) the matrix product, with `b`
    nearer the input. A number or a 1x1 system scales every element. Arrays count as constant
    systems. The result is a transfer matrix when one delay per element is enough, and a
    `DelaySystem` otherwise.
    """

    __array_ufunc__ = None  # so that `array * system` reaches __rmul__

    shape: tuple[int, int]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    input_units: tuple[str, ...]
    output_units: tuple[str, ...]
    time_unit: str | None
    span: CheckedSpan | None
    """The working ranges of the outputs and of the inputs, if given. Arithmetic drops them."""
    core: ElementMatrix | Realization
    """Internal: the numbers that the package computes with."""

    structure = "general"
    """What a system is as a controller; see `Controller.structure`."""

    def __call__(self, s: ArrayLike) -> ComplexArray:
        """The exact value at complex `s`, of shape `s.shape + (outputs, inputs)`."""
        return self.core.at(s)

    def dcgain(self) -> Array:
        """The steady-state gains as an (outputs, inputs) array; infinite for an integrator."""
        return self.core.dcgain()

    @property
    def delays(self) -> Array:
        """The dead time of each element; of a `DelaySystem`, the list of its internal delays."""
        return self.core.delays

    def phase(self, omega: ArrayLike, *, deg: bool = False) -> Array:
        """The phase at the frequencies `omega`, continuous from zero however sparse they are.

        A negative gain starts at -180 degrees. The shape is that of `G(1j * omega)`.
        """
        frequencies = not_negative("omega", real_array("omega", omega))
        phase = self.core.phase(frequencies.ravel()).reshape(frequencies.shape + self.shape)
        return np.degrees(phase) if deg else phase

    def realize(self) -> Realized:
        """The same system as a `DelaySystem`: a state space with internal delays."""
        raise NotImplementedError

    def to_control(self, pade: int | None = None) -> control.TransferFunction | control.StateSpace:
        """A python-control system. With delays, `pade` must give the approximation's order."""
        return export.rational_model(self.core, self.inputs, self.outputs, pade)

    def to_frd(self, omega: ArrayLike) -> control.FrequencyResponseData:
        """The exact frequency response as a python-control `FrequencyResponseData`."""
        return export.frequency_data(self.core, self.inputs, self.outputs, omega)

    def __getitem__(self, key: tuple[Selection, Selection]) -> System:
        raise NotImplementedError

    def __iter__(self) -> NoReturn:
        # Python would otherwise iterate through __getitem__, and silently find nothing.
        raise TypeError("a system is not a list: index it as G[i, j], or wrap it as [G]")

    def __add__(self, other: SystemLike) -> System:
        return self._from(operators.add(as_operand(self), as_operand(other)))

    def __radd__(self, other: SystemLike) -> System:
        return self._from(operators.add(as_operand(other), as_operand(self)))

    def __sub__(self, other: SystemLike) -> System:
        return self._from(operators.add(as_operand(self), operators.negate(as_operand(other))))

    def __rsub__(self, other: SystemLike) -> System:
        return other + -self

    def __neg__(self) -> System:
        return self._from(operators.negate(as_operand(self)))

    def __mul__(self, other: SystemLike) -> System:
        return self._from(operators.multiply(as_operand(self), as_operand(other)))

    def __rmul__(self, other: SystemLike) -> System:
        return self._from(operators.multiply(as_operand(other), as_operand(self)))

    __matmul__ = __mul__
    __rmatmul__ = __rmul__

    def __truediv__(self, other: SystemLike) -> System:
        return self._from(operators.divide(as_operand(self), as_operand(other)))

    def __rtruediv__(self, other: SystemLike) -> System:
        return self._from(operators.divide(as_operand(other), as_operand(self)))

    def _from(self, result: Operand) -> System:
        """The result of an operation on this system, in the class that suits it."""
        raise NotImplementedError

    def _selection(self, key: tuple[Selection, Selection]) -> tuple[Positions, Positions]:
        if not isinstance(key, tuple) or len(key) != 2:
            raise IndexError("index a system by output and input, as in G[0, 1] or G[:, [1, 0]]")
        rows, columns = (
            np.atleast_1d(np.arange(size)[list(part) if isinstance(part, tuple) else part])
            for size, part in zip(self.shape, key)
        )
        return rows, columns


class Realized(System):
    """The matrices of `DelaySystem`, declared here so that `System.realize` can promise them."""

    A: Array
    B: Array
    C: Array
    D: Array
    core: Realization


SystemLike: TypeAlias = System | Number | Matrix | HasSystemForm | Holds[HasSystemForm | System]
"""A system, a number, a matrix, a controller or a design."""


def as_operand(value: SystemLike, name: str = "the operand") -> Operand:
    if isinstance(value, System):
        return Operand(value.core, labels_of(value))
    if not isinstance(value, float | int | np.ndarray):  # spare the usual values the slow checks
        value = value.controller if isinstance(value, Holds) else value
        if isinstance(value, System | HasSystemForm):
            system = value if isinstance(value, System) else value.to_system()
            return Operand(system.core, labels_of(system), is_system=False)
    return Operand(operators.constant(name, value), {}, is_system=False)


def labels_of(
    system: System, rows: Iterable[int] | None = None, columns: Iterable[int] | None = None
) -> Labels:
    """The keywords that give another model the labels of these outputs and inputs."""

    def pick(labels: tuple[_Label, ...], which: Iterable[int] | None) -> list[_Label]:
        return list(labels) if which is None else [labels[k] for k in which]

    span = system.span

    return {
        "inputs": pick(system.inputs, columns),
        "outputs": pick(system.outputs, rows),
        "input_units": pick(system.input_units, columns),
        "output_units": pick(system.output_units, rows),
        "time_unit": system.time_unit,
        "span": None if span is None else [pick(span[0], rows), pick(span[1], columns)],
    }


def outputs_with_units(system: System) -> list[str]:
    return list(map(with_unit, system.outputs, system.output_units))


def inputs_with_units(system: System) -> list[str]:
    return list(map(with_unit, system.inputs, system.input_units))


def element_name(system: System, i: int, j: int) -> str:
    return f"element [{i}, {j}] ({system.inputs[j]} to {system.outputs[i]})"
