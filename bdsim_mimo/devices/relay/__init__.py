"""The relay test: its switching on the rig, and the ultimate points that its record gives."""
