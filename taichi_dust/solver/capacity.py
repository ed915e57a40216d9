"""How many rows a set of particles has room for."""

HEADROOM = 1.15
GHOST_LAYERS = 16  # a disc's sectors have about this × ranks / N^(1/3) ghosts for each particle


def capacity_for(count: int) -> int:
    """Rounded up, since compiled kernels are cached by the size of the fields."""
    unit = max(1 << max(count.bit_length() - 6, 0), 1)
    return max(-(-count // unit) * unit, 16384)


def capacity_with_ghosts(count: int, ranks: int) -> int:
    """Of each rank. Several need room for ghosts, and for an uneven share."""
    ghosts = min(GHOST_LAYERS * ranks / max(count, 1) ** (1 / 3), 1.0)
    return capacity_for(count if ranks == 1 else min(count, int((HEADROOM + ghosts) * count / ranks)))
