"""Tables as loggers and people save them."""
