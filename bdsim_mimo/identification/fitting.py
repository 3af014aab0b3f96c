"""Fit a matrix of elements with dead time to recorded tests."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Unpack

from numpy.typing import ArrayLike

from ..common.checks import Pair, one_of
from ..models.rig_record import RigRecord
from .conclusion import concluded
from .feedback import Feedback, feedback_in
from .input_faults import repair_of
from .mishaps import feedback_finding, when
from .output_fit import OutputFit
from .parameters import PARAMETERS, Order
from .records import ReadingOptions, Record
from .result import Identification
from .second_look import reconsidered
from .sensor_faults import screened
from .sources import Signals, Source, as_records
from .stimulus import Stimulus
from .verdict import Finding

_MOST_MOVES = 6  # that are placed, as each costs up to two more fits
_DECISIVE = 10.0  # a difference between two scores of the evidence


def identify(
    source: Source | Sequence[Source] | None = None,
    inputs: Signals = None,
    outputs: Signals = None,
    time: Signals = None,
    order: Order = 1,
    *,
    u0: ArrayLike | None = None,
    bounds: Mapping[str, Pair] | None = None,
    progress: bool = False,
    **reading: Unpack[ReadingOptions],
) -> Identification:
    """Fit a model with dead time to a recorded test, check it, and say how far to trust it.

    Each element is one lag (`order=1`) or two. `"auto"` takes the simplest form that the data
    support: lags, underdamped, with an inverse response or a lead, integrating, or no path.

    `source` is anything that `bm.read_record` reads (its options pass through), the result of
    `bm.step_test`, or a list of those. Without it, `inputs`, `outputs` and `time` are the arrays
    themselves. Each input is held until its next sample. `u0` gives the inputs before the record
    (one row per record, if they differ), and says that the plant was at rest with them. `bounds`
    maps `"K"`, `"tau"` or `"theta"` to (low, high), each a number or a matrix.

    >>> t = np.arange(60.0)
    >>> y = 2 * (1 - np.exp(-np.maximum(t - 7.5, 0) / 10))
    >>> fit = bm.identify(inputs=t >= 5, outputs=y, time=t, order="auto")
    >>> fit.verdict, fit.model[0, 0]
    ('good', 2 exp(-2.5 s) / (10 s + 1))

    The method is maximum likelihood, with drift, loads and the initial state fitted beside the
    plant; `docs/identification.md` describes it. The plant must be stable or integrating, and
    about linear. A load that comes with an input's only step cannot be told from its response.
    """
    one_of("order", order, PARAMETERS)
    if not isinstance(bounds, Mapping | None):
        raise TypeError('bounds maps names to pairs, as in {"K": (0, None)}')
    records = as_records(source, inputs, outputs, time, reading)
    # What a run wrote is known, even where a relay makes it look as if it had been logged late.
    is_own = isinstance(source, RigRecord)
    return fit_records(records, order, u0, bounds, progress, exact_inputs=is_own)


def fit_records(
    records: list[Record],
    order: Order,
    u0: ArrayLike | None = None,
    bounds: Mapping[str, Pair] | None = None,
    progress: bool = False,
    *,
    exact_inputs: bool = False,
) -> Identification:
    """With `exact_inputs`, no input is suspected of having been logged wrongly."""
    screenings = [screened(records, i) for i in range(records[0].y.shape[1])]

    def fitted(records: list[Record]) -> list[OutputFit]:
        stimulus = Stimulus(records, u0, bounds or {})
        return [OutputFit(stimulus, i, order, screening) for i, screening in enumerate(screenings)]

    feedback = [feedback_in(record) for record in records]
    records, fits, findings = _with_moves_placed(records, fitted)
    repaired, notes = (records, []) if exact_inputs else _with_repairs(fits[0].stimulus, feedback)
    with suppress(ValueError):  # a repair may leave nothing to fit
        if notes and _score(others := fitted(repaired)) < _score(fits) - _DECISIVE:
            fits, findings = others, findings + notes
    fits = [reconsidered(fit) for fit in fits]
    findings += [feedback_finding(fits, r, one) for r, each in enumerate(feedback) for one in each]
    return concluded(fits, findings, progress)


def _with_moves_placed(
    records: list[Record], fitted: Callable[[list[Record]], list[OutputFit]]
) -> tuple[list[Record], list[OutputFit], list[Finding]]:
    """A write whose reply was lost may have landed at once: only the outputs can tell."""
    fits, notes = fitted(records), []
    moves = [(r, move) for r, record in enumerate(records) for move in record.unseen_moves]
    for r, (j, first, shown) in moves[:_MOST_MOVES]:
        held, placed = records[r], shown
        for row in sorted({first, (first + shown) // 2}):
            u = held.u.copy()
            u[row:shown, j] = u[shown, j]
            others = fitted(changed := [*records[:r], replace(held, u=u), *records[r + 1 :]])
            if _score(others) < _score(fits) - _DECISIVE:
                records, fits, placed = changed, others, row
        if placed < shown:
            name, moment = fits[0].stimulus.names[j], when(fits[0].stimulus, r, held.t[placed])
            text = (
                f"{name} moved before the log could show it, and was fitted as moving at {moment}"
            )
            notes.append(Finding(text))
    return records, fits, notes


def _with_repairs(
    stimulus: Stimulus, feedback: list[list[Feedback]]
) -> tuple[list[Record], list[Finding]]:
    """What a controller moved follows the outputs, which would mislead a repair."""
    records, notes = [], []
    for r, record in enumerate(stimulus.records):
        u, controlled = record.u.copy(), {found.input for found in feedback[r]}
        for j, name in enumerate(stimulus.names[: stimulus.count]):
            if j not in controlled and (repair := repair_of(record, j)):
                u[:, j] = repair.u
                notes.append(
                    Finding(repair.text.format(name=name, when=when(stimulus, r, *repair.stretch)))
                )
        records.append(replace(record, u=u))
    return records, notes


def _score(fits: list[OutputFit]) -> float:
    return sum(fit.estimate.score for fit in fits)
