"""The nested grid and the neighbour lists drawn from it."""
