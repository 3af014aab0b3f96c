"""Tuning rules for one loop. Each gives a `Design` that `bd.PROCESSPID` takes."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..analysis.element_frequencies import lag_frequency
from ..common.arrays import Array
from ..common.checks import one_of, positive_number
from ..models import maclaurin
from ..models.arguments import PlantLike
from ..models.cores.elements import Element
from ..models.system import element_name
from ..models.transfer import TransferFunction, TransferMatrix
from .design import Design, DesignError, designer
from .multiloop import Gains, multiloop, stable_square
from .reduction import LowOrder, low_order

# Kc / Ku, Ti / Pu and Td / Pu.
ZIEGLER_NICHOLS = {"p": (0.5, np.inf, 0), "pi": (1 / 2.2, 1 / 1.2, 0), "pid": (0.6, 0.5, 1 / 8)}
_TYREUS_LUYBEN = {"pi": (1 / 3.2, 2.2, 0), "pid": (1 / 2.2, 2.2, 1 / 6.3)}


@designer
def ziegler_nichols(g: PlantLike, form: str = "pi") -> Design:
    """Ziegler and Nichols' rule from the ultimate gain Ku and period Pu.

    `"p"`: Kc = Ku/2. `"pi"`: Ku/2.2, Ti = Pu/1.2. `"pid"`: 0.6 Ku, Pu/2, Td = Pu/8. The result is
    aggressive, and the element needs a phase crossover.

    >>> round(bm.ziegler_nichols(bm.fopdt(12.8, 16.7, 1)).tuning["Ku"], 4)
    2.0994
    """
    return _from_ultimate(
        g, ZIEGLER_NICHOLS[one_of("form", form, ZIEGLER_NICHOLS)], "Ziegler-Nichols"
    )


@designer
def tyreus_luyben(g: PlantLike, form: str = "pi") -> Design:
    """Tyreus and Luyben's calmer rule from the ultimate gain Ku and period Pu.

    `"pi"`: Kc = Ku/3.2, Ti = 2.2 Pu. `"pid"`: Ku/2.2, 2.2 Pu, Td = Pu/6.3. It is slow on an
    element whose delay outweighs its lag.

    >>> bm.tyreus_luyben(bm.fopdt(12.8, 16.7, 1)).controller.kp.round(4)
    array([[0.6561]])
    """
    return _from_ultimate(g, _TYREUS_LUYBEN[one_of("form", form, _TYREUS_LUYBEN)], "Tyreus-Luyben")


@designer
def imc(g: PlantLike, lam: float | None = None, form: str = "pid") -> Design:
    """IMC-PID or PI: the first Maclaurin terms of the ideal IMC controller (Vu and Lee, 2010).

    For first order with dead time, and `x = theta^2 / (2 (lam + theta))`: `Ti = tau + x`,
    `Kc = Ti / (K (lam + theta))`, `Td = x (1 - theta / (3 Ti))`. Other stable elements use their
    own series. `lam` is the closed-loop time constant: by default the delay, or a tenth of the
    lag if that is longer. Loads die away only at the pace of the lag.

    >>> bm.imc(bm.fopdt(2, 10, 2), lam=2).controller.kp
    array([[1.3125]])
    """
    plant = _one_element(g)
    one_of("form", form, ("pi", "pid"))
    notes: list[str] = []
    lam = _time_constant("lam", lam, plant)
    gains = imc_gains(plant.core[0, 0], lam, form, "the loop", notes)
    return Design(plant, multiloop([gains], [0]), "IMC", (0,), {"lam": lam}, tuple(notes))


@designer
def simc(g: PlantLike, tau_c: float | None = None, form: str = "pi") -> Design:
    """Skogestad's rule: `Kc = tau / (K (tau_c + theta))`, `Ti = min(tau, 4 (tau_c + theta))`.

    `"pid"` cancels a second lag; its series settings are converted to the parallel form. An
    integrating element is the limit of a long lag. `tau_c` defaults to the delay, if any.
    Higher orders are reduced as by `bm.reduce_order`.

    >>> bm.simc(bm.fopdt(2, 10, 1)).controller.kp
    array([[2.5]])
    """
    plant = _one_element(g, integrating=True)
    order = 1 + (one_of("form", form, ("pi", "pid")) == "pid")
    element = plant.core[0, 0]
    notes: list[str] = []
    if element.integrators:
        rest = TransferFunction(element.num, element.den[:-1], element.delay)
        gain, second, _, theta = low_order(rest, 0, 0, 1, notes)
        if order == 1:
            second, theta = 0.0, theta + second
        tau_c = _time_constant("tau_c", theta or None if tau_c is None else tau_c, rest)
        kc = 1 / (gain * (tau_c + theta))
        ki = kc / (4 * (tau_c + theta))
    else:
        model = low_order(plant, 0, 0, order, notes)
        if model.a1**2 < 4 * model.a2 * (1 - 1e-9):
            raise DesignError("SIMC's PID needs two real lags; try bm.imc for this element")
        first = (model.a1 + np.sqrt(max(model.a1**2 - 4 * model.a2, 0.0))) / 2
        tau_c = _time_constant("tau_c", model.delay or None if tau_c is None else tau_c, plant)
        second, speed = model.a1 - first, 1 / (tau_c + model.delay)
        kc, ki = first * speed / model.gain, speed / model.gain * max(1, first * speed / 4)
    gains = Gains(kc + ki * second, ki, kc * second)
    return Design(plant, multiloop([gains], [0]), "SIMC", (0,), {"tau_c": tau_c}, tuple(notes))


@designer
def gain_phase_margin(
    g: PlantLike, gain_margin: float | None = None, *, phase_margin: float | None = None
) -> Design:
    """Cancel the lags, and set the gain for a margin Am (3 by default), as Xiong and Cai do.

    `(kp, ki, kd) = pi / (2 Am theta K) (a1, 1, a2)` for a denominator `a2 s^2 + a1 s + 1`: PI for
    first order and PID for second. The phase margin is then `90 (1 - 1/Am)` degrees, so give one
    margin or the other. The element needs a delay.

    >>> round(bm.gain_phase_margin(bm.fopdt(2, 10, 1), phase_margin=45).tuning["gain_margin"], 6)
    2.0
    """
    plant = _one_element(g)
    if phase_margin is not None:
        if gain_margin is not None or not positive_number("phase_margin", phase_margin) < 90:
            raise ValueError("give gain_margin, or a phase_margin below 90 degrees, but not both")
        gain_margin = 1 / (1 - phase_margin / 90)
    margin = checked_margin(3.0 if gain_margin is None else gain_margin)
    notes: list[str] = []
    gains = margin_gains(low_order(plant, 0, 0, 2, notes), margin, element_name(plant, 0, 0))
    tuning = {"gain_margin": margin, "phase_margin": 90 * (1 - 1 / margin)}
    return Design(
        plant, multiloop([gains], [0]), "gain and phase margin", (0,), tuning, tuple(notes)
    )


def ultimate(plant: TransferMatrix, i: int, j: int) -> tuple[float, float]:
    """The ultimate gain, with the sign of the element's gain, and the ultimate period."""
    g = plant.core[i, j]
    omega = lag_frequency(g)
    if omega is None:
        raise DesignError(
            f"{element_name(plant, i, j)} has no ultimate gain, as its phase never reaches "
            "-180 degrees: use an IMC rule, such as bm.blt(G, rule='imc') or bm.imc(g)"
        )
    return np.copysign(1 / abs(g(1j * omega)), g.gain), 2 * np.pi / omega


