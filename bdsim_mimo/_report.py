"""One self-contained HTML page about a plant and its designs."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Callable
from html import escape
from typing import Any

import numpy as np

from . import plots
from .analysis.interaction import condition_number, rga
from .analysis.margins import integrity, margin_rows, margins
from .analysis.mismatch import mismatch
from .analysis.pairing import pairings
from .common.labels import with_unit
from .common.tables import html_table
from .designers.compare import Comparison, ComparisonRow
from .designers.compare.recommendation import verdict
from .drawing.style import figure_size
from .files.design_format import GAINS
from .files.plant_format import model_table
from .identification.result import Identification, fit_rows
from .models.system import System
from .models.transfer import TransferMatrix

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 72rem; margin: 2rem auto; padding: 0 1rem;
       color: #1b1b1b; background: #fff; overflow-wrap: break-word }
h2 { border-bottom: 1px solid #ccc; margin-top: 2.2rem }
table { border-collapse: collapse; margin: .8rem 0; display: block; overflow-x: auto;
        font-size: 13.5px; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #e2e2e2; text-align: left;
         white-space: nowrap }
img { max-width: 100%; height: auto; display: block; margin: .8rem 0 }
pre { background: #f5f5f5; padding: 1rem; overflow-x: auto; font-size: 13px }
.warning { background: #fff4e0; border-left: 4px solid #d55e00; padding: .1rem 1rem }
"""


def interaction_lines(plant: System) -> list[str]:
    try:
        return list(pairings(plant).reasons)
    except ValueError as error:
        return [f"No pairing analysis: {error}"]


def page(
    title: str,
    plant: System,
    fit: Identification | None,
    comparison: Comparison,
    chosen: ComparisonRow | None,
) -> str:
    n, m = plant.shape
    parts = [f"<h1>Control design for {escape(title)}</h1>"]
    if fit is not None and fit.warnings:
        parts.append(
            f'<div class="warning"><p><b>The data leave doubts:</b></p>{_list(fit.warnings)}</div>'
        )
    if chosen is not None:
        parts += [*_settings(chosen), *map(_text, verdict(chosen, comparison.doubtful))]
    parts += ["<h2>Model</h2>", _model(plant)]
    parts.append(_figure("Step responses", n, m, lambda axes: plots.step_grid(plant, axes)))
    if fit is not None:
        parts += ["<h2>Fit</h2>", html_table(fit_rows(fit)), _text("+- is one standard error.")]
        if fit.records:
            parts.append(_figure("The fit", n + 1, len(fit.records), fit.plot))
    parts += ["<h2>Interaction</h2>", _list(interaction_lines(plant))]
    try:
        gains = [
            ["RGA", *plant.inputs],
            *([y, *row] for y, row in zip(plant.outputs, rga(plant).tolist())),
        ]
        parts += [
            html_table(gains),
            _figure("Relative gains", 1, 1, lambda ax: plots.rga(plant, ax=ax)),
        ]
        parts.append(_text(f"Condition number of G(0): {condition_number(plant):.4g}"))
    except ValueError as error:
        parts.append(_text(str(error)))
    parts += ["<h2>Comparison</h2>", comparison._repr_html_()]
    if chosen is not None:
        if len(comparison) > 1:
            parts.append(_figure("The best designs", max(n, m), 2, comparison.plot))
            parts.append(
                _figure("Performance and robustness", 2, 2, comparison.plot_tradeoff, single=True)
            )
        parts += _robustness(plant, fit, chosen, comparison.horizon)
        parts += [
            "<h2>Script</h2>",
            f"<pre>{escape(script(plant, chosen, comparison.horizon))}</pre>",
        ]
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n<body>\n"
        + "\n".join(parts)
        + "\n</body></html>\n"
    )


def _settings(row: ComparisonRow) -> list[str]:
    design = row.design
    return [
        f"<h2>Recommended settings: {escape(row.name)}</h2>",
        design._repr_html_(),
        _text("The same as parallel gains:"),
        design.settings("parallel")._repr_html_(),
    ]


