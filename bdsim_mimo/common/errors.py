"""Refusals that designers pass on as a `DesignError`."""


class Unsuitable(ValueError):
    """The input is valid, but this analysis does not apply to it."""


class Undecidable(Unsuitable):
    """The stability test cannot give a trustworthy answer for this system."""