def ultimate_gains(ku: float, pu: float, ratios: tuple[float, float, float]) -> Gains:
    kc = ku * ratios[0]
    return Gains(kc, kc / (pu * ratios[1]), kc * pu * ratios[2])


def checked_margin(gain_margin: float) -> float:
    if not positive_number("gain_margin", gain_margin) > 1:
        raise ValueError(f"gain_margin is a factor above 1, not {gain_margin:g}")
    return float(gain_margin)


def margin_gains(model: LowOrder, gain_margin: float, name: str) -> Gains:
    if not model.delay:
        raise DesignError(
            f"{name} has no delay, so a gain margin does not fix its gain: use an IMC method"
        )
    ki = np.pi / (2 * gain_margin * model.delay * model.gain)
    return Gains(model.a1 * ki, ki, model.a2 * ki)


def desired_response(delay: float, zeros: NDArray[np.inexact], degree: int, lam: float) -> Array:
    """The series of the delay, an all-pass for each right-half-plane zero, and the IMC filter."""
    right = np.atleast_1d(np.poly(1 / zeros[zeros.real > 0]).real)  # prod(1 - s/z), lowest first
    mirror = maclaurin.padded(right * (-1.0) ** np.arange(len(right)))
    lags = maclaurin.product(mirror, *[maclaurin.padded([1, lam])] * max(degree, 1))
    return maclaurin.product(
        maclaurin.dead_time(delay), maclaurin.padded(right), maclaurin.reciprocal(lags)
    )


