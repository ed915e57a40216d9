"""Physical quantities of particles on the host: totals, temperatures, Stokes numbers and frames."""
