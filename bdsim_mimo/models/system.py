"""What every linear system with dead time can do."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import not_negative, real_array
from ..common.labels import Labels
from .immutable import Immutable

if TYPE_CHECKING:
    from .delay_system import DelaySystem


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

    def __call__(self, s: ArrayLike) -> Array:
        """The exact value at complex `s`, of shape `s.shape + (outputs, inputs)`."""
        points = np.asarray(s, dtype=complex)
        if not np.isfinite(points).all():
            raise ValueError("s must be finite; it holds NaN or infinity")
        flat = points.ravel()
        origin = flat == 0
        if origin.any():
            values = np.empty((flat.size, *self.shape), complex)
            values[origin], values[~origin] = self.dcgain(), self._response(flat[~origin])
        else:
            values = self._response(flat)
        return values.reshape(points.shape + self.shape)

    def dcgain(self) -> Array:
        """The steady-state gains as an (outputs, inputs) array; infinite for an integrator."""
        raise NotImplementedError

    def phase(self, omega: ArrayLike, *, deg: bool = False) -> Array:
        """The phase at the frequencies `omega`, continuous from zero however sparse they are.

        A negative gain starts at -180 degrees. The shape is that of `G(1j * omega)`.
        """
        frequencies = not_negative("omega", real_array("omega", omega))
        phase = self._phase(frequencies.ravel()).reshape(frequencies.shape + self.shape)
        return np.degrees(phase) if deg else phase

    def realize(self) -> DelaySystem:
        """The same system as a state space with internal delays."""
        raise NotImplementedError

    def to_control(self, pade: int | None = None) -> Any:
        """A python-control system. With delays, `pade` must give the approximation's order."""
        from .conversion import to_control

        return to_control(self, pade)

    def to_frd(self, omega: ArrayLike) -> Any:
        """The exact frequency response as a python-control `FrequencyResponseData`."""
        from .conversion import to_frd

        return to_frd(self, omega)

    def _response(self, s: Array) -> Array:
        raise NotImplementedError

    def _phase(self, omega: Array) -> Array:
        raise NotImplementedError

    def _envelope(self, omega: Array) -> Array:
        """A bound on each element's magnitude that is free of the delays' ripple."""
        raise NotImplementedError

    def _corners(self) -> Array:
        """Non-zero complex roots that mark where the response changes."""
        raise NotImplementedError

    def _delay_span(self) -> float:
        """The longest delay in any minor, which sets how fast the phase can turn."""
        raise NotImplementedError

    def _labels(self, rows: Any = slice(None), columns: Any = slice(None)) -> Labels:
        def pick(texts: tuple[str, ...], which: Any) -> list[str]:
            return [texts[i] for i in np.arange(len(texts))[which]]

        return {
            "inputs": pick(self.inputs, columns),
            "outputs": pick(self.outputs, rows),
            "input_units": pick(self.input_units, columns),
            "output_units": pick(self.output_units, rows),
            "time_unit": self.time_unit,
        }

    def _selection(self, key: Any) -> tuple[Array, Array]:
        if not isinstance(key, tuple) or len(key) != 2:
            raise IndexError("index a system by output and input, as in G[0, 1] or G[:, [1, 0]]")
        rows, columns = (
            np.atleast_1d(np.arange(size)[list(part) if isinstance(part, tuple) else part])
            for size, part in zip(self.shape, key)
        )
        return rows, columns

    def __getitem__(self, key: Any) -> Any:
        raise NotImplementedError

    def __iter__(self) -> NoReturn:
        # Python would otherwise iterate through __getitem__, and silently find nothing.
        raise TypeError("a system is not a list: index it as G[i, j], or wrap it as [G]")

    def __add__(self, other: Any) -> Any:
        return _algebra().add(self, other)

    def __radd__(self, other: Any) -> Any:
        return _algebra().add(other, self)

    def __sub__(self, other: Any) -> Any:
        return self + -_algebra().as_system(other)

    def __rsub__(self, other: Any) -> Any:
        return other + -self

    def __neg__(self) -> Any:
        return -1.0 * self

    def __mul__(self, other: Any) -> Any:
        return _algebra().multiply(self, other)

    def __rmul__(self, other: Any) -> Any:
        return _algebra().multiply(other, self)

    __matmul__ = __mul__
    __rmatmul__ = __rmul__

    def __truediv__(self, other: Any) -> Any:
        return _algebra().divide(self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return _algebra().divide(other, self)


def _algebra() -> Any:
    from . import algebra  # it needs the subclasses, which need this module

    return algebra
