"""Measurements made on snapshots, against cases with a known answer."""

import numpy as np
import pytest
from scipy.special import erfc

from taichi_dust import Particles, load_scene
from taichi_dust.analysis.profiles import front_position
from taichi_dust.analysis.viscosity import shear_viscosity
from taichi_dust.io.snapshot import Snapshot
from taichi_dust.setups.point_masses import bodies_of


@pytest.mark.parametrize(("alpha", "beta"), [(1.0, 0.0), (0.0, 2.0)])
def test_the_viscosity_of_scattered_particles_in_keplerian_shear_is_the_continuum_one(alpha, beta):
    """Scattered particles have no preferred direction, so only the two viscous terms give a stress."""
    scene = load_scene("dustydisc", {"dissipation.beta": beta, "gas.aspect_ratio": 0.001}).without_dust()
    offset, h = np.random.default_rng(1).uniform(-0.02, 0.02, (30000, 3)), 0.003
    position = offset + np.array([0.6, 0.8, 0])
    velocity = np.cross([0, 0, 1], position) * scene.orbital_frequency(np.hypot(*position.T[:2]))[:, None]
    particles = Particles(position, velocity, 1, density=1, smoothing_length=h, bodies=bodies_of(scene))
    snapshot = Snapshot(particles, scene, record={"viscosity_alpha": alpha})
    measured = shear_viscosity(snapshot, np.flatnonzero(np.abs(offset).max(axis=1) < 0.01)).mean()
    # Meru & Bate 2012, for the cubic kernel.
    assert measured == pytest.approx(alpha * 0.001 * h / 10 + 9 * beta * h**2 / (70 * np.pi), rel=0.05)


@pytest.mark.parametrize("front", [0.0, 0.04, -0.13])
def test_a_front_is_located_between_the_planes_of_a_lattice(front):
    x = np.repeat(np.arange(-2, 2, 0.1), 6)
    speed = 0.5 + 0.75 * erfc((x - front) / 0.15)
    found = front_position(x, speed, 0.6, lambda x: np.where(x < 0, 2.0, 0.5))
    assert found == pytest.approx(front, abs=0.003)
