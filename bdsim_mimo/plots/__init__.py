"""Plots. Each draws on the axes given, or on a new figure, and returns the axes."""

from .of_plants import rga, step_grid
from .of_results import (
    bode,
    envelope,
    fit,
    log_modulus,
    nyquist,
    responses,
    singular_values,
    stability_bounds,
    tradeoff,
)

__all__ = [
    "bode",
    "envelope",
    "fit",
    "log_modulus",
    "nyquist",
    "responses",
    "rga",
    "singular_values",
    "stability_bounds",
    "step_grid",
    "tradeoff",
]
