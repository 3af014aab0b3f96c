"""Filling in the HTML templates. Whatever is put into one stays text."""

from __future__ import annotations

import base64
import html
import io
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ..common.tabulation import cell_text
from ..drawing.style import AxesLike, figure_size


class Picture(NamedTuple):
    width: int
    """In CSS pixels."""
    png: str
    """In base 64."""


def render(template: str, **values: Any) -> str:
    import jinja2  # only a report needs it
    from markupsafe import Markup

    def escaped(value: str) -> Markup:
        # Spelled as the notebooks' tables are: `&quot;` where Jinja would write `&#34;`.
        return value if isinstance(value, Markup) else Markup(html.escape(str(value)))

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=escaped,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["cell"] = cell_text
    return environment.get_template(template).render(values)


def picture(
    draw: Callable[[Any], AxesLike], rows: int, columns: int, single: bool = False
) -> Picture:
    """What `draw` puts on a grid of axes; or, if `single`, on one axes of that grid's size."""
    from matplotlib.figure import Figure

    width, height = figure_size(rows, columns)
    figure = Figure((width, height), layout="constrained")
    draw(figure.subplots() if single else figure.subplots(rows, columns, sharex=True))
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=min(150, 2400 / max(width, height)))
    return Picture(math.ceil(96 * width), base64.b64encode(image.getvalue()).decode())
