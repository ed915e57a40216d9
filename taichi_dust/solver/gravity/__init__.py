"""Self-gravity, summed over the tree."""
