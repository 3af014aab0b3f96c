"""A run on any device: its settings, its ticks in real time, its log and its safe end."""
