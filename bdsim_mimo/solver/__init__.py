"""The time response of a `Realization`: the method of steps with Radau collocation.

Each step is one polynomial per signal, and delayed values are read from earlier ones. Equal
steps serve when the delays share one; otherwise the steps adapt.
"""
