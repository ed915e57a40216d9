"""Exact and reference solutions, in NumPy, SciPy and mpmath. None of them uses the engine."""
