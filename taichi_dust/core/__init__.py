"""Errors, units, particle arrays and MPI: what every other package uses."""
