"""Plots. Each draws on the axes given, or on a new figure, and returns the axes."""

from .of_plants import rga, step_grid
from .of_results import (
    envelope,
    fit,
    log_modulus,
    responses,
    singular_values,
    stability_bounds,
    tradeoff,
)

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
