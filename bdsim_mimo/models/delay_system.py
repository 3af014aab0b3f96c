"""The general system: a state space with a vector of internal delays."""

from __future__ import annotations

from typing import Unpack

from numpy.typing import ArrayLike

from ..common.labels import Labels, checked_labels
from .cores.formatting import number
from .cores.operators import Operand
from .cores.realization import Realization
from .cores.wiring import selected
from .immutable import Arguments
from .system import Realized, Selection, System, labels_of


class DelaySystem(Realized):
    """A state space whose last `len(delays)` outputs return, delayed, as its last inputs.

        dx/dt  = A x + B [u, w]
        [y, z] = C x + D [u, w],    w[k](t) = z[k](t - delays[k])

    The form is closed under sum, product, stacking and feedback, so no delay is ever
    approximated. Most users get one from those operations instead of building it:

    >>> loop = bm.feedback(bm.fopdt(2, 10, 1))
    >>> loop.delays
    array([1.])

    Every delay must be positive. The realization is not reduced to a minimal one.
    """

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike,
        D: ArrayLike,
        delays: ArrayLike = (),
        **labels: Unpack[Labels],
    ) -> None:
        core = Realization(A, B, C, D, delays)
        self._set(core=core, A=core.A, B=core.B, C=core.C, D=core.D, shape=core.shape)
        self._set(**checked_labels(core.shape, labels))

    def _arguments(self) -> Arguments:
        matrices = {"A": self.A, "B": self.B, "C": self.C, "D": self.D, "delays": self.delays}
        return {**matrices, **labels_of(self)}

    def _from(self, result: Operand) -> System:
        return labelled(result.core.realization, result.labels)

    def realize(self) -> DelaySystem:
        return self

    def __getitem__(self, key: tuple[Selection, Selection]) -> DelaySystem:
        rows, columns = self._selection(key)
        return labelled(selected(self.core, rows, columns), labels_of(self, rows, columns))

    def __repr__(self) -> str:
        delays = ", ".join(map(number, self.delays)) or "none"
        n, m = self.shape
        return f"{type(self).__name__}: {n}x{m}, {len(self.A)} states, internal delays: {delays}"

    def _repr_latex_(self) -> str:
        n, m = self.shape
        delays = ", ".join(number(delay, latex=True) for delay in self.delays)
        return (
            r"$$\dot x = A x + B \begin{bmatrix} u \\ w \end{bmatrix},\quad "
            r"\begin{bmatrix} y \\ z \end{bmatrix} = C x + D \begin{bmatrix} u \\ w \end{bmatrix},"
            rf"\quad w_k(t) = z_k(t - \theta_k),\quad \theta = ({delays}),\quad "
            rf"\dim(u, x, y) = ({m}, {len(self.A)}, {n})$$"
        )


def labelled(core: Realization, labels: Labels) -> DelaySystem:
    return DelaySystem(core.A, core.B, core.C, core.D, core.delays, **labels)
