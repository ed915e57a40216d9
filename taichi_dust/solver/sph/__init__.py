"""The particle fields, and the density, gradient and force loops."""
