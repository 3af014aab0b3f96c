"""A PID controller of any structure, as a value."""

from __future__ import annotations

from functools import cached_property
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, ComplexArray
from ..common.checks import not_negative, real_array, real_vector
from ..common.tabulation import text_table
from ..common.time_units import common_time_unit
from .cores.pid_terms import PidTerms
from .cores.realization import Realization
from .cores.wiring import connect, in_series
from .delay_system import labelled
from .immutable import Arguments, Immutable
from .system import System
from .transfer import TransferMatrix

FILTER_RATIO = 10.0  # derivative time over filter time, when no filter is given


class ControllerArguments(TypedDict, total=False):
    kp: ArrayLike
    ki: ArrayLike | None
    kd: ArrayLike | None
    tf: ArrayLike | None
    b: ArrayLike
    c: ArrayLike
    decoupler: System | None
    time_unit: str | None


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

    def _arguments(self) -> Arguments:
        names = "kp", "ki", "kd", "tf", "b", "c", "decoupler", "time_unit"
        return {name: getattr(self, name) for name in names}

    def replace(self, **changes: Unpack[ControllerArguments]) -> Controller:
        """A copy with some arguments changed, such as `K.replace(c=0)`."""
        arguments = self._arguments()
        if not self.kd.any():
            arguments["tf"] = None  # a derivative that is added gets the default filter
        return Controller(**{**arguments, **changes})

    @property
    def structure(self) -> str:
        """'multiloop', 'centralized' or 'decoupled'."""
        if self.decoupler is not None:
            return "decoupled"
        used = (self.kp != 0) | (self.ki != 0) | (self.kd != 0)
        return "multiloop" if max(used.sum(0).max(), used.sum(1).max()) <= 1 else "centralized"

    def __call__(self, s: ArrayLike) -> ComplexArray:
        """The feedback part at complex `s`, of shape `s.shape + (plant inputs, errors)`."""
        terms = self.core.at(s)
        return terms if self.decoupler is None else self.decoupler(s) @ terms

    def to_system(self) -> System:
        """The feedback part, from the errors to the plant inputs, as a system."""
        self.core.require_filter()
        if self.decoupler is None and self.structure == "multiloop":
            return TransferMatrix(self.core.elements().rows, time_unit=self.time_unit)
        n = self.shape[1]
        errors = np.vstack([np.zeros((n, n)), -np.eye(n)])
        feedback_part = connect([two_input_form(self)], errors, np.eye(self.shape[0]))
        return labelled(feedback_part, {"time_unit": self.time_unit})

    @cached_property
    def core(self) -> PidTerms:
        """Internal: the numbers that the package computes with."""
        return PidTerms(self.kp, self.ki, self.kd, self.tf, self.b, self.c)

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
        terms = self.core.elements().latex()
        return f"$${terms}$$" if self.decoupler is None else f"$$D(s) {terms}$$"


def two_input_form(K: Controller) -> Realization:
    """The whole controller, from [set points, measurements] to the plant inputs."""
    terms = K.core.realization
    return terms if K.decoupler is None else in_series([K.decoupler.core.realization], [terms])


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
