"""Terms that act on one particle at a time."""
