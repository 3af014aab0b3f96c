"""The control law as it runs: limits, anti-windup and manual mode. It needs no bdsim."""
