"""Gas in orbit, as a whole disc or as one vertical column of it, and the dust that is added to it."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from ..base.errors import InputError
from ..base.particles import Particles
from ..base.stretching import stretch
from ..ranks.team import Team
from ..scene.discs import DiscProfile, scale_height
from ..scene.model import Scene
from ..scene.sections import Domain
from ..scene.setups import DiscSetup, SettleSetup
from .lattice import Lattice, jitter, scatter
from .mixture import dust_to_gas, thermal_energy
from .uniform import centred_box

COLUMN_HEIGHT = 3  # scale heights on each side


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
