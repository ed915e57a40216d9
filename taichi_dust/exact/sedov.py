"""Sedov's self-similar point explosion in a cold, uniform medium."""

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import simpson, solve_ivp


def blast_wave(
    radius: NDArray, time: float, energy: float, density: float, gamma: float
) -> tuple[NDArray, NDArray, NDArray, float]:
    """Density, velocity and pressure at each radius, and the radius of the shock."""

    def slopes(x: float, state: NDArray) -> NDArray:
        """Mass, momentum and entropy, for v/Ṙ, ln(ρ/ρ₀) and ln(P/ρ₀Ṙ²) as functions of x = r/R."""
        velocity, log_density, log_pressure = state
        relative, warmth = velocity - x, np.exp(log_pressure - log_density)
        system = [[1, relative, 0], [relative, 0, warmth], [0, -gamma * relative, relative]]
        return np.linalg.solve(system, [-2 * velocity / x, 1.5 * velocity, 3])

    behind = [2 / (gamma + 1), np.log((gamma + 1) / (gamma - 1)), np.log(2 / (gamma + 1))]
    x = np.linspace(0.02, 1, 4000)  # further in, the pressure is flat and there is next to no mass
    velocity, *logs = solve_ivp(
        slopes, (1, x[0]), behind, "DOP853", dense_output=True, rtol=1e-11, atol=1e-13
    ).sol(x)
    compression, pressure = np.exp(logs)
    integral = 4 * np.pi * simpson((0.5 * compression * velocity**2 + pressure / (gamma - 1)) * x**2, x=x)
    shock = (6.25 * energy * time**2 / (density * integral)) ** 0.2
    speed, place = 0.4 * shock / time, radius / shock
    return (
        density * np.interp(place, x, compression, right=1),
        speed * np.interp(place, x, velocity, right=0),
        density * speed**2 * np.interp(place, x, pressure, right=0),
        float(shock),
    )
