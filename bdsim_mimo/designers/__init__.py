"""One file per method: a plant goes in, and a checked Design comes out."""
