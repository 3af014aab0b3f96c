"""How a design fares when the plant is not the model."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from ..common.arrays import Array, Mask
from ..common.checks import real_vector
from ..drawing.against_time import draw_envelope
from ..drawing.style import AxesGrid, AxesLike
from ..models.arguments import ControllerLike, PlantLike, as_matrix
from ..models.controller import Controller
from ..models.system import System
from ..models.transfer import TransferMatrix
from .loop import Loop, as_loop
from .random_plants import UncertainPlant, conditioning_warning, variations
from .scenario import standard_horizon, unit_steps

_BATCH = 20
_MOST_CASES = 100_000


@dataclass(frozen=True, eq=False)
class Mismatch:
    """The result of `bm.mismatch`. `plants`, `stable` and `iae` have one entry per case.

    `nominal`, `low` and `high` are set-point responses indexed [time, output, set point]; the
    last two enclose the stable cases, and are NaN if there is none.
    """

    plant: TransferMatrix
    plants: tuple[TransferMatrix, ...]
    stable: Mask
    iae: Array
    """Total IAE over a unit step in each set point and load; infinite if unstable."""
    nominal_iae: float
    t: Array
    nominal: Array = field(repr=False)
    low: Array = field(repr=False)
    high: Array = field(repr=False)

    @property
    def stable_share(self) -> float:
        return float(self.stable.mean())

    @property
    def worst(self) -> TransferMatrix:
        """The plant with the largest IAE: an unstable case, if there is one."""
        return self.plants[int(self.iae.argmax())]

    def __repr__(self) -> str:
        text = f"{self.stable.sum()} of {len(self.stable)} cases are stable."
        if self.stable.any():
            low, median, high, worst = np.percentile(self.iae[self.stable], [5, 50, 95, 100])
            text += (
                f" Total IAE: nominal {self.nominal_iae:.4g}; in the stable cases, median "
                f"{median:.4g}, 5 to 95 % from {low:.4g} to {high:.4g}, worst {worst:.4g}."
            )
        warning = conditioning_warning(self.plant)
        return f"{text}\nWarning: {warning}." if warning else text

    def plot(self, axes: AxesLike | None = None) -> AxesGrid:
        """Plot the envelope of the set-point responses."""
        cases = f"the {self.stable.sum()} stable cases of {len(self.stable)}"
        return draw_envelope(self.plant, self.t, self.nominal, (self.low, self.high), cases, axes)


def mismatch(
    G: PlantLike | UncertainPlant,
    controller: ControllerLike,
    *,
    gain: float | None = None,
    lag: float | None = None,
    delay: float | None = None,
    cases: int = 200,
    seed: int = 0,
    t: float | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Mismatch:
    """Run `controller` on `cases` random variations of the plant.

    Each element's gain, lags and delay are multiplied by independent factors, uniform within
    1 +- `gain`, `lag` and `delay` (0.2 each by default). Where that could flip the sign of
    det G(0), more of each error is shared by a whole input or output, as on a real plant.
    If `G` is the result of `bm.identify`, the cases are drawn from the fit's uncertainty instead,
    and those three default to 0. `t` is the horizon; by default the nominal loop settles within it.
    Any `concurrent.futures` executor gives the same result as none.

    >>> G = bm.plants.wood_berry()
    >>> bm.mismatch(G, bm.blt(G), cases=10).stable_share
    1.0

    A sample is no proof: the true worst case can lie between the cases drawn.
    """
    from tqdm.auto import tqdm

    source = G if isinstance(G, UncertainPlant) else as_matrix(G)
    plant, default = (source, 0.2) if isinstance(source, TransferMatrix) else (source.model, 0.0)
    given = [default if error is None else error for error in (gain, lag, delay)]
    errors = real_vector("[gain, lag, delay]", given, 3)
    if not ((errors >= 0) & (errors < 1)).all():
        raise ValueError(f"gain, lag and delay are fractions from 0 to below 1; got {given}")
    if not isinstance(cases, int | np.integer) or not 1 <= cases <= _MOST_CASES:
        raise ValueError(f"cases must be a whole number from 1 to {_MOST_CASES:,}, not {cases!r}")
    loop = as_loop(plant, controller)
    law, horizon = loop.controller, standard_horizon(plant, [loop] * loop.stable, t)
    times = horizon * np.linspace(0, 1, 401) ** 2  # dense where things move
    (nominal_iae,), nominal, _ = _run_batch([plant], law, times)
    plants = variations(source, errors, cases, seed)
    batches = [plants[k : k + _BATCH] for k in range(0, cases, _BATCH)]
    results: Iterator[tuple[list[float], Array, Array]]
    if executor is None:
        results = (_run_batch(batch, law, times) for batch in batches)
    else:
        futures = [executor.submit(_run_batch, batch, law, times) for batch in batches]
        results = (future.result() for future in futures)
    totals: list[float] = []
    low = high = np.full_like(nominal, np.nan)
    with tqdm(total=cases, disable=not progress, desc="mismatch", unit="case") as bar:
        for part, lowest, highest in results:
            totals += part
            low, high = np.fmin(low, lowest), np.fmax(high, highest)
            bar.update(len(part))
    iae = np.array(totals)
    return Mismatch(plant, tuple(plants), iae < np.inf, iae, nominal_iae, times, nominal, low, high)


def _run_batch(
    plants: list[TransferMatrix], controller: Controller | System, t: Array
) -> tuple[list[float], Array, Array]:
    n = plants[0].shape[0]
    totals = []
    low = high = np.full((len(t), n, n), np.nan)
    for plant in plants:
        loop = Loop(plant, controller)
        if not loop.stable:
            totals.append(np.inf)
            continue
        setpoints, loads = unit_steps(loop, t, 1e-3)
        totals.append(float(sum(run.iae.sum() for run in setpoints + loads)))
        y = np.stack([run.y for run in setpoints], axis=-1)
        low, high = np.fmin(low, y), np.fmax(high, y)
    return totals, low, high