def _robustness(
    plant: System, fit: Identification | None, row: ComparisonRow, horizon: float
) -> list[str]:
    n, m = plant.shape
    parts = [
        f"<h2>Robustness of {escape(row.name)}</h2>",
        html_table(margin_rows(margins(plant, row))),
    ]
    if m <= 6:
        parts.append(_text(repr(integrity(plant, row))))
    parts.append(
        _figure(
            "Stability bounds", 1, 2, lambda axes: plots.stability_bounds({row.name: row}, axes)
        )
    )
    if isinstance(plant, TransferMatrix) and n <= 4:
        study = mismatch(fit or plant, row, cases=60, t=horizon)
        source = (
            "the uncertainty of the fit"
            if fit
            else "errors of up to 20 % in gains, lags and delays"
        )
        parts += [_text(f"With {source}: {study}"), _figure("Mismatch", n, n, study.plot)]
    return parts


def _model(plant: System) -> str:
    if not isinstance(plant, TransferMatrix):
        return _text(repr(plant))
    names = map(with_unit, plant.outputs, plant.output_units)
    rows = [[name, *map(repr, row)] for name, row in zip(names, plant.core.rows)]
    unit = _text(f"Time is in {plant.time_unit}.") if plant.time_unit else ""
    return html_table([["", *map(with_unit, plant.inputs, plant.input_units)], *rows]) + unit


def _text(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _list(items: Any) -> str:
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def _figure(
    name: str, rows: int, columns: int, draw: Callable[[Any], Any], single: bool = False
) -> str:
    from matplotlib.figure import Figure

    width, height = figure_size(rows, columns)
    figure = Figure((width, height), layout="constrained")
    draw(figure.subplots() if single else figure.subplots(rows, columns, sharex=True))
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=min(150, 2400 / max(width, height)))
    data = base64.b64encode(image.getvalue()).decode()
    return f'<img alt="{name}" width="{math.ceil(96 * width)}" src="data:image/png;base64,{data}">'


def script(plant: System, row: ComparisonRow, horizon: float) -> str:
    """Python that builds and runs the diagram. Names enter it only as string literals."""
    K, n = row.controller, plant.shape[0]
    gains = {name: repr(getattr(K, name).tolist()) for name in GAINS}
    unused = ("kd", "tf") * (not K.kd.any()) + tuple(k for k in "bc" if (getattr(K, k) == 1).all())
    gains = {name: value for name, value in gains.items() if name not in unused}
    if K.decoupler is not None:
        gains["decoupler"] = _source(K.decoupler).replace("\n", "\n    ")
    return f"""import bdsim_mimo as bm

G = {_source(plant)}
gains = {_call("bm.Controller", gains)}
design = bm.Design(G, gains)  # checks stability again
print(design)

sim = bm.simulator()
bd = sim.blockdiagram()
setpoint = bd.STEP(T=0, off={[0.0] * n}, on={np.eye(n)[0].tolist()})
controller = bd.CONTROLLER(design)
plant = bd.PLANT(G)
scope = bd.SCOPE({f"vector={n}" if n > 1 else ""})
bd.connect(setpoint, controller.sp)
bd.connect(plant, controller.pv, scope)
bd.connect(controller, plant)
bd.compile()
out = sim.run(bd, T={horizon / 2:g}, dt={horizon / 2000:g}, watch=[plant])
"""


def _call(function: str, arguments: dict[str, str]) -> str:
    return f"{function}(\n" + "".join(f"    {k}={v},\n" for k, v in arguments.items()) + ")"


def _source(system: System) -> str:
    arguments = {key: repr(value) for key, value in model_table(system).items()}
    if "num" not in arguments:
        kind = "fopdt" if "tau" in arguments else "sopdt" if "K" in arguments else "DelaySystem"
        return _call(f"bm.{kind}", arguments)
    assert isinstance(system, TransferMatrix)
    rows = (
        ", ".join(f"bm.tf({g.num.tolist()}, {g.den.tolist()}, {g.delay})" for g in r)
        for r in system.core.rows
    )
    labels = {key: value for key, value in arguments.items() if key not in ("num", "den", "theta")}
    elements = "[\n" + "".join(f"        [{row}],\n" for row in rows) + "    ]"
    return _call("bm.TransferMatrix", {"elements": elements} | labels)
