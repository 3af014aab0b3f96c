"""Each loop's margins with the others closed, and stability with loops in manual."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations

import numpy as np

from ..common.arrays import Array, ComplexArray
from ..common.matrix_stacks import matrix_product
from ..common.tabulation import Rows, text_table
from ..models.arguments import ControllerLike, PlantLike, as_system
from ..models.controller import Controller
from ..models.system import System
from .curves import crossings
from .loop import Loop, as_loop
from .loop_measures import sensitivity

_MOST_LOOPS = 12


@dataclass(frozen=True, eq=False)
class Margins:
    """The result of `bm.margins`: one value per plant input; infinite where there is no limit."""

    inputs: tuple[str, ...]
    gain: Array
    """The factor by which the loop's gain may rise."""
    lower_gain: Array
    """The factor to which it may fall; 0 if no positive gain is too low."""
    phase: Array
    """The smallest phase shift, of either sign, that makes the loop unstable, in degrees."""
    delay: Array
    """The smallest added dead time that does."""

    def __repr__(self) -> str:
        return text_table(margin_rows(self))


def margin_rows(found: Margins) -> Rows:
    header = ["input", "gain margin", "lower gain margin", "phase margin (deg)", "delay margin"]
    columns = (c.tolist() for c in (found.gain, found.lower_gain, found.phase, found.delay))
    return [header, *zip(found.inputs, *columns)]


def margins(G: PlantLike, controller: ControllerLike) -> Margins:
    """Gain, phase and delay margins at each plant input, with the other loops closed.

    With `t` the diagonal entry of `(I + K G)^-1 K G`, the loop seen at that input is
    `t / (1 - t)`. Each margin is the worst over all of its crossovers.

    >>> bm.margins(bm.delay(1) / bm.s, 0.5).gain.round(4)
    array([3.1416])

    The margins hold for one loop at a time; `bm.robustness` covers errors in all at once. An
    unstable loop is refused: see `bm.crossovers`. For a loop transfer L, give 1 as the controller.
    """
    loop = as_loop(G, controller)
    if not loop.stable:
        raise ValueError(
            "the loop is unstable, so it has no margins: bm.crossovers(G * K) shows how far "
            "off it is"
        )
    omega, _ = loop.frequencies
    omega = np.union1d(omega, loop.ratio.grid(omega[0], omega[-1], 60))
    if span := loop.ratio.delay_span:
        omega = np.union1d(omega, np.arange(1, 2000) * 0.2 / span)
    outermost = np.maximum(omega[[0, -1]] * [1e-4, 1e6], loop.lowest_usable)
    faint = loop.ratio.grid(omega[-1], 100 * max(omega[-1], loop.ratio.rates.max()), 60)
    omega = reduce(np.union1d, [faint, *loop.far_ripples], omega)

    def closed(w: Array) -> ComplexArray:
        plant, *rest = (factor.evaluate(1j * w) for factor in loop.factors)
        whole = matrix_product([*rest, sensitivity(matrix_product([plant, *rest])), plant])
        return np.diagonal(whole, axis1=1, axis2=2)

    def of_input(j: int) -> Callable[[Array], ComplexArray]:
        return lambda w: closed(w)[:, j]

    curves, limits = closed(omega), closed(outermost)
    found = []
    for j, (curve, ends) in enumerate(zip(curves.T, limits.T)):
        gain, lower_gain = _gain_margins(of_input(j), omega, curve, ends, loop.ratio.undamped)
        phase, delay = _phase_and_delay_margins(of_input(j), omega, curve)
        above_one_at_infinity = ends[1].real >= 0.5  # then any delay at all is too much
        found.append([gain, lower_gain, phase, 0.0 if above_one_at_infinity else delay])
    return Margins(loop.plant.inputs, *np.transpose(found))


