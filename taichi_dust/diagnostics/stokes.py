"""Stopping times and Stokes numbers on the host, for diagnostics. The drift speed is taken as small."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.particles import Particles
from ..device.language import on_host
from ..model.model import Model
from ..scene.model import Scene


def sound_speeds(scene: Scene, particles: Particles) -> NDArray:
    eos, distance = Model.of(scene).eos, np.linalg.norm(particles.position, axis=1)
    par = SimpleNamespace(**eos.numbers(scene))
    return on_host(eos.sound_speed, par, distance, particles.internal_energy) * np.ones(len(particles))


def rates_in(scene: Scene, gas_density: NDArray, dust_density: Any, sound_speed: NDArray) -> NDArray:
    """α_j = K_j/ρ_dj, as an n × N array."""
    model = Model.of(scene)
    par = SimpleNamespace(**model.eos.numbers(scene), **model.drag_law.numbers(scene))
    at = SimpleNamespace(
        gas_density=gas_density[:, None],
        dust_density=dust_density,
        sound_speed=sound_speed[:, None],
        speed=0.0,
    )
    grains, species = SimpleNamespace(**model.drag_law.grains(scene)), np.arange(scene.species)
    rates = on_host(model.drag_law.law, par, at, grains, species) if scene.species else 0.0
    return np.full((len(gas_density), scene.species), par.drag_scale * rates)


def drag_rates(scene: Scene, particles: Particles) -> NDArray:
    return rates_in(scene, particles.gas_density, particles.dust_density, sound_speeds(scene, particles))


def stokes_numbers(scene: Scene, particles: Particles) -> NDArray:
    """Ω/α_j around a star. Without one, the stopping time over the time for sound to cross a particle."""
    if scene.star is None:
        frequency = sound_speeds(scene, particles) / particles.smoothing_length
    else:
        radius = scene.star.column_radius or np.hypot(*particles.position[:, :2].T) + 1e-30
        frequency = scene.orbital_frequency(radius) * np.ones(len(particles))
    return frequency[:, None] / np.maximum(drag_rates(scene, particles), 1e-300)
