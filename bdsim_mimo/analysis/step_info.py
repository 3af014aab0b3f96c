"""The figures of a step response, under python-control's names."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from ..common.arrays import Array
from ..common.checks import positive_number, real_vector
from ..models.arguments import as_whole_system
from ..models.cores.elements import Element
from ..models.cores.realization import Realization
from ..models.signal import Signal
from ..models.spectrum.verdict import is_stable_system
from ..models.system import System, SystemLike
from ..solver.piecewise import Piecewise
from ..solver.response import respond
from .curves import top_between
from .horizon import time_scale

StepInfo: TypeAlias = dict[str, float]

_NAMES = (
    *("RiseTime", "SettlingTime", "SettlingMin", "SettlingMax", "Overshoot", "Undershoot"),
    *("Peak", "PeakTime", "SteadyStateValue"),
)
_TOLERANCE = 1e-10
_NOISE = 1e-8  # of the response's size


def step_info(
    system: SystemLike,
    SettlingTimeThreshold: float = 0.02,
    RiseTimeLimits: tuple[float, float] = (0.1, 0.9),
) -> StepInfo | list[list[StepInfo]]:
    """Rise time, settling time, overshoot and peak of the unit step response, with exact delays.

    The arguments and the result are those of `control.step_info`: a dictionary, or for a matrix
    one per [output][input]. The figures come from the solver's polynomials, not from samples.

    >>> info = bm.step_info(bm.fopdt(2, 10, 3))
    >>> round(info["RiseTime"], 4), round(info["SettlingTime"], 4)
    (21.9722, 42.1202)

    If the peak is only approached, `PeakTime` is infinite. If the final value is zero, settling is
    to within the threshold of the peak, and the other shares of it are NaN. An element that is not
    stable has an infinite `SettlingTime`, and NaN for the rest.
    """
    plant = as_whole_system(system)
    band = positive_number("SettlingTimeThreshold", SettlingTimeThreshold)
    low, high = real_vector("RiseTimeLimits", RiseTimeLimits, 2).tolist()
    if not (0 <= low < high <= 1 and 1e-6 <= band < 1):
        raise ValueError(
            "SettlingTimeThreshold and RiseTimeLimits are fractions of the final value: the first "
            "from 1e-6 up, and the second a rising pair"
        )
    n, m = plant.shape
    found = [[_of_element(plant[i, j], band, low, high) for j in range(m)] for i in range(n)]
    return found[0][0] if plant.shape == (1, 1) else found


def _of_element(element: System, band: float, low: float, high: float) -> StepInfo:
    system = Realization.of(element.core.realization.network.pruned())
    if not is_stable_system(system):
        return dict.fromkeys(_NAMES, np.nan) | {"SettlingTime": np.inf}
    rates = np.r_[np.abs(system.corners()), 1 / time_scale(system)]
    values, terms = system.pencil.response_with_terms(1.07j * np.unique(rates))
    if (np.abs(values) <= 1e-13 * terms).all():  # its paths cancel, as under exact feedforward
        system = Element(0, 1).as_matrix.realization
    final = float(system.dcgain().item())
    curve, t, y = _until_settled(system, final, min(band, 1 - high or 1, 0.02) / 100)
    largest = float(np.abs(y).max())

    def passing(k: int, level: float) -> float:
        """When the response is at `level`, which it passes just before point k."""
        if not k or (y[k - 1] - level) * (y[k] - level) > 0:
            return float(t[k])
        before, after = t[k - 1], t[k]
        for _ in range(40):
            middle = (before + after) / 2
            same_side = (curve(np.array([middle])).item() - level) * (y[k - 1] - level) >= 0
            before, after = (middle, after) if same_side else (before, middle)
        return float(after)

    width = band * (abs(final) or largest)
    last = int(np.flatnonzero(np.abs(y - final) > width).max(initial=-1))
    only_approached = largest < abs(final) * (1 + _NOISE)
    peak = int((np.abs(y) >= (abs(final) if only_approached else largest) * (1 - 1e-13)).argmax())
    by_a_jump = abs(y[peak]) > 0.999 * abs(final) and (not peak or abs(y[peak - 1] / final) < 0.999)
    around = t[[max(peak - 1, 0)]], t[[min(peak + 1, len(t) - 1)]]
    top, when = top_between(lambda times: np.abs(curve(times)[:, 0]), *around)
    largest, when = (top, when) if top > largest * (1 + 1e-13) else (largest, float(t[peak]))
    info = dict.fromkeys(_NAMES, np.nan) | {
        "SettlingTime": passing(last + 1, final + np.copysign(width, y[last] - final)),
        "Peak": abs(final) if only_approached else largest,
        "PeakTime": np.inf if only_approached and not by_a_jump else when,
        "SteadyStateValue": final,
    }
    if not final:
        return info
    y[peak] = y[peak] if only_approached else np.copysign(largest, y[peak])
    share = y / final
    begun, risen = int((share > max(low, _NOISE)).argmax()), int((share >= high).argmax())
    if share[risen] < high or (high == 1 and only_approached and not by_a_jump):
        rise, after = np.inf, np.array([final])
    else:
        risen_at = passing(risen, high * final)
        rise = risen_at - passing(begun, low * final)
        reached = curve(np.array([risen_at])).item()
        after = np.r_[reached, y[risen:], final]
    return info | {
        "RiseTime": rise,
        "SettlingMin": float(after.min()),
        "SettlingMax": float(after.max()),
        "Overshoot": 100 * float(share.max() - 1) if share.max() > 1 + _NOISE else 0.0,
        "Undershoot": -100 * float(share.min()) if share.min() < -_NOISE else 0.0,
    }


def _until_settled(
    system: Realization, final: float, share: float
) -> tuple[Piecewise, Array, Array]:
    """The response and its outline, run until its second half is within `share` of the end."""
    horizon = 4 * (time_scale(system) + system.delays.sum())
    while True:
        curve = respond(system, [Signal([0], [1])], horizon, _TOLERANCE)
        t, y = curve.outline(0)
        if t[-1] < horizon * (1 - 1e-9):
            raise ValueError("the step response overflowed: the model is ill-conditioned")
        largest = np.abs(y).max()
        allowed = max(share * (abs(final) or largest), _NOISE * largest)
        if np.abs(y[t > horizon / 2] - final).max() <= allowed:
            return curve, t, y
        horizon *= 4
