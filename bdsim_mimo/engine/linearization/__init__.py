"""From a wired diagram to a delay system: its point, each block's form, and their assembly."""
