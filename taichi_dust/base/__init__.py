"""Errors, units, smoothing kernels and particle arrays: what every other layer uses."""
