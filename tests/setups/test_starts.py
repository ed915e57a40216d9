"""A run starts as its scene asks: after relaxing, in a massive disc, and from another run's particles."""

from dataclasses import replace

import numpy as np
import pytest
from disc_support import DISC, PLANET, built, companion, orbits_about
from scipy.integrate import solve_ivp

import taichi_dust as td
from taichi_dust.exact.softened_gravity import direct_sum
from taichi_dust.io.snapshot import write_snapshot

RELAX = {"setup.particles": 600, "relax": {"duration": 1500, "damping_time": 200}, "time.end": 0}
HEAVY = {"setup.mass": 0.2, "gas.aspect_ratio": 0.1, "self_gravity": {}}


def relaxed(changes):
    with td.Simulation(DISC, overrides=RELAX | changes) as simulation:
        simulation.advance()
        return simulation.particles(), simulation.scene


@pytest.mark.slow
def test_relaxing_keeps_a_discs_tilt_and_eccentricity():
    particles = relaxed({"setup.inclination": 30, "setup.node": 40, "setup.eccentricity": 0.3})[0]
    eccentricity, inclination, _ = orbits_about(particles, [0])
    assert (np.median(eccentricity), np.median(inclination)) == pytest.approx((0.3, 30), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "body",
    [companion(600, mass=0.5), {"mass": 0.5, "closest_approach": 200, "distance": 600, "softening": 1}],
)
def test_relaxing_keeps_a_moving_stars_disc_and_ends_with_the_bodies_where_they_were_asked_for(body):
    particles, scene = relaxed({"planets": [body]})
    np.testing.assert_allclose(particles.bodies.position, scene.bodies().position, atol=0.5)
    assert len(particles) > 580 and np.median(orbits_about(particles, [0])[0]) < 0.05


@pytest.mark.parametrize("anomaly", [0, 100, -140])
def test_an_eccentric_planet_turns_where_it_was_asked_to_in_a_massive_disc(anomaly):
    """It is followed through the frozen particles, with a softening that stands in for their motion."""
    planet = companion(120, mass=3e-6, eccentricity=0.6, true_anomaly=anomaly)
    snapshot = built(HEAVY | {"planets": [planet]})
    gas, bodies = snapshot.particles, snapshot.particles.bodies

    def rates(_, phase):
        offset = gas.position - bodies.position[0] - phase[:3]
        pull = gas.mass / ((offset**2).sum(axis=1) + 4) ** 1.5 @ offset
        return [*phase[3:], *(pull - phase[:3] / np.linalg.norm(phase[:3]) ** 3)]

    start = np.concatenate([each[1] - each[0] for each in (bodies.position, bodies.velocity)])
    distance = np.linalg.norm(solve_ivp(rates, (0, 8000), start, max_step=10, rtol=1e-6).y[:3], axis=0)
    assert (distance.min(), distance.max()) == pytest.approx((48, 192), rel=0.05)
    assert "Hill radius 1.2 au" in td.describe(snapshot)["Body 1"]  # a (q/3)^⅓


def test_a_heavy_discs_speeds_count_the_dust_where_it_lies():
    """What gravity leaves is the pressure's support, −2.75 (H/R)², shared between the gas and the dust."""
    changes = {"setup.particles": 4000, "setup.inner_radius": 20, "setup.mass": 0.1, "setup.slope": 1}
    changes |= {"setup.dust_outer_radius": 50, "dust": {"sizes": ["1 mm"], "dust_to_gas": 1}}
    snapshot = built(HEAVY | changes | {"gas.reference_radius": 100})
    gas = snapshot.particles
    radius = np.hypot(*gas.position[:, :2].T)
    pull = direct_sum(snapshot.scene.kernel, gas.position, gas.mass, gas.smoothing_length, gas.ids)[0]
    pull -= gas.position / np.linalg.norm(gas.position, axis=1)[:, None] ** 3
    left = radius * ((gas.velocity**2).sum(axis=1) + (pull * gas.position)[:, :2].sum(axis=1))
    error = left + 2.75 * 0.01 * np.sqrt(radius / 100) * gas.gas_fraction
    for low, high in ((30, 40), (40, 55), (55, 70), (70, 90)):
        assert abs(error[(low < radius) & (radius < high)].mean()) < 0.013


@pytest.fixture
def grown():
    """A disc at a time of 500, whose planet has accreted."""
    snapshot = built({"planets": [PLANET], "setup.particles": 300})
    bodies = replace(snapshot.particles.bodies, mass=np.array([1, 2.1e-3]))
    return replace(snapshot, particles=replace(snapshot.particles, bodies=bodies, time=500.0))


@pytest.mark.parametrize(
    ("written", "overrides", "mass"),
    [(2e-3, {}, 2.1e-3), (5e-3, {}, 5e-3), (2e-3, {"planets.0.mass": 1e-3}, 1e-3)],
)
@pytest.mark.slow
def test_a_scenes_mass_holds_for_a_body_that_comes_with_the_particles(grown, written, overrides, mass):
    scene = {name: DISC[name] for name in ("star", "gas")} | {"time": {"duration": 10}}
    scene["planets"] = [PLANET | {"mass": written}]
    with td.Simulation(scene, grown.particles, overrides=overrides) as simulation:
        assert simulation.particles().bodies.mass[1] == mass and simulation.scene.time.end == 510
    with pytest.raises(td.InputError, match="comes with the particles"):
        td.Simulation(scene, grown.particles, overrides={"planets.0.semi_major_axis": 70})


def test_a_snapshots_own_scene_takes_its_particles():
    with td.Simulation("dustyshock", overrides={"setup.particles": 500}) as first:
        snapshot = first.snapshot()
    with td.Simulation(snapshot.scene, snapshot.particles) as second:
        assert second.domain == snapshot.domain and any(second.domain.periodic)
        np.testing.assert_allclose(
            np.sort(second.particles().density), np.sort(snapshot.particles.density), 1e-3
        )


def test_a_duration_counts_from_the_files_time(grown, tmp_path, caplog):
    write_snapshot(tmp_path / "a.h5", grown)
    second = {"setup": {"kind": "file", "path": tmp_path / "a.h5", "keep_planets": True}}
    second |= {"planets": [companion(400, mass=1e-9, about=0)], "time": {"end": "5 orbits of body 2"}}
    assert td.load_scene(second).time.end == pytest.approx(80_000 * np.pi)
    assert "write time.duration" in caplog.text
    scene = td.load_scene(second, {"time.duration": "5 orbits of body 2"})
    assert (scene.time.end, scene.snapshot_interval) == pytest.approx((500 + 80_000 * np.pi, 8000 * np.pi))
