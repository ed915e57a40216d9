"""Stopping times and Stokes numbers on the host, for diagnostics. The drift speed is taken as small."""

import numpy as np
from numpy.typing import NDArray

from .particles import Particles
from .scene.model import Scene


def sound_speeds(scene: Scene, particles: Particles) -> NDArray:
    if scene.gas.adiabatic:
        return np.sqrt(scene.gas.gamma * (scene.gas.gamma - 1) * particles.internal_energy)
    return scene.sound_speed_at(np.linalg.norm(particles.position, axis=1))


def physical_rates(scene: Scene, gas_density: NDArray, sound_speed: NDArray) -> NDArray:
    """Epstein's law, or Stokes's for grains larger than 9/4 of the mean free path. They meet there."""
    sizes, density = scene.grain_sizes, gas_density[:, None]
    thermal_speed = np.sqrt(8 / (np.pi * scene.gas.effective_gamma)) * sound_speed[:, None]
    epstein = scene.drag.scale * density * thermal_speed / (scene.grain_densities * sizes)
    return epstein * np.minimum(1, 9 * scene.code_units.collision_column / (4 * sizes * density))


def drag_rates(scene: Scene, particles: Particles) -> NDArray:
    """α_j = K_j/ρ_dj, as an n × N array."""
    if scene.drag.law == "physical":
        return physical_rates(scene, particles.gas_density, sound_speeds(scene, particles))
    values = np.broadcast_to(scene.drag.values, particles.dust_fraction.shape)
    if scene.drag.law == "stopping_time":
        return scene.drag.scale / values
    return scene.drag.scale * values / np.maximum(particles.dust_density, 1e-24 * particles.density[:, None])


def stokes_numbers(scene: Scene, particles: Particles) -> NDArray:
    """Ω/α_j around a star. Without one, the stopping time over the time for sound to cross a particle."""
    if scene.star is None:
        frequency = sound_speeds(scene, particles) / particles.smoothing_length
    else:
        radius = scene.star.column_radius or np.hypot(*particles.position[:, :2].T) + 1e-30
        frequency = scene.orbital_frequency(radius) * np.ones(len(particles))
    return frequency[:, None] / np.maximum(drag_rates(scene, particles), 1e-300)
