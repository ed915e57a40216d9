"""Gas in orbit, as a whole disc or as one vertical column of it, and the dust that is added to it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ..errors import InputError
from ..particles import Particles
from ..scene.model import Scene
from ..scene.sections import Domain
from ..scene.setups import DiscSetup, SettleSetup
from ..team import Team
from .lattice import Lattice, jitter, scatter, stretch
from .mixture import dust_to_gas, thermal_energy
from .uniform import centred_box

COLUMN_HEIGHT = 3  # scale heights on each side


def scale_height(scene: Scene, radius: NDArray) -> NDArray:
    return scene.sound_speed_at(radius) / scene.orbital_frequency(radius)


def column_scale_height(scene: Scene) -> float:
    assert scene.star and scene.star.column_radius
    return float(scene.sound_speed / scene.orbital_frequency(scene.star.column_radius))


def settle(scene: Scene, setup: SettleSetup, team: Team) -> tuple[Particles, Domain]:
    height, across = column_scale_height(scene), (round(setup.rows * 4 / 3), setup.rows)
    lattice = Lattice((*across, 3 * max(round(setup.particles / np.prod(across) / 3), 2)))
    size = lattice.proportions * 2 * COLUMN_HEIGHT * height / lattice.proportions[2]
    index = team.share(lattice.count)
    points = lattice.points(index)
    points[:, :2] += 0.1 * jitter(index)[:, :2] / across

    def density(z: NDArray) -> NDArray:
        return setup.midplane_density * np.exp(-0.5 * (z / height) ** 2)

    position = (points - 0.5) * size
    position[:, 2], column = stretch(points[:, 2], density, np.linspace(-0.5, 0.5, 4097) * size[2])
    gas = Particles(
        position,
        velocity=0.0,
        mass=column * size[:2].prod() / lattice.count,
        internal_energy=thermal_energy(scene, scene.sound_speed),
        density=density(position[:, 2]),
        ids=index,
    )
    return gas, centred_box(size, periodic=(True, True, False))


class DiscProfile:
    """The gas disc that a scene describes."""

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


def disc(scene: Scene, setup: DiscSetup, team: Team) -> tuple[Particles, Domain]:
    """A quasi-random placement, far quieter than Monte Carlo's, in opposite pairs that cancel momentum."""
    profile, index = DiscProfile(scene, setup), team.share(setup.particles)
    pair, mirror = index // 2, 1 - 2 * (index % 2)[:, None]
    radius = profile.radius_enclosing((pair + 0.5) / -(-setup.particles // 2))
    turn, level = scatter(pair + setup.seed * 1_000_003).T
    altitude, height = ndtri(level), scale_height(scene, radius)
    outward = np.column_stack([np.cos(np.pi * turn), np.sin(np.pi * turn), np.zeros_like(turn)])
    position = mirror * (radius[:, None] * outward + np.outer(altitude * height, [0, 0, 1]))

    # With c_s a function of spherical radius, rotation lags by the mid-plane pressure gradient and,
    # above the mid-plane, by the vertical shear (Takeuchi & Lin 2002).
    shear = scene.gas.effective_index * altitude**2
    lag = (height / radius) ** 2 * (profile.pressure_slope(radius) - shear)
    speed = radius * scene.orbital_frequency(radius) * np.sqrt(np.maximum(1 + lag, 0))
    # A guess of h from the thin gas far above the mid-plane would reach across the whole disc.
    central_h = 1.03 * scene.h_factor * (profile.particle_mass / profile.midplane_density(radius)) ** (1 / 3)
    h = np.minimum(central_h * np.exp(altitude**2 / 6), central_h + 0.35 * np.abs(altitude) * height)
    gas = Particles(
        position,
        velocity=mirror * speed[:, None] * np.cross([0, 0, 1], outward),
        mass=profile.particle_mass,
        internal_energy=thermal_energy(scene, scene.sound_speed_at(radius)),
        density=profile.midplane_density(radius) * np.exp(-0.5 * altitude**2),
        smoothing_length=h,
        ids=index,
    )
    return gas, scene.domain


def add_dust(scene: Scene, gas: Particles, team: Team) -> Particles:
    """Load gas particles with dust that moves with them. The gas keeps its mass and its density."""
    weight = np.ones(len(gas))
    if isinstance(setup := scene.setup, DiscSetup) and scene.species:
        profile, radius = DiscProfile(scene, setup), np.hypot(gas.position[:, 0], gas.position[:, 1])
        slope = setup.slope if setup.dust_slope is None else setup.dust_slope
        taper = setup.taper_radius if setup.dust_taper_radius is None else setup.dust_taper_radius
        inside = (setup.dust_range[0] <= radius) & (radius <= setup.dust_range[1])
        weight = (
            inside
            * profile.shape(radius, slope, taper)
            / profile.shape(radius, setup.slope, setup.taper_radius)
        )
        # A ratio is the whole disc's, and a table of fractions holds where there is dust.
        reference = gas.mass * (inside if scene.dust.fractions is not None else 1)
        if not team.total(np.sum(weight)) > 0:
            raise InputError(
                "setup.dust_inner_radius to setup.dust_outer_radius holds no particle. Widen it."
            )
        weight *= team.total(reference.sum()) / team.total(np.sum(weight * gas.mass))
    ratio = np.outer(weight, dust_to_gas(scene))
    loading = 1 + ratio.sum(axis=1)
    return replace(
        gas,
        mass=gas.mass * loading,
        density=gas.density * loading,
        dust_fraction=ratio / loading[:, None],
        delta_v=np.zeros((*ratio.shape, 3)),
        time=0.0,
    )
