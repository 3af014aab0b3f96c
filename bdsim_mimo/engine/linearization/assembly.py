"""The blocks between some signals of a diagram, wired into one system."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import bdsim
import numpy as np
from bdsim.block import Block

from ...common.arrays import Array
from ...common.labels import Labels
from ...models.cores.realization import Realization
from ...models.cores.wiring import connect
from ..bases.every_block import diagram_time_unit
from ..bdsim_internals.wiring import (
    Place,
    Port,
    Tap,
    reads_the_state,
    sources,
    taps,
    upstream_of,
    value_at,
)
from ..linear_form import LinearForm, NoDerivative, form_of_matrix
from .forms import form_of
from .point import State, evaluated

Places: TypeAlias = Place | Sequence[Place]


class Assembly(NamedTuple):
    system: Realization
    labels: Labels
    notes: list[str]
    open_ends: list[str]
    """Those of the notes that tell of a path which is open at this point."""


def assemble(
    diagram: bdsim.BlockDiagram,
    inputs: Places,
    outputs: Places | None,
    state: State | None,
    t: float,
    hold_as_delay: bool,
) -> Assembly:
    """Without `outputs`, the wires are cut at the inputs, and what arrives there is the output."""
    if not isinstance(diagram, bdsim.BlockDiagram):
        raise TypeError(f"expected a diagram from sim.blockdiagram(), not {type(diagram).__name__}")
    if not diagram.compiled:
        diagram.compile()
    into = _taps(diagram, inputs, "inputs")
    if len({tap.port for tap in into}) < len(into):
        raise ValueError("a signal is listed twice among the inputs")
    cut = outputs is None
    out_of = into if outputs is None else _taps(diagram, outputs, "outputs")
    blocks, live = _between(diagram, into, out_of)

    forms = {}
    with evaluated(diagram, state, t) as states:
        for block in blocks:
            try:
                forms[block] = form_of(block, t, states.get(block), live[block], hold_as_delay)
            except NoDerivative as error:
                raise ValueError(f"{block.name} cannot be linearised: {error}") from None
    system = _wired(forms, into, out_of, cut)
    labels: Labels = {
        "inputs": _names(into),
        "outputs": _names(out_of),
        "time_unit": diagram_time_unit(diagram),
    }
    notes = {
        f"{block.name} {form.note}": form.is_open for block, form in forms.items() if form.note
    }
    return Assembly(system, labels, list(notes), [note for note in notes if notes[note]])


def _taps(diagram: bdsim.BlockDiagram, places: Places, name: str) -> list[Tap]:
    listed = places if isinstance(places, Sequence) and not isinstance(places, str) else [places]
    if not listed:
        raise ValueError(f"{name} is empty")
    return [tap for place in listed for tap in taps(diagram, place)]


def _between(
    diagram: bdsim.BlockDiagram, into: list[Tap], out_of: list[Tap]
) -> tuple[list[Block], dict[Block, list[bool]]]:
    """The blocks on some path from the first to the second, and which inputs of each can move."""
    feeds = {block: sources(block) for block in diagram.blocklist}
    upstream = upstream_of(tap.port.block for tap in out_of)
    moved: set[Block] = set()

    def moves(port: Port, block: Block) -> bool:
        return port.block in moved or any(_reaches(tap, port, block) for tap in into)

    while more := {b for b in upstream - moved if any(moves(port, b) for port in feeds[b])}:
        moved |= more
    if readers := [
        block for block in diagram.blocklist if block in upstream and reads_the_state(block)
    ]:
        raise ValueError(f"{readers[0].name} cannot be linearised: it reads states without a wire")
    blocks = [block for block in diagram.blocklist if block in moved]
    return blocks, {block: [moves(port, block) for port in feeds[block]] for block in blocks}


def _reaches(tap: Tap, port: Port, block: Block) -> bool:
    """Whether the wire from `port` to `block` carries what is added at `tap`."""
    return tap.port == port and block not in tap.inside


def _wired(
    forms: dict[Block, LinearForm], into: list[Tap], out_of: list[Tap], cut: bool
) -> Realization:
    ports = [Port(block, k) for block in forms for k in range(block.nout)]
    # Each signal is a row over [the blocks' outputs, the added signals].
    widths = [_width(port) for port in (*ports, *(tap.port for tap in into))]
    rows = np.split(np.eye(sum(widths)), np.cumsum(widths)[:-1])
    produced, added = dict(zip(ports, rows)), dict(zip(into, rows[len(ports) :]))

    def signal(port: Port, additions: list[Tap]) -> Array:
        own = produced.get(port) if not (cut and additions) else None
        total = np.zeros((_width(port), sum(widths))) if own is None else own
        return sum((added[tap] for tap in additions), total)

    def shown(tap: Tap) -> Array:
        if cut:  # signed for negative feedback
            return -signal(tap.port, [])
        return signal(tap.port, [o for o in into if o.port == tap.port and o.inside <= tap.inside])

    outputs, k = np.vstack(list(map(shown, out_of))), sum(widths[: len(ports)])
    if not forms:
        return form_of_matrix(outputs)
    inputs = np.vstack(
        [
            signal(port, [tap for tap in into if _reaches(tap, port, block)])
            for block in forms
            for port in sources(block)
        ]
    )
    parts = [form.system for form in forms.values()]
    whole = connect(parts, inputs[:, k:], outputs[:, :k], inputs[:, :k], outputs[:, k:])
    return Realization.of(whole.network.pruned())


def _width(port: Port) -> int:
    return int(np.size(np.asarray(value_at(port))))


def _names(listed: list[Tap]) -> list[str]:
    each = ((tap.name, _width(tap.port)) for tap in listed)
    return [name + f"[{k}]" * (width > 1) for name, width in each for k in range(width)]
