"""The particle fields and the sums over pairs."""
