"""Stars and planets."""

import numpy as np
import pytest
from disc_support import DISC, PLANET
from support import SMALL, last_particles

from taichi_dust import Simulation, load_scene, read_snapshot
from taichi_dust.core.constants import JUPITER_MASS, SOLAR_MASS
from taichi_dust.physics.diagnostics.totals import conservation_errors
from taichi_dust.physics.gravity.few_body import Orbits, drift

LIVE = {"setup.particles": 1000, "star.motion": "live", "planets.0.accretion_radius": 3, "time.end": 300}
LIVE |= {"gas.aspect_ratio": 0.06, "dissipation.alpha_ss": 0.003, "dissipation.beta": 0.3}


@pytest.mark.slow
def test_each_body_has_a_time_series(cli, tmp_path):
    changes = {
        "planets": [PLANET | {"eccentricity": 0.1, "inclination": 2}],
        "dust.sizes": ["1 mm"],
        "time.end": 200,
    }
    (tmp_path / "a.toml").write_text(load_scene(DISC, changes | {"setup.particles": 1000}).to_toml())
    cli("run", "a.toml", "--max-steps", 3)
    cli("run", "a.toml", "--resume")
    table = np.genfromtxt("runs/a/bodies.csv", delimiter=",", names=True)
    planet, last = table[table["body"] == 1], last_particles(tmp_path / "runs/a")
    np.testing.assert_allclose(2 * np.pi * planet["time_yr"], [0, 50, 100, 150, 200], rtol=1e-4)
    assert [
        planet[name][0] for name in ("semi_major_axis_au", "eccentricity", "inclination")
    ] == pytest.approx([60, 0.1, 2])
    gained = planet["accreted_gas"] + planet["accreted_dust_1"]
    np.testing.assert_allclose(planet["mass_mjup"] * JUPITER_MASS / SOLAR_MASS - 2e-3, gained, atol=1e-16)
    assert gained[-1] > 0 and 50 * planet["accretion_rate_gas"].sum() == pytest.approx(
        planet["accreted_gas"][-1]
    )
    # The bodies' torques balance those on the disc.
    centre = np.average(last.bodies.position, axis=0, weights=last.bodies.mass)
    apart = last.bodies.position[:, None] - last.position
    pulls = (last.bodies.mass[:, None, None] * apart / np.linalg.norm(apart, axis=2, keepdims=True) ** 3).sum(
        axis=0
    )
    assert table["torque_z"][-2:].sum() == pytest.approx(
        -last.mass @ np.cross(last.position - centre, pulls)[:, 2]
    )
    assert read_snapshot("runs/a/snapshot_00004.h5").scene.gas.centre == "star"


def test_a_star_and_planet_keep_their_energy_for_a_hundred_orbits():
    changes = {"star.motion": "live", "planets.0.eccentricity": 0.5, "planets.0.inclination": 20}
    bodies = load_scene("planet-gap", changes).bodies()
    period = 2 * np.pi * np.sqrt(25**3 / bodies.mass.sum())
    start = bodies.position
    for _ in range(700):
        bodies = drift(bodies, period / 7, Orbits(1.0, live=True))
    energy = 0.5 * bodies.mass @ (bodies.velocity**2).sum(axis=1) - bodies.mass.prod() / np.linalg.norm(
        np.diff(bodies.position, axis=0)
    )
    assert energy == pytest.approx(-bodies.mass.prod() / 50, rel=1e-6)
    np.testing.assert_allclose(bodies.position, start, atol=1e-4)


def test_a_fixed_planet_keeps_to_its_circle():
    scene = load_scene("planet-gap", {"planets.0.phase": 90})
    bodies = scene.bodies()
    moved = drift(bodies, 0.5 * np.pi * np.sqrt(25**3 / bodies.mass.sum()), Orbits(1.0, live=False))
    np.testing.assert_allclose(moved.position, [[0, 0, 0], [-25, 0, 0]], atol=1e-8)


@pytest.mark.parametrize(
    ("stepping", "momentum_bound"),
    [pytest.param("global", 1e-13, marks=pytest.mark.slow), ("individual", 1e-4)],
)
def test_a_live_disc_keeps_its_accounts_through_accretion(stepping, momentum_bound):
    with Simulation("planet-gap", overrides=LIVE | {"time.stepping": stepping}) as simulation:
        first, masses = simulation.totals(), simulation.particles().bodies.mass
        simulation.advance()
        last, gained = simulation.totals(), simulation.particles().bodies.mass - masses
        found = conservation_errors(simulation.scene, simulation.domain, first, last)
    assert gained.min() > 0
    assert gained.sum() == pytest.approx(last.accreted_gas_mass + last.accreted_dust_mass.sum(), rel=1e-9)
    assert (
        found["momentum"] < momentum_bound and found["angular momentum"] < 2e-4 and found["dust mass"] < 1e-13
    )


def test_a_fixed_planet_keeps_its_orbit_while_its_mass_ramps_up():
    changes = {"setup.particles": 500, "planets.0.mass": 0.01, "planets.0.ramp_time": 200, "time.end": 300}
    with Simulation("planet-gap", overrides=changes) as simulation:
        simulation.advance()
        angle = 300 * np.sqrt(1.01 / 25**3)
        np.testing.assert_allclose(
            simulation.particles().bodies.position[1], [25 * np.cos(angle), 25 * np.sin(angle), 0], atol=1e-7
        )


def test_the_device_has_the_bodies_in_full_precision():
    with Simulation("dustydisc", overrides=SMALL | {"star.mass": 1 + 1e-12}) as simulation:
        assert simulation._open.engine.sets[0].fields.bodies.mass[0] == 1 + 1e-12
