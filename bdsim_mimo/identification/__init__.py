"""From a recorded test to a model."""
