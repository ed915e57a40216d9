"""The averaged binary against a true one, and against secular theory."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from taichi_dust import Particles, Simulation, load_scene
from taichi_dust.physics.gravity.close_binary import CloseBinary
from taichi_dust.physics.model import Model
from taichi_dust.scene.orbits import centre_of

PERIOD = 2 * np.pi * np.sqrt(10**3 / 1.4)


def momenta(bodies, *more):
    mass, position, velocity = (
        np.concatenate([getattr(each, name) for each in (bodies, *more)])
        for name in ("mass", "position", "velocity")
    )
    return np.concatenate([mass @ velocity, mass @ np.cross(position, velocity)])


def two_stars(_, phase, mass):
    position = phase[: len(phase) // 2].reshape(-1, 3)
    offset = position[None, :2] - position[:, None]
    pull = mass[:, None] * offset / (np.linalg.norm(offset, axis=2)[..., None] ** 3 + 1e-300)
    return np.concatenate([phase[len(phase) // 2 :], pull.sum(axis=1).ravel()])


@pytest.mark.parametrize("eccentricity", [0.0, 0.3, 0.7])
def test_the_images_pull_as_the_stars_do_over_an_orbit(eccentricity):
    bodies = load_scene(
        "circumbinary", {"planets.0.eccentricity": eccentricity, "planets.0.inclination": 40}
    ).bodies()
    images, place = CloseBinary().images_of(bodies, 1.0), np.array([50.0, 30, 20])
    start = np.concatenate([bodies.position, bodies.velocity]).ravel()
    times = PERIOD * np.arange(400) / 400
    path = solve_ivp(
        two_stars, (0, PERIOD), start, "DOP853", times, args=(bodies.mass,), rtol=1e-11, atol=1e-12
    )

    def pull(mass, position):
        return mass @ ((position - place) / np.linalg.norm(position - place, axis=-1)[..., None] ** 3)

    mean = pull(bodies.mass, path.y[:6].T.reshape(-1, 2, 3)).mean(axis=0)
    tide = mean - pull(np.array([1.4]), centre_of(bodies, [0, 1])[0][None])
    assert np.linalg.norm(pull(images.mass, images.position) - mean) < 5e-3 * np.linalg.norm(tide)


def test_a_distant_mass_turns_the_binary_as_secular_theory_says():
    """A mass m held on the axis at d makes the pericentre regress at (3/2) n (m/M) (a/d)³ √(1 − e²)."""
    bodies, place, impulse = load_scene("circumbinary").bodies(), np.array([0, 0, 400.0]), 10.0
    images = CloseBinary().images_of(bodies, 1.0)
    offset = place - images.position
    impulses = impulse * images.mass[:, None] * offset / np.linalg.norm(offset, axis=1)[:, None] ** 3
    kicked = CloseBinary().kicked_through_images(bodies, impulses, 1.0)
    given = np.concatenate([impulses.sum(axis=0), np.cross(images.position, impulses).sum(axis=0)])
    np.testing.assert_allclose(momenta(kicked) - momenta(bodies), given, atol=1e-14)

    def pericentre(each):
        r, v = (values[1] - values[0] for values in (each.position, each.velocity))
        return complex(*(np.cross(v, np.cross(r, v)) / 1.4 - r / np.linalg.norm(r))[:2])

    expected = -1.5 * (2 * np.pi / PERIOD) * impulse / 1.4 * (10 / 400) ** 3 * np.sqrt(1 - 0.3**2)
    assert np.angle(pericentre(kicked) / pericentre(bodies)) == pytest.approx(expected, rel=0.01)


def test_distant_orbits_precess_as_about_the_true_stars_in_few_steps():
    scene = load_scene(
        "circumbinary", {"gas.aspect_ratio": 1e-5, "dissipation.alpha_ss": None, "dissipation.enabled": False}
    )
    assert isinstance(Model.of(scene).gravity, CloseBinary)
    bodies, end, azimuth = scene.bodies(), 60 * PERIOD, np.linspace(0, 2 * np.pi, 6, endpoint=False)
    position = 70 * np.column_stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth])
    velocity = np.sqrt(1.4 / 70) * np.column_stack(
        [-0.8 * np.sin(azimuth), 0.8 * np.cos(azimuth), 0.6 + 0 * azimuth]
    )
    start = Particles(position, velocity, 1e-9, dust_fraction=np.zeros((6, 2)), bodies=bodies)
    with Simulation(scene, start, overrides={"time.end": end, "time.snapshot_interval": end}) as simulation:
        simulation.advance()
        found, steps = simulation.particles(), simulation.updates / 6
    found = found.select(np.argsort(found.ids))
    phase = np.concatenate([bodies.position, position, bodies.velocity, velocity]).ravel()
    true = solve_ivp(two_stars, (0, end), phase, "DOP853", args=(bodies.mass,), rtol=1e-9, atol=1e-10).y[
        :, -1
    ]
    spins = [
        np.cross(position, velocity),
        np.cross(found.position, found.velocity),
        np.cross(*true.reshape(2, 8, 3)[:, 2:]),
    ]
    assert np.linalg.norm(spins[1] - spins[2]) < 0.03 * np.linalg.norm(spins[2] - spins[0])
    assert steps < 4 * 60  # the stars' own orbit would ask for five in each
    change = momenta(found.bodies, found) - momenta(bodies, start)
    assert np.abs(change).max() < 1e-3 * 6e-9 * 70 * np.sqrt(1.4 / 70)
