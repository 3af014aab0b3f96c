"""Where a system's modes, poles and zeros lie, with the exact delays."""
