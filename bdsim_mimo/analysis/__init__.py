"""Interaction, stability, robustness, linear simulation and indices."""
