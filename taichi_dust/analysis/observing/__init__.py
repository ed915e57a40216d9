"""From a snapshot to what a telescope, or a radiative transfer code, would see."""
