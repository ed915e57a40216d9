"""From the densities and velocities of separate phases to one-fluid particles."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.particles import Particles
from ..scene.scene import Scene


def thermal_energy(scene: Scene, sound_speed: ArrayLike) -> NDArray:
    """u for a sound speed. An isothermal gas reports that of a monatomic one, and never uses it."""
    gamma = scene.gas.gamma
    return np.square(sound_speed) * (1 / (gamma * (gamma - 1)) if scene.gas.adiabatic else 1.5)


def mix(
    ids: NDArray, position: NDArray, mass: ArrayLike, density: NDArray, flow: NDArray, energy: ArrayLike
) -> Particles:
    """`density` and `flow` have a column for each phase, gas first. The flow is along x."""
    total = density.sum(axis=1)
    along_x = np.array([1.0, 0.0, 0.0])
    return Particles(
        position,
        velocity=((density * flow).sum(axis=1) / total)[:, None] * along_x,
        mass=mass,
        dust_fraction=density[:, 1:] / total[:, None],
        delta_v=(flow[:, 1:] - flow[:, :1])[..., None] * along_x,
        internal_energy=energy,
        density=total,
        ids=ids,
    )
