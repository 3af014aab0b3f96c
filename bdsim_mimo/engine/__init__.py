"""What makes the blocks run in bdsim: the history of the delays, the solver, the base classes."""
