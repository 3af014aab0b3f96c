"""The filtered Smith predictor, for one loop or several."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...analysis.crossovers import crossovers
from ...analysis.interaction import steady_rga
from ...analysis.loop import Loop
from ...analysis.random_plants import UncertainPlant
from ...analysis.ranges import slow_gains
from ...common.arrays import Array
from ...common.checks import real_vector
from ...common.errors import Unsuitable
from ...models.arguments import PlantLike
from ...models.gain_matrices import invertible
from ...models.system import System
from ...models.transfer import TransferMatrix
from ..brief import Brief, brief_for
from ..design import Design, DesignError, designer
from ..multiloop import stable_square
from .arrangements import arrangements, predictor, total_lag
from .pace import excess_of, fastest_safe, score_of


@designer
def smith(
    G: PlantLike | UncertainPlant,
    lam: ArrayLike | None = None,
    *,
    pairing: Sequence[int] | None = None,
    robustness: float | None = None,
) -> Design[System]:
    """A dead-time compensator: a primary controller C acts on a model G0 without the dead time.

        K = (I + C (G0 - F G))^-1 C F

    C inverts G0, so that one loop answers its set point with `exp(-theta s) / (lam s + 1)`, times
    the plant's further lags, none longer than lam. For first order plus dead time, C is a PI
    (Smith, 1957). The filter F is 1 for a stable plant. For an integrating one it is a lead that
    removes the offset after a load (Normey-Rico and Camacho, 2009), and set points then overshoot.

    With a perfect model any `lam` is stable, so the default is the least that keeps within the
    limits of `bm.compare` (Ms = `robustness`, 1.8) and stands gains and delays that are 20 % out.
    The notes give the delay margin. For several loops, it is the best of separate primary
    controllers and two ways of decoupling them.

    >>> G = bm.fopdt(2, 10, 20)
    >>> bm.simulate(G, bm.smith(G, lam=5), 300).iae.round(4)
    array([25.])

    The plant must be square, and stable or with single integrators. Loads die away only at the
    pace of its lag.
    """
    return smith_for(brief_for(G, robustness=robustness), lam, pairing)


def dead_time_dominates(plant: System) -> bool:
    """Whether, for half the outputs, the strongest path's dead time outweighs all its lags."""
    if not isinstance(plant, TransferMatrix):
        return False
    try:
        strongest = np.abs(steady_rga(plant)).argmax(axis=1)
    except Unsuitable:
        return False
    paths = (plant.core[i, j] for i, j in enumerate(strongest))
    late = [g.delay > 0 and not g.integrators and g.delay >= total_lag(g) for g in paths]
    return 2 * sum(late) >= len(late)


def smith_for(
    brief: Brief, lam: ArrayLike | None = None, pairing: Sequence[int] | None = None
) -> Design[System]:
    plant = stable_square(brief.plant, integrating=True)
    if not plant.delays.any():
        raise DesignError("the plant has no dead time to compensate: try bm.imc or bm.optimize")
    invertible(slow_gains(plant))
    given = None if lam is None else real_vector("lam", lam, plant.shape[0])
    if given is not None and given.min() <= 0:
        raise ValueError(f"lam must be positive; got {lam!r}")

    notes: list[str] = []
    tuned = []
    for arrangement in arrangements(plant, pairing, notes):
        lams = fastest_safe(brief, arrangement) * arrangement.natural if given is None else given
        K = predictor(plant, arrangement, lams)
        if (excess := excess_of(brief, K)) < np.inf or Loop(plant, K).surely_stable:
            tuned.append((arrangement, lams, K, excess))
    if not tuned:
        raise DesignError("no Smith predictor is stable here: try a larger lam, or bm.optimize")
    if len(tuned) > 1:
        tuned.sort(key=lambda t: score_of(brief, t[2]) * np.clip(t[3], 1, 1e3) ** 3)
    arrangement, lams, K, excess = tuned[0]

    longer, shorter = _delay_margins(plant, K)
    margin = _delay_note(plant, longer, shorter)
    notes += filter(None, [arrangement.note, _primary_note(plant, lams), margin])
    if excess > 1:
        notes.append(f"it is outside the limits ({brief.limits}), or sensitive to the model")
    elif given is None:
        notes.append(f"lam is the least that is within the limits ({brief.limits})")
    tuning = {"lam": lams, "delay_margin": longer}
    return Design(plant, K, "Smith predictor", arrangement.pairing, tuning, (*notes, *brief.notes))


def _primary_note(plant: TransferMatrix, lams: Array) -> str | None:
    """For a control system's own predictor block, which takes first order plus dead time."""
    g, lam = plant.core[0, 0], lams[0]
    if plant.shape != (1, 1) or len(g.num) > 1 or len(g.den) != 2:
        return None
    kc = (1 if g.integrators else g.den[0]) / (g.gain * lam)
    if g.integrators:
        lead = f"({2 * lam + g.delay:.4g} s + 1) / ({lam:.4g} s + 1)"
        return f"the primary controller is Kc = {kc:.4g}, and the filter F is {lead}"
    return f"the primary controller is a PI with Kc = {kc:.4g}, Ti = {g.den[0]:.4g}"


def _delay_margins(plant: TransferMatrix, K: System) -> tuple[Array, Array]:
    """At each input: how much longer, and how much shorter, the dead time may be."""
    found = [crossovers(K * plant, j) for j in range(plant.shape[1])]
    longer = [each.delay_margins for each in found]
    shorter = [2 * np.pi / each.gain_frequencies - each.delay_margins for each in found]
    least = np.array([[x.min(initial=np.inf) for x in side] for side in (longer, shorter)])
    return least[0], least[1]


def _delay_note(plant: TransferMatrix, longer: Array, shorter: Array) -> str:
    unit, texts = f" {plant.time_unit}" if plant.time_unit else "", []
    for j, name in enumerate(plant.inputs):
        text = f"{longer[j]:.4g}{unit} longer"
        if shorter[j] < plant.delays[:, j].min():
            text += f" or {shorter[j]:.4g}{unit} shorter"
        texts.append(text if plant.shape == (1, 1) else f"{text} at {name}")
    return f"delay margin: the true dead time may be up to {', or '.join(texts)}"
