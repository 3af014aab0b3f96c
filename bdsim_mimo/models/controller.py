"""A PID controller of any structure, as a value."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import not_negative, real_array, real_vector
from ..common.tables import text_table
from ..common.time_units import common_time_unit
from .algebra import multiply
from .delay_system import DelaySystem, connect
from .immutable import Immutable
from .system import System
from .transfer import TransferFunction, TransferMatrix, latex_matrix

FILTER_RATIO = 10.0  # derivative time over filter time, when no filter is given


class Controller(Immutable):
    """`u = kp (b r - y) + ki/s (r - y) + kd s/(tf s + 1) (c r - y)`, then any decoupler.

    `kp`, `ki` and `kd` are matrices with row = plant input and column = error; a vector means
    a diagonal. `tf`, `b` and `c` are one number or one per error. By default every term acts on
    the error; `c=0` puts the derivative on the measurement. Without `tf` the filter time is a
    tenth of the derivative time. `tf=0` is the ideal derivative, which can be analysed but not
    simulated. `decoupler` is a square system between these terms and the plant.

    >>> K = bm.Controller(kp=[0.375, -0.075], ki=[0.045, -0.003])
    >>> K.kp
    array([[ 0.375,  0.   ],
           [ 0.   , -0.075]])
    """

    kp: Array
    ki: Array
    kd: Array
    tf: Array
    b: Array
    c: Array
    decoupler: System | None
    time_unit: str | None
    shape: tuple[int, int]

    def __init__(
        self,
        kp: ArrayLike,
        ki: ArrayLike | None = None,
        kd: ArrayLike | None = None,
        tf: ArrayLike | None = None,
        *,
        b: ArrayLike = 1.0,
        c: ArrayLike = 1.0,
        decoupler: System | None = None,
        time_unit: str | None = None,
    ) -> None:
        gains = _gain_matrices(kp=kp, ki=ki, kd=kd)
        m, n = shape = gains["kp"].shape
        if tf is None:
            tf = _default_filter(gains["kp"], gains["kd"])
        if decoupler is not None:
            if not isinstance(decoupler, System) or decoupler.shape != (m, m):
                raise ValueError(f"decoupler must be a {m}x{m} system, to match the gains")
            time_unit = common_time_unit(time_unit, decoupler.time_unit)
        self._set(
            **gains,
            tf=not_negative("tf", real_vector("tf", tf, n)),
            b=real_vector("b", b, n),
            c=real_vector("c", c, n),
            decoupler=decoupler,
            time_unit=time_unit,
            shape=shape,
        )

    def _arguments(self) -> dict[str, Any]:
        names = "kp", "ki", "kd", "tf", "b", "c", "decoupler", "time_unit"
        return {name: getattr(self, name) for name in names}

    def replace(self, **changes: Any) -> Controller:
        """A copy with some arguments changed, such as `K.replace(c=0)`."""
        arguments = self._arguments()
        if not self.kd.any():
            arguments["tf"] = None  # a derivative that is added gets the default filter
        return Controller(**(arguments | changes))

    @property
    def structure(self) -> str:
        """'multiloop', 'centralized' or 'decoupled'."""
        if self.decoupler is not None:
            return "decoupled"
        used = (self.kp != 0) | (self.ki != 0) | (self.kd != 0)
        return "multiloop" if max(used.sum(0).max(), used.sum(1).max()) <= 1 else "centralized"

    def __call__(self, s: ArrayLike) -> Array:
        """The feedback part at complex `s`, of shape `s.shape + (plant inputs, errors)`."""
        terms = self._terms(s)
        return terms if self.decoupler is None else self.decoupler(s) @ terms

    def to_system(self) -> System:
        """The feedback part, from the errors to the plant inputs, as a system."""
        self._require_filter()
        if self.decoupler is None and self.structure == "multiloop":
            return TransferMatrix(self._elements(), time_unit=self.time_unit)
        n = self.shape[1]
        errors = np.vstack([np.zeros((n, n)), -np.eye(n)])
        return connect([self._two_input_form], errors, np.eye(self.shape[0]))

    @cached_property
    def _terms(self) -> PidTerms:
        return PidTerms(self.kp, self.ki, self.kd, self.tf)

    def _elements(self) -> list[list[TransferFunction]]:
        """The PID terms, element by element; improper if the derivative is ideal."""

        def element(kp: float, ki: float, kd: float, tf: float) -> TransferFunction:
            tf = tf if kd else 0.0
            return TransferFunction([kp * tf + kd, kp + ki * tf, ki], [tf, 1, 0])

        rows = zip(self.kp.tolist(), self.ki.tolist(), self.kd.tolist())
        return [list(map(element, *row, self.tf)) for row in rows]

    @property
    def _is_ideal(self) -> bool:
        return bool((self.kd.any(axis=0) & (self.tf == 0)).any())

    def _require_filter(self) -> None:
        if self._is_ideal:
            raise ValueError("an ideal derivative (tf = 0) is improper: give a filter time tf > 0")

    @cached_property
    def _two_input_form(self) -> DelaySystem:
        """The whole controller, from [set points, measurements] to the plant inputs."""
        self._require_filter()
        n = self.shape[1]
        integrating, filtered = self.ki.any(axis=1), self.kd.any(axis=0)
        rates = 1 / self.tf[filtered]
        weights = np.array([np.ones(n), self.b, self.c])[:, :, None]
        error, proportional, derivative = weights * np.eye(n, 2 * n) - np.eye(n, 2 * n, n)
        lead = self.kd[:, filtered] * rates
        terms = DelaySystem(
            np.diag(np.concatenate([np.zeros(integrating.sum()), -rates])),
            np.vstack([self.ki[integrating] @ error, rates[:, None] * derivative[filtered]]),
            np.hstack([np.eye(len(self.kp))[:, integrating], -lead]),
            self.kp @ proportional + lead @ derivative[filtered],
            time_unit=self.time_unit,
        )
        return terms if self.decoupler is None else multiply(self.decoupler, terms).realize()

    def __repr__(self) -> str:
        terms = {"P": self.kp, "I": self.ki, "D": self.kd}
        form = "".join(letter for letter, gain in terms.items() if gain.any()) or "zero"
        lines = [f"{self.structure} {form} controller (row = plant input, column = error)"]
        for letter, gain in terms.items():
            if gain.any():
                names = [f"k{letter.lower()}"] + [""] * len(gain)
                lines.append(text_table([[k, *row] for k, row in zip(names, gain.tolist())], "  "))
        extras = {"tf": self.kd.any(), "b": (self.b != 1).any(), "c": (self.c != 1).any()}
        lines += [
            text_table([[name, *getattr(self, name).tolist()]], "  ")
            for name, shown in extras.items()
            if shown
        ]
        if self.decoupler is not None:
            lines.append(f"then {self.decoupler}")
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        terms = latex_matrix(self._elements())
        return terms if self.decoupler is None else f"$$D(s) {terms[2:]}"


class PidTerms(System):
    """The frequency response of the three terms, which exists for an ideal derivative too."""

    def __init__(self, kp: Array, ki: Array, kd: Array, tf: Array) -> None:
        self._set(kp=kp, ki=ki, kd=kd, tf=tf, shape=kp.shape)

    kp: Array
    ki: Array
    kd: Array
    tf: Array

    def dcgain(self) -> Array:
        return np.where(self.ki, np.copysign(np.inf, self.ki), self.kp)

    def _response(self, s: Array) -> Array:
        s = s[:, None, None]
        value = self.kp + self.ki * (1 / s)
        return value + self.kd * (s / (self.tf * s + 1)) if self.kd.any() else value

    def _envelope(self, omega: Array) -> Array:
        return np.abs(self._response(1j * omega))

    def _corners(self) -> Array:
        pairs: Any = (self.ki, self.kp), (self.kp, self.kd), (self.kd.any(axis=0) * 1.0, self.tf)
        rates = [top[both] / bottom[both] for top, bottom in pairs for both in [top * bottom != 0]]
        return -np.abs(np.concatenate(rates)) + 0j

    def _delay_span(self) -> float:
        return 0.0


def as_controller(value: Any) -> Controller:
    controller = getattr(value, "controller", value)
    if not isinstance(controller, Controller):
        raise TypeError(f"expected a Design or a Controller, not {type(value).__name__}")
    return controller


def _gain_matrices(**given: ArrayLike | None) -> dict[str, Array]:
    arrays = {name: real_array(name, 0.0 if v is None else v) for name, v in given.items()}
    matrices = {k: np.diag(a) if a.ndim == 1 else a for k, a in arrays.items() if a.ndim}
    shapes = {matrix.shape for matrix in matrices.values()} or {(1, 1)}
    shape = shapes.pop()
    if shapes or len(shape) != 2 or 0 in shape:
        found = ", ".join(f"{name} has shape {arrays[name].shape}" for name in matrices)
        raise ValueError(f"the gains must be vectors or matrices of one size: {found}")
    return {
        name: real_array(name, matrices[name] if array.ndim else array * np.eye(*shape))
        for name, array in arrays.items()
    }


def _default_filter(kp: Array, kd: Array) -> Array:
    filters = np.zeros(kp.shape[1])
    for j in np.flatnonzero(kd.any(axis=0)):
        both = (kp[:, j] != 0) & (kd[:, j] != 0)
        if not both.any():
            raise ValueError(f"error {j} has kd but no kp to set a filter time from: give tf")
        filters[j] = np.abs(kd[both, j] / kp[both, j]).min() / FILTER_RATIO
    return filters
