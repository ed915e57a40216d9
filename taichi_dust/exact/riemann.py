"""The shock tube of an ideal gas that starts at rest."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

State = tuple[float, float]  # density and pressure


def _velocity_change(pressure: float, side: State, gamma: float) -> float:
    """Across the wave that takes one side to `pressure`."""
    density, start = side
    if pressure > start:
        return (pressure - start) / np.sqrt(0.5 * density * ((gamma + 1) * pressure + (gamma - 1) * start))
    return (
        2 / (gamma - 1) * np.sqrt(gamma * start / density) * ((pressure / start) ** (0.5 - 0.5 / gamma) - 1)
    )


def _left_of_contact(speed: NDArray, side: State, pressure: float, velocity: float, gamma: float) -> NDArray:
    """Density over its initial value, velocity and pressure."""
    density, start = side
    sound, ratio = np.sqrt(gamma * start / density), pressure / start
    if ratio > 1:
        compression = ((gamma + 1) * ratio + gamma - 1) / ((gamma - 1) * ratio + gamma + 1)
        passed = speed > velocity * compression / (compression - 1)
        return np.where(passed[:, None], [compression, velocity, pressure], [1.0, 0.0, start]).T
    flow = np.clip(2 / (gamma + 1) * (sound + speed), 0, max(velocity, 0))
    expansion = (1 - 0.5 * (gamma - 1) * flow / sound) ** (2 / (gamma - 1))
    return np.array([expansion, flow, start * expansion**gamma])


def shock_tube(
    speed: NDArray, left: State, right: State, gamma: float
) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """At each x/t: the compression, the velocity, the pressure, and whether the gas came from the left."""
    pressure = brentq(
        lambda p: _velocity_change(p, left, gamma) + _velocity_change(p, right, gamma),
        0.5 * min(left[1], right[1]),
        2 * max(left[1], right[1]),
        rtol=1e-14,
    )
    velocity = _velocity_change(pressure, right, gamma)
    mirrored = _left_of_contact(-speed, right, pressure, -velocity, gamma) * [[1], [-1], [1]]
    from_left = speed < velocity
    compression, flow, profile = np.where(
        from_left, _left_of_contact(speed, left, pressure, velocity, gamma), mirrored
    )
    return compression, flow, profile, from_left
