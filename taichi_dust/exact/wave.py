"""Linear dusty waves, by the spectral method of the paper's appendix.

Each Fourier mode is advanced by a matrix exponential, which is exact where the paper uses Runge-Kutta.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm


def coefficient_matrices(
    density: float, fractions: NDArray, rates: NDArray, sound_speed: float
) -> tuple[NDArray, NDArray]:
    """A and B of ∂u/∂t = A ∂u/∂x + B u, for u = (δρ, δv, δε_j..., δΔv_j...)."""
    count, gas, speed_sqr = len(fractions), 1 - fractions.sum(), sound_speed**2
    dust, drift = slice(2, 2 + count), slice(2 + count, None)
    transport, drag = np.zeros((2, 2 * count + 2, 2 * count + 2))
    transport[0, 1] = -density
    transport[1, 0], transport[1, dust] = -speed_sqr * gas / density, speed_sqr
    transport[dust, drift] = np.outer(fractions, fractions) - np.diag(fractions)
    transport[drift, 0], transport[drift, dust] = speed_sqr / density, -speed_sqr / gas
    drag[drift, drift] = -np.diag(rates) - rates * fractions / gas
    return transport, drag


def evolve_mode(
    background: NDArray, rates: NDArray, sound_speed: float, wavenumber: float, start: NDArray, time: float
) -> NDArray:
    """Complex amplitudes of δρ (first row) and v (second row) for each phase, gas first."""
    density = background.sum()
    shares, (compression, flow) = background / density, start
    fractions, count = shares[1:], len(background) - 1
    excess = (compression[1:] - fractions * compression.sum()) / density
    state = np.concatenate([[compression.sum(), shares @ flow], excess, flow[1:] - flow[0]])
    transport, drag = coefficient_matrices(density, fractions, rates, sound_speed)
    state = expm((1j * wavenumber * transport + drag) * time) @ state
    dust, delta_v = fractions * state[0] + density * state[2 : 2 + count], state[2 + count :]
    gas_velocity = state[1] - fractions @ delta_v
    return np.array([[state[0] - dust.sum(), *dust], [gas_velocity, *(gas_velocity + delta_v)]])
