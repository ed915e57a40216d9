"""Totals, sound speeds and Stokes numbers of particles on the host."""
