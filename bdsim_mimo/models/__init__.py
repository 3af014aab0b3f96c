"""Systems with dead time, controllers as values, and the benchmark plants."""