def gains_for(
    closed: Array, element: Array, lam: float, form: str, name: str, notes: list[str]
) -> Gains:
    """The first terms of `s c`, where `c = closed / (element (1 - closed))`."""
    below = maclaurin.product(element, maclaurin.over_s(maclaurin.ONE - closed))
    ki, kp, kd = maclaurin.product(closed, maclaurin.reciprocal(below))[:3]
    if kp / ki <= 0:
        notes.append(f"the series gives {name} no positive integral time, so it is integral only")
        return Gains(0.0, ki)
    if form == "pi" or abs(kd * ki) < 1e-9 * kp**2:
        return Gains(kp, ki)
    if kd / kp < 0:
        notes.append(f"the series gives {name} a negative Td ({kd / kp:.4g}), so it is PI")
        return Gains(kp, ki)
    # A filter far faster than the loop would do nothing but make its simulation stiff.
    return Gains(kp, ki, kd, lam / 40)


def imc_gains(g: Element, lam: float, form: str, name: str, notes: list[str]) -> Gains:
    closed = desired_response(g.delay, g.zeros, g.relative_degree, lam)
    return gains_for(closed, maclaurin.of_element(g), lam, form, name, notes)


def _one_element(g: PlantLike, integrating: bool = False) -> TransferMatrix:
    plant = stable_square(g, integrating)
    if plant.shape != (1, 1):
        raise DesignError("this rule tunes one element, such as G[0, 0]; for a matrix, try bm.blt")
    if not plant.dcgain().item():
        raise DesignError("the element has no steady-state gain, so no PI controller can hold it")
    return plant


def _time_constant(name: str, given: float | None, plant: TransferMatrix) -> float:
    if given is not None:
        return positive_number(name, given)
    if natural := low_order(plant, 0, 0, 1, []).natural_lambda:
        return natural
    raise DesignError(f"the element has no lag or delay to set a pace from: give {name}")


def _from_ultimate(g: PlantLike, ratios: tuple[float, float, float], method: str) -> Design:
    plant = _one_element(g, integrating=True)
    ku, pu = ultimate(plant, 0, 0)
    controller = multiloop([ultimate_gains(ku, pu, ratios)], [0])
    return Design(plant, controller, method, (0,), {"Ku": ku, "Pu": pu})


def natural_lambdas(*model_sets: list[LowOrder]) -> Array:
    """For each loop, the slowest of its models' natural time constants."""
    slowest: Array = np.max(
        [[model.natural_lambda for model in models] for models in model_sets], axis=0
    )
    return slowest
