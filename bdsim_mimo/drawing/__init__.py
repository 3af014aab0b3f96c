"""The curves and labels of every plot, from plain data: for results' `.plot()` and `bm.plots`."""
