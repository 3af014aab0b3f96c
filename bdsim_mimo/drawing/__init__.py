"""All that knows matplotlib. It draws plain data, for the results' `.plot()` and for `bm.plots`."""
