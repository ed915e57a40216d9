"""How a disc's own gravity thins it, and speeds its rotation and its planets."""

from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import RegularGridInterpolator
from scipy.special import ndtr

from ..core.communicator import Communicator
from ..core.particles import Bodies, Particles
from ..physics.diagnostics.disc_pull import OrbitalPlane, feel_the_disc, ring_pull
from ..physics.gravity.few_body import merge
from ..scene.disc_profile import DiscProfile
from ..scene.orbits import distance_range
from ..scene.scene import Scene

ALTITUDES = np.linspace(0, 5, 101)  # as a Gaussian's z/H, for the same share of the column
CIRCULAR = 1e-6  # the spread of an orbit's distance, over the least
STRIDE = 32  # through the profile's radii


def _columns(weight: NDArray) -> tuple[NDArray, NDArray]:
    """z/H at ALTITUDES, and the mid-plane density over a Gaussian's, for isothermal columns.

    `weight` is 2πGΣ/(Ω²H), so that d ln ρ/dz = −z − weight × (the share of the column within ±z).
    """
    z = np.linspace(0, 6, 1201) / (1 + weight[:, None] / 4)
    within = 2 * ndtr(z) - 1
    for _ in range(60):
        density = np.exp(-(z**2) / 2 - weight[:, None] * cumulative_trapezoid(within, z, initial=0))
        column = cumulative_trapezoid(density, z, initial=0)
        within = (within + column / column[:, -1:]) / 2
    heights = [np.interp(2 * ndtr(ALTITUDES) - 1, shares, row) for shares, row in zip(within, z, strict=True)]
    return np.array(heights), np.sqrt(np.pi / 2) / column[:, -1]


def _inward_pull(radius: NDArray, thickness: NDArray, rings: NDArray, masses: NDArray) -> NDArray:
    """Of thin rings, with G = 1, averaged over the difference in height between two points of the disc."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    pull = ring_pull(radius[:, None, None], rings, np.sqrt(2) * thickness[:, None, None] * nodes[6:, None])
    return pull @ masses @ weights[6:] / weights[6:].sum()


def own_gravity(profile: DiscProfile, radius: NDArray, altitude: NDArray) -> tuple[NDArray, NDArray]:
    """The factor on each particle's height, and what v_φ² gains, over Kepler's. The dust weighs too."""
    constant, radii = profile.scene.code_units.gravitational_constant, profile.radii[::STRIDE]
    height, frequency = profile.scale_height(radii), profile.orbital_frequency(radii)
    # A column feels the dust within about H of it.
    width = np.median(height / radii) / np.log(radii[1] / radii[0])
    loading = 1 + scipy.ndimage.gaussian_filter1d(profile.dust_to_gas(radii), width, mode="nearest")
    column = loading * profile.surface_density(radii)
    heights, compression = _columns(2 * np.pi * constant * column / (frequency**2 * height))
    thinning = np.column_stack([1 / compression, heights[:, 1:] / ALTITUDES[1:]])

    rings = profile.radii[::4]
    masses = 2 * np.pi * rings * profile.surface_density(rings) * np.gradient(rings)
    masses *= 1 + profile.dust_to_gas(rings)
    gain = constant * _inward_pull(radii, height / compression, rings, masses) / (frequency**2 * radii)
    steepening = np.gradient(np.log(compression), np.log(radii))  # of the pressure
    gain += (height / radii) ** 2 * steepening / loading
    table = RegularGridInterpolator((radii, ALTITUDES), thinning, bounds_error=False, fill_value=None)
    return table(np.column_stack([radius, np.abs(altitude)])), np.interp(radius, radii, gain)


def _velocity_between(plane: OrbitalPlane, nearest: float, farthest: float, excess: float) -> NDArray:
    """That which turns back at these distances. A flyby has an `excess` of energy at infinity instead."""
    if farthest - nearest < CIRCULAR * nearest:
        return plane.velocity * np.sqrt(max(plane.circular_attraction(), 0.0) / plane.attraction)
    lowest, highest = plane.potential(nearest), plane.potential(farthest) if farthest < np.inf else excess
    spin_sqr = max(2 * (highest - lowest) / (nearest**-2 - farthest**-2), 0.0)
    radial_sqr = 2 * (lowest - plane.potential(plane.radius)) + spin_sqr * (nearest**-2 - plane.radius**-2)
    outward = plane.offset / plane.radius
    forward = np.cross(plane.spin, outward) / np.linalg.norm(plane.spin)
    radial = np.copysign(np.sqrt(max(radial_sqr, 0.0)), plane.velocity @ outward)
    return np.asarray(radial * outward + np.sqrt(spin_sqr) / plane.radius * forward)


def in_disc_gravity(scene: Scene, particles: Particles, comm: Communicator) -> Bodies:
    """Each companion that is given by its orbit gains the speed to keep it, and takes its moons along."""
    bodies = particles.bodies
    for k, planet in enumerate(scene.planets, start=1):
        if planet.position is None and feel_the_disc(scene):
            assert scene.star
            group = [k]
            for j, moon in enumerate(scene.planets[k:], start=k + 1):
                group += [j] * (set(moon.about) <= set(group))
            together = bodies
            for j in group[1:]:
                together = merge(together, k, j)
            plane = OrbitalPlane(scene, replace(particles, bodies=together), k, together.mass[k], comm)
            nearest, farthest = distance_range(scene.star, planet)
            excess = plane.attraction * (planet.eccentricity - 1) / (2 * nearest)
            velocity = bodies.velocity.copy()
            velocity[group] += _velocity_between(plane, nearest, farthest, excess) - plane.velocity
            bodies = replace(bodies, velocity=velocity)
    return bodies
