"""Fit a matrix of lags with dead time to recorded tests."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..common.arrays import Array
from ..common.checks import one_of, real_array
from .records import ReadingOptions, Record
from .regression import Drive, Regression, Solution
from .result import PARAMETERS, Identification
from .sources import Signals, Source, as_records


def identify(
    source: Source | Sequence[Source] | None = None,
    inputs: Signals = None,
    outputs: Signals = None,
    time: Signals = None,
    order: int = 1,
    *,
    u0: ArrayLike | None = None,
    bounds: Mapping[str, Any] | None = None,
    progress: bool = False,
    **reading: Unpack[ReadingOptions],
) -> Identification:
    """Fit first (`order=1`) or second order plus dead time to every element, by output error.

    `source` is anything that `bm.read_record` reads (its options pass through), the result of
    `bm.step_test`, or a list of those. Without it, `inputs`, `outputs` and `time` are the arrays
    themselves. Each input is held until its next sample. `u0` gives the inputs before the record
    (one row per record, if they differ); by default, the first row. `bounds` maps `"K"`, `"tau"`
    or `"theta"` to (low, high), each a number or a matrix.

    >>> t = np.arange(60.0)
    >>> y = 2 * (1 - np.exp(-np.maximum(t - 7.5, 0) / 10))
    >>> bm.identify(inputs=t >= 5, outputs=y, time=t).model[0, 0]
    2 exp(-2.5 s) / (10 s + 1)

    The test must be in open loop, on a stable plant. The standard errors allow for correlated
    noise, but not for a wrong structure or a nonlinear plant.
    """
    from tqdm.auto import tqdm

    names = PARAMETERS[one_of("order", order, PARAMETERS)]
    records = as_records(source, inputs, outputs, time, reading)
    labels = records[0].labels
    ins, outs = list(labels["inputs"] or ()), list(labels["outputs"] or ())
    n, m, per = len(outs), len(ins), len(names)
    warnings = [warning for record in records for warning in record.warnings]
    deviations = [record.u - rest for record, rest in zip(records, _rest(u0, records))]
    used, shown = _informative(deviations, ins, warnings)
    # An input that is not zero in the first row may have been set only just then.
    switched_on = tuple(
        k for k, j in enumerate(used) if u0 is None and any(r.u[0, j] for r in records)
    )
    low, high = _bounds(bounds or {}, records, order)
    drives = [[Drive(r.t, d[:, j]) for r, d in zip(records, deviations)] for j in used]
    table, covariances, rms = (
        np.full((n, m, per), np.nan),
        np.zeros((n, m * per, m * per)),
        np.zeros(n),
    )
    fitted = [np.empty_like(record.y) for record in records]
    doubtful = [(i, j) for i in range(n) for j in range(m) if j not in shown]
    for i in tqdm(range(n), disable=not progress, desc="fitting", unit="output", leave=False):
        known = [~np.isnan(record.y[:, i]) for record in records]
        y = np.concatenate([record.y[rows, i] for record, rows in zip(records, known)])
        if len(y) < (least := 3 * per * len(used) + 2 * len(records)):
            raise ValueError(f"{outs[i]} has {len(y)} samples; this fit needs at least {least}")
        if not np.ptp(y):
            raise ValueError(f"{outs[i]} never changes, so there is nothing to fit: leave it out")
        times = [record.t[rows] for record, rows in zip(records, known)]
        problem = Regression(times, y, drives, low[i, used], high[i, used])
        problem, solutions = _fit(problem, switched_on)
        if problem.transients:
            warnings.append(
                f"{outs[i]} is not at rest when the record begins, so its initial transient was "
                "fitted too; if the inputs changed just then, give their earlier values as u0"
            )
        best = solutions[0]
        spread, doubts = _assess(problem, solutions, names)
        for place, j in enumerate(used):
            if j in shown:
                table[i, j] = [best.linear[place], *best.shapes[place]]
                if doubts[place]:
                    doubtful.append((i, j))
                    element = f"element [{i}, {j}] ({ins[j]} to {outs[i]})"
                    warnings.append(f"{element} is poorly determined: {'; '.join(doubts[place])}")
        kept = [place * per + k for place, j in enumerate(used) if j in shown for k in range(per)]
        slots = [j * per + k for j in shown for k in range(per)]
        covariances[i][np.ix_(slots, slots)] = spread[np.ix_(kept, kept)]
        rms[i] = np.sqrt(best.cost / len(y))
        if (explained := 1 - rms[i] ** 2 / np.var(y)) < 0.9:
            warnings.append(f"the model explains only {explained:.0%} of the variance of {outs[i]}")
        whole = (
            replace(problem, times=[record.t for record in records]).design(best.shapes)
            @ best.linear
        )
        for curve, part in zip(fitted, np.split(whole, np.cumsum([len(r.t) for r in records]))):
            curve[:, i] = part
    parameters = dict(zip(names, np.moveaxis(table, -1, 0)))
    flagged = tuple(sorted(doubtful))
    return Identification(
        parameters,
        covariances,
        rms,
        tuple(warnings),
        flagged,
        labels,
        tuple(records),
        tuple(fitted),
    )


def _fit(problem: Regression, switched_on: tuple[int, ...]) -> tuple[Regression, list[Solution]]:
    solutions = problem.search()
    residual = solutions[0].residual
    # A false start leaves residuals that are smooth; white ones need no second search.
    if switched_on and np.mean(np.diff(residual) ** 2) < np.mean(residual**2) > 1e-12 * np.var(
        problem.y
    ):
        moving = replace(problem, transients=switched_on)
        others = moving.search()
        if others[0].cost < 0.2 * solutions[0].cost:
            problem, solutions = moving, others
    for solution in solutions:
        solution.shapes[:, :-1] = -np.sort(-solution.shapes[:, :-1])
    return problem, solutions


def _assess(
    problem: Regression, solutions: list[Solution], names: tuple[str, ...]
) -> tuple[Array, list[list[str]]]:
    """The covariance, and for each input the reasons to doubt its element."""
    from .uncertainty import covariance

    best, per = solutions[0], len(names)
    spread, worth = covariance(problem.jacobian(best), best.residual)
    rivals = [s for s in solutions if s.cost <= best.cost * (1 + 4 / max(worth, 4))]
    doubts = []
    for j, shape in enumerate(best.shapes):
        block = spread[j * per : (j + 1) * per, j * per : (j + 1) * per]
        gain, lag, delay = best.linear[j], shape[:-1].sum(), shape[-1]
        gain_error, lag_error, delay_error = (
            2 * np.sqrt(abs(part.sum())) for part in (block[0, 0], block[1:-1, 1:-1], block[-1, -1])
        )
        moves = zip(problem.drives[j], problem.times)
        watched = max(t[-1] - d.times[d.levels != 0][0] for d, t in moves if d.levels.any())
        values, low, high = np.r_[gain, shape], problem.low[j], problem.high[j]
        pinned = np.isclose(values, high, rtol=1e-3, atol=0) | np.isclose(
            values, low, rtol=1e-3, atol=0
        )
        pinned[1:] &= values[1:] > 0.01 * (lag + delay)  # a lag or delay of nothing is a finding
        reasons = {
            f"even the sign of its gain is open ({gain:.3g} +- {gain_error:.2g})": gain_error
            >= abs(gain),
            f"its gain is {gain:.3g} +- {gain_error:.2g}": abs(gain) > gain_error > 0.3 * abs(gain),
            f"its lag is {lag:.3g} +- {lag_error:.2g}": lag_error > 0.5 * max(lag, 0.3 * delay),
            f"its delay is {delay:.3g} +- {delay_error:.2g}": delay_error > 0.25 * (lag + delay),
            "the record ends before the response is two thirds complete": lag + delay > watched,
            f"its delay ({delay:.3g}) takes up much of the record": delay > 0.3 * watched,
            f"{' and '.join(np.array(names)[pinned])} ran to a bound": pinned.any(),
            "its input's value before the record had to be guessed": j in problem.transients,
            "a fit with a quite different gain is about as good": any(
                abs(rival.linear[j] - gain) > max(0.3 * abs(gain), gain_error) for rival in rivals
            ),
        }
        doubts.append([reason for reason, applies in reasons.items() if applies])
    return spread, doubts


def _rest(u0: ArrayLike | None, records: list[Record]) -> Array:
    first = np.array([record.u[0] for record in records])
    if u0 is None:
        return first
    given = real_array("u0", u0)
    if given.shape not in ((), first.shape[1:], first.shape):
        raise ValueError(
            f"u0 needs one value per input ({first.shape[1]}), or one such row per record"
        )
    return np.broadcast_to(given, first.shape)


def _informative(
    deviations: list[Array], names: list[str], warnings: list[str]
) -> tuple[list[int], list[int]]:
    """The inputs to fit, and those of them whose own effect the data show."""
    # A move in the last row has had no time to show.
    moves = np.vstack([np.diff(d[:-1], axis=0, prepend=0.0) for d in deviations])
    levels = np.vstack([d[:-1] for d in deviations])
    moving = np.flatnonzero(moves.any(axis=0)).tolist()

    def explained(j: int, by: list[int]) -> bool:
        rest = (
            levels[:, j] - levels[:, by] @ np.linalg.lstsq(levels[:, by], levels[:, j])[0]
            if by
            else levels[:, j]
        )
        return bool(np.linalg.norm(rest) < 0.02 * np.linalg.norm(levels[:, j]))

    tied = [j for j in moving if explained(j, [k for k in moving if k != j])]
    problems = [
        f"{names[j]} never moves, so its gains are unknown (if it changed as the record began, "
        "give its earlier value as u0)"
        for j in range(len(names))
        if j not in moving
    ]
    if tied:
        together = " and ".join(names[j] for j in tied)
        problems.append(f"{together} move together, so their gains cannot be told apart")
    shown = [j for j in moving if j not in tied]
    if not shown:
        raise ValueError("no gain can be identified: " + "; ".join(problems))
    warnings += [f"{problem}; the model has zeros there" for problem in problems]
    used: list[int] = []
    for j in moving:  # the joint effect of tied inputs is still fitted, so that it biases nothing
        used += [] if explained(j, used) else [j]
    return used, shown


def _bounds(given: Mapping[str, Any], records: list[Record], order: int) -> tuple[Array, Array]:
    shape = records[0].y.shape[1], records[0].u.shape[1]
    span = max(record.t[-1] for record in records)
    shortest = 0.01 * min(record.t[-1] / len(record.t) for record in records)
    limits = {"K": (-np.inf, np.inf), "tau": (shortest, 10 * span), "theta": (0.0, span / 2)}
    table = {name: [np.full(shape, side) for side in pair] for name, pair in limits.items()}
    for name, pair in given.items():
        one_of("a key of bounds", name, limits)
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise ValueError(f"bounds[{name!r}] must be a pair (low, high)")
        for side, value in enumerate(pair):
            array = real_array(
                f"bounds[{name!r}]", limits[name][side] if value is None else value, infinite=True
            )
            if array.shape not in ((), shape):
                raise ValueError(f"bounds[{name!r}] takes numbers, or matrices of shape {shape}")
            table[name][side] = np.where(np.isinf(array), table[name][side], array)
        if name != "K":
            table[name][0] = np.maximum(table[name][0], limits[name][0])
        if (table[name][0] >= table[name][1]).any():
            raise ValueError(f"bounds[{name!r}]: each low must lie below its high")
    low, high = (
        np.stack([table[k][s] for k in ("K", *["tau"] * order, "theta")], axis=-1) for s in (0, 1)
    )
    return low, high
