"""The numbers inside a system or a controller, without its labels and operators.

Users hold the classes of `transfer`, `delay_system` and `controller`. Each of those has a `core`,
which is what the other folders compute with, and which is free to change between releases.
"""