def _gain_margins(
    t: Callable[[Array], ComplexArray],
    omega: Array,
    curve: ComplexArray,
    ends: ComplexArray,
    poles: Sequence[float],
) -> tuple[float, float]:
    """Wherever t is real, a gain of `1 - 1/t` puts the loop on the edge of stability.

    `curve` is t at `omega`, and `ends` its limits at zero and at infinite frequency. `poles`
    are the frequencies at which the open loop is infinite.
    """
    crossed = t(crossings(omega, curve.imag, lambda w: t(w).imag, poles))
    # At an undamped zero of the loop, t is 0, which no gain changes.
    clear = np.abs(crossed.imag) < 1e-3 * np.minimum(np.abs(crossed), np.abs(crossed - 1))
    real = crossed[clear & (np.abs(crossed) > 1e-12)].real
    real_ends = ends[np.abs(ends.imag) < 1e-4 * np.abs(ends)].real
    neither_0_nor_1 = (np.abs(real_ends) > 1e-5) & (np.abs(real_ends - 1) > 1e-5)
    real = np.append(real, real_ends[neither_0_nor_1])
    return (1 - 1 / real[real < 0]).min(initial=np.inf), (1 - 1 / real[real > 1]).max(initial=0.0)


def _phase_and_delay_margins(
    t: Callable[[Array], ComplexArray], omega: Array, curve: ComplexArray
) -> tuple[float, float]:
    """The loop `t / (1 - t)` has a magnitude of one where the real part of t is a half."""
    crossovers = crossings(omega, curve.real - 0.5, lambda w: t(w).real - 0.5)
    angles = np.angle(-t(crossovers) / (1 - t(crossovers)))
    delay = (angles % (2 * np.pi) / crossovers).min(initial=np.inf)
    return np.degrees(np.abs(angles).min(initial=np.inf)), delay


@dataclass(frozen=True)
class Integrity:
    """The result of `bm.integrity`. It is true if the loop is stable in every case."""

    inputs: tuple[str, ...]
    stable: dict[tuple[int, ...], bool]
    """For each set of plant inputs in manual, whether the rest is stable."""

    @property
    def failures(self) -> list[tuple[int, ...]]:
        return [manual for manual, stable in self.stable.items() if not stable]

    def __bool__(self) -> bool:
        return not self.failures

    def __repr__(self) -> str:
        cases = [", ".join(self.inputs[j] for j in manual) or "none" for manual in self.failures]
        if not cases:
            return "Stable with any set of loops in manual."
        return "UNSTABLE with these inputs in manual: " + "; ".join(cases) + "."


def integrity(G: PlantLike, controller: ControllerLike) -> Integrity:
    """Whether the loop stays stable with each set of plant inputs held in manual.

    The controller keeps its settings and is not told, as with a stuck valve. (The blocks' own
    `manual` does tell a full-matrix controller, which may then be stable where this is not.) All
    2^m sets are tested, for m up to 12.

    >>> G = bm.plants.wood_berry()
    >>> bm.integrity(G, bm.blt(G))
    Stable with any set of loops in manual.
    """
    loop = as_loop(G, controller)
    if (m := loop.plant.shape[1]) > _MOST_LOOPS:
        raise ValueError(f"{m} inputs give 2^{m} cases; the limit is {_MOST_LOOPS} inputs")
    return Integrity(loop.plant.inputs, stable_in_manual(loop, m))


def stable_in_manual(loop: Loop, most: int) -> dict[tuple[int, ...], bool]:
    """For each set of up to `most` plant inputs in manual, whether the rest is stable."""
    m, whole = loop.plant.shape[1], loop.controller
    stable = {}
    for manual in (case for size in range(most + 1) for case in combinations(range(m), size)):
        mask = np.diag([float(j not in manual) for j in range(m)])
        rest: Controller | System
        if isinstance(whole, Controller) and whole.decoupler is None:
            rest = whole.replace(kp=mask @ whole.kp, ki=mask @ whole.ki, kd=mask @ whole.kd)
        else:
            rest = as_system(mask) * whole
        stable[manual] = Loop(loop.plant, rest).stable
    return stable
