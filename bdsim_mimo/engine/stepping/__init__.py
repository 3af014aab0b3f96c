"""The solver's way from one of bdsim's events to the next."""
