"""Transfer functions and transfer matrices: a rational part and one delay per element."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Self, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array, ComplexArray, Number, NumberArray
from ..common.checks import real_number
from ..common.labels import Labels, checked_labels
from ..common.tabulation import Rows, text_table
from ..common.time_units import common_time_unit
from .cores.elements import Element, ElementMatrix
from .cores.minimal import minimal
from .cores.operators import Operand
from .cores.realization import Realization
from .cores.wiring import selected
from .delay_system import DelaySystem, labelled
from .immutable import Arguments
from .system import Selection, System, SystemLike, inputs_with_units, labels_of, outputs_with_units


class TransferMatrix(System):
    """A matrix of elements `num(s) / den(s) exp(-delay s)`; row = output, column = input.

    Elements are transfer functions or numbers, and each must be proper. The keywords `inputs`,
    `outputs`, `input_units`, `output_units` and `time_unit` label tables and plots. `span`, the
    pair (output ranges, input ranges), tells `bm.compare` and `bm.optimize` what counts as large.

    >>> G = bm.TransferMatrix([[bm.fopdt(2, 5, 1), 0], [0.5, bm.fopdt(1, 3, 2)]], time_unit="min")
    >>> G.dcgain()
    array([[2. , 0. ],
           [0.5, 1. ]])
    """

    core: ElementMatrix

    def __init__(
        self,
        elements: Sequence[Sequence[System | Element | Number]] | NumberArray | TransferMatrix,
        **labels: Unpack[Labels],
    ) -> None:
        source = None
        if isinstance(elements, TransferMatrix):
            labels, source = labels_of(elements) | labels, elements.core.source
            elements = elements.core.rows
        try:
            given = [list(row) for row in elements]
        except TypeError:
            raise ValueError("elements must be a list of rows, such as [[g11, g12]]") from None
        widths = [len(row) for row in given]
        if len(set(widths)) != 1 or not widths[0]:
            raise ValueError(
                f"the rows must have one length above zero; their lengths are {widths}"
            )
        core = ElementMatrix(
            [
                [_element(f"element [{i}, {j}]", g) for j, g in enumerate(row)]
                for i, row in enumerate(given)
            ],
            source=source,
        )
        units = (g.time_unit for _, _, g in core.items())
        labels["time_unit"] = common_time_unit(labels.get("time_unit"), *units)
        self._set(core=core, shape=core.shape, **checked_labels(core.shape, labels))

    def _arguments(self) -> Arguments:
        bare = [[transfer_function(g) for g in row] for row in self.core.rows]
        return {"elements": bare, **labels_of(self)}

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[object, ...]]:
        if self.core.is_plain:
            return super().__reduce__()
        core = ElementMatrix(self.core.rows, self.core.single, self.core.source)
        return cast(Callable[..., Self], system_of), (Operand(core, labels_of(self)),)

    def _from(self, result: Operand) -> System:
        return system_of(result)

    @overload
    def __getitem__(self, key: tuple[int | np.integer, int | np.integer]) -> TransferFunction: ...

    @overload
    def __getitem__(self, key: tuple[Selection, Selection]) -> TransferMatrix: ...

    def __getitem__(self, key: tuple[Selection, Selection]) -> TransferMatrix:
        """`G[i, j]` is an element; slices and lists give a matrix."""
        rows, columns = self._selection(key)
        labels = labels_of(self, rows, columns)
        single = all(isinstance(part, int | np.integer) for part in key)
        part = ElementMatrix([[self.core[i, j] for j in columns] for i in rows], single)
        if self.core.source is not None and (part.shape != (1, 1) or not part.is_plain):
            source = minimal(selected(self.core.source, rows, columns), 1e-10)
            part = ElementMatrix(part.rows, single, source)
        return with_elements(part, labels)

    def realize(self) -> DelaySystem:
        return self._realized

    @cached_property
    def _realized(self) -> DelaySystem:
        return labelled(self.core.realization, labels_of(self))

    def __repr__(self) -> str:
        footer = f"\ntime in {self.time_unit}" if self.time_unit else ""
        return text_table(element_rows(self)) + footer

    def _repr_latex_(self) -> str:
        return f"$${self.core.latex()}$$"

    if TYPE_CHECKING:  # the operations whose result is always a transfer matrix

        @overload
        def __mul__(self, other: float | TransferFunction) -> Self: ...
        @overload
        def __mul__(self, other: SystemLike) -> System: ...
        def __mul__(self, other: SystemLike) -> System: ...

        @overload
        def __rmul__(self, other: float) -> Self: ...
        @overload
        def __rmul__(self, other: SystemLike) -> System: ...
        def __rmul__(self, other: SystemLike) -> System: ...

        def __truediv__(self, other: SystemLike) -> Self: ...
        def __neg__(self) -> Self: ...


class TransferFunction(TransferMatrix):
    """One element, `num(s) / den(s) exp(-delay s)`, which also serves as a 1x1 matrix.

    Build one with `bm.tf`, `bm.fopdt`, or from `bm.s` and `bm.delay`. Coefficients run from the
    highest power down, scaled so that the lowest non-zero one of `den` is 1. Common powers of s
    cancel; other common factors are kept. An improper one, such as `bm.s`, serves only as a
    factor.
    """

    num: Array
    den: Array
    delay: float

    def __init__(
        self, num: ArrayLike, den: ArrayLike, delay: float = 0.0, **labels: Unpack[Labels]
    ) -> None:
        g = Element(num, den, delay, labels.get("time_unit"))
        self._set(core=ElementMatrix([[g]], single=True), num=g.num, den=g.den, delay=g.delay)
        self._set(shape=(1, 1), **checked_labels((1, 1), labels))

    def _arguments(self) -> Arguments:
        return {"num": self.num, "den": self.den, "delay": self.delay, **labels_of(self)}

    @property
    def poles(self) -> ComplexArray:
        return self.core[0, 0].poles

    @property
    def zeros(self) -> ComplexArray:
        return self.core[0, 0].zeros

    def __pow__(self, power: int) -> TransferFunction:
        if not isinstance(power, int | np.integer):
            raise ValueError(f"the power must be a whole number, not {power!r}")
        result = TransferFunction(1, 1)
        for _ in range(abs(power)):
            result = result * self if power > 0 else result / self
        return result

    def __repr__(self) -> str:
        return repr(self.core[0, 0])

    def _repr_latex_(self) -> str:
        return f"$${self.core[0, 0].latex()}$$"


def transfer_function(g: Element, **labels: Unpack[Labels]) -> TransferFunction:
    built = TransferFunction(g.num, g.den, g.delay, **labels)
    if g.order > 2:
        built.core[0, 0].with_roots(g.zeros, g.poles)
    return built


def with_elements(core: ElementMatrix, labels: Labels) -> TransferMatrix:
    built: TransferMatrix
    if core.single:
        built = transfer_function(core[0, 0], **labels)
    else:
        built = TransferMatrix(core.rows, **labels)
    built.core.source = core.source
    return built


def element_rows(G: TransferMatrix) -> Rows:
    """The header, then each output's name and its elements as text."""
    rows = [[name, *map(repr, row)] for name, row in zip(outputs_with_units(G), G.core.rows)]
    return [["", *inputs_with_units(G)], *rows]


def system_of(operand: Operand) -> System:
    core, labels = operand.core, operand.labels
    return labelled(core, labels) if isinstance(core, Realization) else with_elements(core, labels)


def _element(name: str, value: System | Element | Number) -> Element:
    if isinstance(value, TransferMatrix) and value.shape == (1, 1):
        value = value.core[0, 0]
    if isinstance(value, Element):
        value.require_proper(name)
        return value
    if isinstance(value, System):
        raise ValueError(
            f"{name} is not one rational function with one delay; "
            "join general systems with bm.hstack and bm.vstack"
        )
    return Element(real_number(name, value), 1)
