"""Drag laws, and the solvers that advance Δv under them."""
