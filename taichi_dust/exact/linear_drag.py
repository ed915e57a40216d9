"""Linear drag in a uniform mixture, by a matrix exponential in 60-digit arithmetic."""

from collections.abc import Sequence

import mpmath as mp
import numpy as np
from numpy.typing import ArrayLike, NDArray

DIGITS = 60


def differential_velocities(
    rates: ArrayLike, fractions: ArrayLike, start: ArrayLike, times: Sequence[float], forcing: ArrayLike = 0.0
) -> NDArray:
    """One component of Δv_j at each time, for dΔv_j/dt = −α_j Δv_j − Σ_k β_k Δv_k + A_j."""
    rates, fractions, start, forcing = (
        np.ravel(row).tolist() for row in np.broadcast_arrays(rates, fractions, start, forcing)
    )
    with mp.workdps(DIGITS):
        count, gas = len(rates), 1 - mp.fsum(fractions)
        system = mp.zeros(count + 1)  # the last variable stays 1, and carries the forcing
        for j in range(count):
            for k in range(count):
                system[j, k] = -mp.mpf(rates[k]) * fractions[k] / gas
            system[j, j] -= rates[j]
            system[j, count] = forcing[j]
        states = [mp.expm(system * time) * mp.matrix([*start, 1]) for time in times]
        return np.array([[float(value) for value in state[:count]] for state in states])
