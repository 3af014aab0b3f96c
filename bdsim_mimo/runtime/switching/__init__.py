"""Parts that switch between modes: relays, selectors, valves. Each is for one signal."""
