"""First- and second-order models with dead time, for the rules that need them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..analysis.element_frequencies import lag_frequency
from ..analysis.requirements import require_stable
from ..common.arrays import Array
from ..common.checks import one_of
from ..models.arguments import PlantLike, as_matrix
from ..models.cores.elements import Element
from ..models.system import element_name, labels_of
from ..models.transfer import TransferFunction, TransferMatrix
from .design import DesignError, designer


class LowOrder(NamedTuple):
    """`gain exp(-delay s) / (a2 s^2 + a1 s + 1)`."""

    gain: float
    a1: float
    a2: float
    delay: float

    def element(self) -> Element:
        return Element(self.gain, [self.a2, self.a1, 1], self.delay)

    @property
    def natural_lambda(self) -> float:
        """A closed-loop time constant that the delay allows, and that needs no huge gain."""
        return max(self.delay, 0.1 * self.a1)


@designer
def reduce_order(G: PlantLike, order: int = 1) -> TransferMatrix:
    """Each stable element as first (`order=1`) or second order plus dead time.

    Real lags and right-half-plane zeros follow Skogestad's half rule: half of the largest lag
    that is dropped joins the smallest one kept, and all the rest joins the delay. Any other
    element keeps its gain and is matched up to its phase crossover.

    >>> bm.reduce_order(bm.sopdt(2, 10, 4, 1))
    2 exp(-3 s) / (12 s + 1)
    """
    plant = as_matrix(G)
    require_stable(plant, "order reduction")
    one_of("order", order, (1, 2))
    rows = [
        [low_order(plant, i, j, order, []).element() for j in range(plant.shape[1])]
        for i in range(plant.shape[0])
    ]
    reduced = TransferMatrix(rows, **labels_of(plant))
    return reduced[0, 0] if isinstance(plant, TransferFunction) else reduced


def low_order(plant: TransferMatrix, i: int, j: int, order: int, notes: list[str]) -> LowOrder:
    g, name = plant.core[i, j], element_name(plant, i, j)
    if len(g.num) == 1 and len(g.den) <= order + 1:
        a2, a1 = np.r_[0.0, 0.0, g.den][-3:-1]
        return LowOrder(g.gain, a1, a2, g.delay)
    if g.integrators:
        raise DesignError(f"{name} has no steady-state gain to keep in a simpler model")
    roots = np.concatenate([g.poles, g.zeros])
    # Repeated real roots come back from the root finder with small imaginary parts.
    if (np.abs(roots.imag) <= 0.02 * np.abs(roots)).all() and (g.zeros.real > 0).all():
        model, how = _half_rule(g, order), "the half rule"
    else:
        model, how = _frequency_match(g, order, name), "matching its frequency response"
    notes.append(f"{name} was reduced to {model.element()} by {how}")
    return model


def _half_rule(g: Element, order: int) -> LowOrder:
    lags = np.r_[np.sort((-1 / g.poles).real)[::-1], 0.0, 0.0, 0.0]
    kept = lags[:order].copy()
    kept[-1] += lags[order] / 2
    delay = g.delay + lags[order] / 2 + lags[order + 1 :].sum() + (1 / g.zeros).real.sum()
    return LowOrder(g.gain, kept.sum(), kept.prod() if order == 2 else 0.0, delay)


def _frequency_match(g: Element, order: int, name: str) -> LowOrder:
    for lag in (np.pi, 2 * np.pi / 3, np.pi / 3):
        if (top := lag_frequency(g, lag)) is not None:
            break
    drop = abs(g.gain / g(1j * top)) if top else 0.0
    if top is None or (drop <= 1 and order == 1):
        raise DesignError(
            f"{name} is not like a lag with dead time: its gain does not fall as its phase "
            "lags. Try bm.optimize"
        )
    tau = np.sqrt(max(drop**2 - 1, 0.1 * (order - 1)))  # in units of 1 / top, as is theta
    theta = max(lag - np.arctan(tau), 0.0)
    if order == 1:
        return LowOrder(g.gain, tau / top, 0.0, theta / top)
    s = 1j * np.geomspace(0.02, 1, 40)
    target = g.as_matrix.evaluate(s * top)[:, 0, 0] / g.gain

    def misfit(p: Array) -> Array:
        error = np.exp(-p[2] * s) / (p[1] * s**2 + p[0] * s + 1) / target - 1
        parts: Array = np.r_[error.real, error.imag]
        return parts

    start = [tau, 0.1 * tau, 0.9 * theta]
    found = least_squares(misfit, start, bounds=(0, np.inf), xtol=1e-13, ftol=1e-13)
    a1, a2, theta = found.x.tolist()
    a2 = a2 if a2 > 1e-4 * a1 else 0.0
    return LowOrder(g.gain, a1 / top, a2 / top**2, theta / top)


def match_moments(
    series: Array, order: int, own: LowOrder, name: str, notes: list[str]
) -> LowOrder:
    """The model with the first Maclaurin coefficients of `series`; `own` is the last resort."""
    gain = series[0]
    b, c, d = series[1:4] / gain
    # For a lag model these are theta + sum(tau), sum(tau^2) and sum(tau^3).
    mean, squares, cubes = -b, 2 * c - b**2, -(3 * d - 3 * b * c + b**3)
    slack = 1e-7 * abs(mean)
    if order == 2:
        for total in sorted(np.roots([1, 0, -3 * squares, 2 * cubes]), key=lambda r: r.real):
            a1 = total.real
            a2 = (a1**2 - squares) / 2
            if abs(total.imag) <= slack and 0 < a1 <= mean + slack and -(slack**2) <= a2 <= a1**2:
                return LowOrder(gain, a1, max(a2, 0.0), max(mean - a1, 0.0))
        notes.append(f"{name} has no second-order match, so a first-order one is used")
    if mean > 0 and squares > -(slack**2):
        tau = np.sqrt(max(squares, 0.0))
        theta = mean - tau
        if theta >= -slack:
            return LowOrder(gain, tau, 0.0, theta if theta > slack else 0.0)
        if -theta < 0.25 * mean:
            notes.append(
                f"the match for {name} has a negative delay (tau = {tau:.5g}, theta = "
                f"{theta:.5g}); its sign is reversed, and tau + theta is kept"
            )
            return LowOrder(gain, mean + theta, 0.0, -theta)
    cause = "no real root" if squares < 0 else "a large negative delay"
    notes.append(
        f"the match for {name} has {cause}; its gain is used with the paired element's own lag "
        "and delay"
    )
    return own._replace(gain=gain)
