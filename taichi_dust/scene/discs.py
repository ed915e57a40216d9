"""The gas disc that a scene describes, as functions of radius."""

import numpy as np
from numpy.typing import NDArray

from ..base.stretching import stretch
from .model import Scene
from .setups import DiscSetup


def scale_height(scene: Scene, radius: NDArray) -> NDArray:
    return scene.sound_speed_at(radius) / scene.orbital_frequency(radius)


class DiscProfile:
    def __init__(self, scene: Scene, setup: DiscSetup) -> None:
        self.scene, self.setup = scene, setup
        self.radii = np.geomspace(setup.inner_radius, setup.outer_radius, 4097)
        unit_mass = stretch(np.zeros(0), self._ring, self.radii)[1]
        self.scale = setup.surface_density or (setup.mass or 0) / unit_mass
        self.particle_mass = self.scale * unit_mass / setup.particles

    def shape(self, radius: NDArray, slope: float, taper_radius: float) -> NDArray:
        taper = np.exp(-((radius / taper_radius) ** (2 - slope))) if taper_radius else 1.0
        return (radius / self.scene.gas.reference_radius) ** -slope * taper

    def surface_density(self, radius: NDArray) -> NDArray:
        return self.scale * self._ring(radius) / (2 * np.pi * radius)

    def midplane_density(self, radius: NDArray) -> NDArray:
        return self.surface_density(radius) / (np.sqrt(2 * np.pi) * scale_height(self.scene, radius))

    def radius_enclosing(self, share: NDArray) -> NDArray:
        return stretch(share, self._ring, self.radii)[0]

    def pressure_slope(self, radius: NDArray) -> NDArray:
        """d ln P/d ln R in the mid-plane. The inner taper is too narrow for the particles to feel."""
        setup, index = self.setup, self.scene.gas.effective_index
        taper = (
            (2 - setup.slope) * (radius / setup.taper_radius) ** (2 - setup.slope)
            if setup.taper_radius
            else 0
        )
        return np.full_like(radius, -(setup.slope + 1.5 + index)) - taper

    def resolution(self) -> float:
        """⟨h/H⟩ over the disc's mass. Over a Gaussian, ⟨ρ^(−1/3)⟩ is √(3/2) times its central value."""
        radius = self.radius_enclosing((np.arange(1000) + 0.5) / 1000)
        h = (
            self.scene.h_factor
            * np.sqrt(1.5)
            * (self.particle_mass / self.midplane_density(radius)) ** (1 / 3)
        )
        return float(np.mean(h / scale_height(self.scene, radius)))

    def _ring(self, radius: NDArray) -> NDArray:
        setup = self.setup
        rim = np.maximum(1 - np.sqrt(setup.inner_radius / radius), 0) if setup.inner_taper else 1.0
        return 2 * np.pi * radius * rim * self.shape(radius, setup.slope, setup.taper_radius)
