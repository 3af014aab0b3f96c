"""How strongly signals return through a loop's delays. Below one, they cannot add a mode."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...common.arrays import Array, ComplexArray, Mask, logspace
from ...common.errors import Undecidable
from ...common.matrix_stacks import spectral_radius
from ...common.structured_gain import mu_bound
from ..cores.network import reachable
from ..cores.pencil import Pencil

_STARTS = 8
_ROUNDS = 25
_UNDAMPED_JUMPS = 1 - 1e-12


def between_delays(loop: Pencil, s: ComplexArray) -> ComplexArray:
    """From w to z, for a network without inputs and outputs; huge at a mode of its states."""
    return np.nan_to_num(loop.with_delays_cut(s), nan=1e100)


def instant_links(loop: Pencil) -> ComplexArray:
    """The same at infinite frequency, as a stack of one."""
    x = loop.network.states
    return loop.network.links[None, x:, x:].astype(complex)


def gain_bound(links: ComplexArray) -> Array:
    """A bound on the spectral radius of each matrix, whatever phases its rows are given."""
    return spectral_radius(np.abs(links))


def worst_gain(links: ComplexArray) -> float:
    """The highest spectral radius of a stack of one that a search over those phases finds.

    Each row is turned until its share of the leading eigenvalue points the same way as the rest.
    """
    circling = reachable(links[0] != 0).diagonal()
    if not circling.any():
        return 0.0
    links = links[0][circling][:, circling]
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (_STARTS, len(links), 1))
    angles[0] = 0.0
    turned, best = np.exp(1j * angles) * links, 0.0
    for _ in range(_ROUNDS):
        values, right = np.linalg.eig(turned)
        best = max(best, float(np.abs(values).max()))
        leading = np.abs(values).argmax(axis=-1)[:, None, None]
        shares = np.take_along_axis(right * np.linalg.pinv(right).mT, leading, axis=-1)
        turned = turned * np.exp(-0.5j * np.angle(shares))
    return best


def jumps_return_undamped(loop: Pencil) -> bool:
    """Whether they do, if need be after some tiny change of the delays."""
    instant = instant_links(loop)
    return gain_bound(instant)[0] >= _UNDAMPED_JUMPS and worst_gain(instant) >= _UNDAMPED_JUMPS


def loudness_test(loop: Pencil) -> Callable[[Array], Mask]:
    """Tells at which frequencies the gain may come near one. It is false at the highest."""
    instant = instant_links(loop)
    simple = at_infinity = gain_bound(instant)[0]
    if simple > 0.9:  # it ignores signs, so it may be far from what any phases can bring about
        circling = reachable(instant[0] != 0).diagonal()
        at_infinity = min(simple, mu_bound(instant[:, circling][:, :, circling])[0])
    if at_infinity >= _UNDAMPED_JUMPS:
        raise Undecidable(
            "jumps circulate through the delays with a gain close to one, so stability cannot be "
            "decided: add a lag to the elements that have none"
        )
    level = max(0.8, (1 + at_infinity) / 2)

    def is_loud(omega: Array) -> Mask:
        links = between_delays(loop, 1j * omega)
        bounds = gain_bound(links)
        if (doubtful := (simple > level - 0.05) & (bounds > level) & (bounds < 10 * simple)).any():
            bounds[doubtful] = mu_bound(links[doubtful], level)
        return np.asarray(bounds > level)

    return is_loud


def delays_cancel(loop: Pencil) -> bool:
    """Whether they leave the modes alone, as round a Smith predictor with a perfect model.

    The loop through the delays is then nilpotent: the trace of each of its powers is zero.
    """
    delays, rates = loop.network.delays, np.abs(loop.eigenvalues)
    if len(np.unique(np.round(np.log(delays), 10))) == len(delays):
        return False
    rates = np.r_[rates[rates > 1e-9 * loop.fastest], 1 / delays.max()]
    omega = logspace(0.3 * rates.min(), 3 * rates.max(), 2)
    s = 1j * omega + 0.3 * np.minimum(omega, 1 / delays.max())
    links = np.exp(-s[:, None] * delays)[:, :, None] * between_delays(loop, s)
    links = links / (gain_bound(links)[:, None, None] + 1e-300)
    power = links
    for _ in delays:
        if not np.abs(np.trace(power, axis1=1, axis2=2)).max() < 1e-11:
            return False
        power = power @ links
    return True
