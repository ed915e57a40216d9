"""Steady radial drift of gas and several dust species (Dipierro et al. 2018)."""

import numpy as np
from numpy.typing import NDArray


def radial_velocities(
    stokes: NDArray, dust_to_gas: NDArray, pressure_drift: NDArray, viscous: NDArray
) -> NDArray:
    """A column for each phase, gas first. The first two arguments have a column for each species.

    `pressure_drift` is (∂P/∂R)/(ρ_g Ω), and `viscous` is the radial velocity of dust-free gas.
    """
    coupled = dust_to_gas / (1 + stokes**2)
    inertia, lag = 1 + coupled.sum(axis=1, keepdims=True), (coupled * stokes).sum(axis=1, keepdims=True)
    phases = np.column_stack([np.zeros(len(stokes)), stokes])  # the gas is dust with St = 0
    driven = pressure_drift[:, None] * (inertia * phases - lag) + viscous[:, None] * (inertia + phases * lag)
    return driven / ((1 + phases**2) * (inertia**2 + lag**2))
