"""The base classes that the blocks build on."""
