"""Every use of bdsim's internals. `tests/engine/test_bdsim_assumptions.py` pins what is assumed."""
