"""Initial particle sets, built with NumPy."""
