"""The streaming instability's equilibrium and linear modes, for any number of species.

Ω = 1, speeds are in η v_K and measured from the shear, and gas is the first phase.
"""

import numpy as np
from numpy.typing import NDArray


def drift_equilibrium(loading: NDArray, stokes: NDArray) -> NDArray:
    """Each phase's velocity (Nakagawa et al. 1986; Benítez-Llambay et al. 2019)."""
    a, b = loading @ (stokes / (1 + stokes**2)), 1 + loading @ (1 / (1 + stokes**2))
    x, y, every = 2 * a / (a**2 + b**2), -b / (a**2 + b**2), np.append(0, stokes)
    return np.column_stack([x + 2 * every * y, y - 0.5 * every * x, 0 * every]) / (1 + every**2)[:, None]


def fastest_mode(
    loading: NDArray, stokes: NDArray, k_x: float, k_z: float, sound_speed: float
) -> tuple[complex, NDArray]:
    """σ for exp(σt + i k_x x + i k_z z), and a row (δρ/ρ, δv) for each phase. The first dust's δρ/ρ is 1."""
    flow, wave, phases = drift_equilibrium(loading, stokes), np.array([k_x, 0, k_z]), len(stokes) + 1
    matrix = np.zeros((phases, 4, phases, 4), complex)
    for phase in range(phases):
        own = matrix[phase, :, phase]
        own -= 1j * k_x * flow[phase, 0] * np.eye(4)
        own[0, 1:] = -1j * wave
        own[1, 2], own[2, 1] = 2, -0.5
    matrix[0, 1:, 0, 0] = -1j * wave * sound_speed**2
    for j, (share, time) in enumerate(zip(loading, stokes, strict=True), start=1):
        for other, sign in ((j, 1), (0, -1)):
            matrix[j, 1:, other, 1:] -= sign * np.eye(3) / time
            matrix[0, 1:, other, 1:] += sign * share * np.eye(3) / time
            matrix[0, 1:, other, 0] += sign * share / time * (flow[j] - flow[0])
    rates, vectors = np.linalg.eig(matrix.reshape(4 * phases, -1))
    mode = vectors[:, rates.real.argmax()].reshape(phases, 4)
    return complex(rates[rates.real.argmax()]), mode / mode[1, 0]
