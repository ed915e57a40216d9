"""Gravity: the pull of point masses, and each particle's orbit about them."""
