"""The gas: its equation of state, pressure, viscosity and conductivity, and how gradients are taken."""
