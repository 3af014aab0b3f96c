"""Plots. Each draws on the axes given, or on a new figure, and returns the axes."""

from ._frequency import log_modulus, rga, singular_values, stability_bounds, tradeoff
from ._time import envelope, fit, responses, step_grid

__all__ = [
    "envelope",
    "fit",
    "log_modulus",
    "responses",
    "rga",
    "singular_values",
    "stability_bounds",
    "step_grid",
    "tradeoff",
]
