"""The command `bdsim-mimo`, and the report that it writes."""
