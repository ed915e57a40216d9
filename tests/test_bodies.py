"""Stars and planets."""

import numpy as np
import pytest

from taichi_dust import Simulation, load_scene
from taichi_dust.diagnostics.totals import drifts
from taichi_dust.integrate.bodies import drift

LIVE = {"setup.particles": 1000, "star.motion": "live", "planets.0.accretion_radius": 3, "time.end": 300}


def test_a_star_and_planet_keep_their_energy_for_a_hundred_orbits():
    changes = {"star.motion": "live", "planets.0.eccentricity": 0.5, "planets.0.inclination": 20}
    bodies = load_scene("planet-gap", changes).bodies()
    period = 2 * np.pi * np.sqrt(25**3 / bodies.mass.sum())
    start = bodies.position
    for _ in range(700):
        bodies = drift(bodies, period / 7, 1.0, live=True)
    energy = 0.5 * bodies.mass @ (bodies.velocity**2).sum(axis=1) - bodies.mass.prod() / np.linalg.norm(
        np.diff(bodies.position, axis=0)
    )
    assert energy == pytest.approx(-bodies.mass.prod() / 50, rel=1e-6)
    np.testing.assert_allclose(bodies.position, start, atol=1e-4)


def test_a_fixed_planet_keeps_to_its_circle():
    scene = load_scene("planet-gap", {"planets.0.phase": 90})
    bodies = scene.bodies()
    moved = drift(bodies, 0.5 * np.pi * np.sqrt(25**3 / bodies.mass.sum()), 1.0, live=False)
    np.testing.assert_allclose(moved.position, [[0, 0, 0], [-25, 0, 0]], atol=1e-8)


@pytest.mark.parametrize(("stepping", "momentum_bound"), [("global", 1e-13), ("individual", 1e-4)])
def test_a_live_disc_keeps_its_accounts_through_accretion(stepping, momentum_bound):
    with Simulation("planet-gap", overrides=LIVE | {"time.stepping": stepping}) as simulation:
        first, masses = simulation.totals(), simulation.particles().bodies.mass
        simulation.advance()
        last, gained = simulation.totals(), simulation.particles().bodies.mass - masses
        found = drifts(simulation.scene, simulation.domain, first, last)
    assert gained.min() > 0
    assert gained.sum() == pytest.approx(last.accreted_gas_mass + last.accreted_dust_mass.sum(), rel=1e-9)
    assert (
        found["momentum"] < momentum_bound and found["angular momentum"] < 2e-4 and found["dust mass"] < 1e-13
    )
