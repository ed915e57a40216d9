"""Discs of every kind: their bodies, frames, temperatures and staging."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation
from scipy.special import ndtr
from support import by_id, last_particles

from taichi_dust import InputError, Simulation, load_scene, read_snapshot
from taichi_dust.analysis.disc import rings_of
from taichi_dust.diagnostics.stokes import sound_speeds
from taichi_dust.io.snapshot import Snapshot, write_snapshot
from taichi_dust.ranks.team import Team
from taichi_dust.setups.build import build

DISC = {
    "setup": {"kind": "disc", "particles": 2000, "inner_radius": 30, "outer_radius": 100, "mass": 1e-3},
    "star": {"mass": 1, "accretion_radius": 2, "motion": "live"},
    "gas": {"eos": "locally_isothermal", "aspect_ratio": 0.05, "reference_radius": 30},
    "time": {"end": 50, "snapshot_interval": 50},
}
PLANET = {"mass": 2e-3, "semi_major_axis": 60, "accretion_radius": 6}
BINARIES = [
    {"mass": 1},
    {"mass": 0.3, "eccentricity": 0.4, "true_anomaly": 70},
    {"mass": 0.5, "inclination": 50},
]


def built(changes):
    scene = load_scene(DISC, changes)
    return Snapshot(build(scene, Team())[0], scene, units=scene.code_units)


def companion(separation, **keys):
    return {"semi_major_axis": separation, "accretion_radius": 2} | keys


def orbits_about(particles, hosts):
    """Eccentricity, inclination in degrees and distance, from energy and angular momentum."""
    mass = particles.bodies.mass[hosts]
    x, v = (
        getattr(particles, name) - mass @ getattr(particles.bodies, name)[hosts] / mass.sum()
        for name in ("position", "velocity")
    )
    r, spin = np.linalg.norm(x, axis=1), np.cross(x, v)
    squared = 1 + ((v**2).sum(axis=1) - 2 * mass.sum() / r) * (spin**2).sum(axis=1) / mass.sum() ** 2
    return np.sqrt(np.abs(squared)), np.degrees(np.arccos(spin[:, 2] / np.linalg.norm(spin, axis=1))), r


@pytest.mark.parametrize("binary", BINARIES, ids=str)
@pytest.mark.parametrize(("separation", "hosts"), [(10, [0, 1]), (600, [0])])
def test_a_new_disc_is_circular_about_its_hosts(binary, separation, hosts, caplog):
    eccentricity, _, distance = orbits_about(
        built({"planets": [companion(separation, **binary)]}).particles, hosts
    )
    print(f"median eccentricity {np.median(eccentricity):.4f}")
    assert np.median(eccentricity) < 0.03 and 29.9 < distance.min() < 33 and not caplog.text


@pytest.mark.parametrize("separation", [25, 120])
def test_a_disc_that_a_binary_would_destroy_draws_a_warning(separation, caplog):
    load_scene(DISC, {"planets": [companion(separation, mass=0.5)]})
    assert "Body 1 will destroy part of disc 1" in caplog.text


def test_each_star_of_a_pair_can_have_a_disc():
    second = {"about": [1], "inner_radius": 10, "outer_radius": 40, "mass": 5e-4, "inclination": 60}
    snapshot = built({"planets": [companion(500, mass=0.5)], "discs": [second]})
    assert len(snapshot.particles) == 3000 and np.ptp(snapshot.particles.mass) == 0
    eccentricity, inclination, _ = orbits_about(snapshot.particles.select(slice(2000, None)), [1])
    assert np.median(eccentricity) < 0.03 and np.median(inclination) == pytest.approx(60, abs=0.5)
    rings = rings_of(snapshot, np.array([10.0, 25, 40]), disc=2)
    assert rings.particles.sum() > 995 and rings.tilt == pytest.approx(60, abs=1)


def test_elements_and_hierarchies():
    angles = {"inclination": 35, "phase": 110, "periapsis_angle": 50, "true_anomaly": 200}
    planets = [companion(300, mass=0.6, eccentricity=0.3, **angles), companion(5, mass=0.2, about=1)]
    bodies = load_scene(DISC, {"planets": planets}).bodies()
    assert np.linalg.norm(bodies.position[2] - bodies.position[1]) == pytest.approx(5)
    x, v = (
        np.average(each[1:], axis=0, weights=[0.6, 0.2]) - each[0]
        for each in (bodies.position, bodies.velocity)
    )
    assert 1 / (2 / np.linalg.norm(x) - v @ v / 1.8) == pytest.approx(300)
    turn = Rotation.from_euler("ZXZ", [110, 35, 50], degrees=True)
    np.testing.assert_allclose(
        np.cross(v, np.cross(x, v)) / 1.8 - x / np.linalg.norm(x), turn.apply([0.3, 0, 0])
    )
    assert np.degrees(np.arctan2(*turn.inv().apply(x)[1::-1])) % 360 == pytest.approx(200)
    assert np.abs(bodies.mass @ bodies.velocity).max() < 1e-16
    with pytest.raises(InputError, match="earlier"):
        load_scene(DISC, {"planets": [companion(5, mass=0.2, about=1)]})


def test_a_tilted_shifted_and_moving_copy_has_the_same_profiles():
    moved = {
        "setup.inclination": 60,
        "setup.node": 40,
        "star.position": [300, -50, 20],
        "star.velocity": [0.3, 0, 0.1],
    }
    runs = []
    for changes in ({}, moved):
        with Simulation(
            DISC, overrides=changes | {"time.end": 400, "time.snapshot_interval": 400}
        ) as simulation:
            simulation.advance()
            runs.append(rings_of(simulation.snapshot(), np.linspace(35, 95, 5)))
    for name in ("surface_density", "density", "scale_height", "sound_speed", "azimuthal_velocity"):
        flat, other = (getattr(each, name) for each in runs)
        print(name, np.abs(other / flat - 1).max())
        np.testing.assert_allclose(other, flat, rtol=0.03)
    np.testing.assert_allclose([runs[1].tilt, runs[1].twist], [[60] * 4, [40] * 4], atol=0.5)


def test_warped_and_eccentric_discs_have_those_profiles():
    edges = np.linspace(35, 95, 7)
    warp = {
        "setup.inclination": 30,
        "setup.warp_radius": 65,
        "setup.warp_width": 20,
        "setup.particles": 20000,
    }
    rings, flat = rings_of(built(warp), edges), rings_of(built({"setup.particles": 20000}), edges)
    np.testing.assert_allclose(
        rings.tilt, 15 + 15 * np.sin(np.pi / 2 * np.clip((rings.radius - 65) / 20, -1, 1)), atol=0.6
    )
    np.testing.assert_allclose(rings.scale_height, flat.scale_height, rtol=0.05)
    assert np.median(orbits_about(built({"setup.eccentricity": 0.3}).particles, [0])[0]) == pytest.approx(
        0.3, abs=0.01
    )
    assert rings_of(built({"setup.eccentricity": 0.1}), edges).eccentricity[2:4] == pytest.approx(
        0.1, abs=0.02
    )


def test_profiles_from_a_table_with_a_gap():
    table = {
        "table_radii": [30, 100],
        "table_gas": ["9 g/cm^2", "0.81 g/cm^2"],
        "table_dust": ["0.01 g/cm^2"] * 2,
    }
    gap = [{"radius": 60, "width": 5, "gas": 0.2, "dust": 1}]
    setup = {
        "kind": "disc",
        "particles": 20000,
        "inner_radius": 30,
        "outer_radius": 100,
        "rings": gap,
    } | table
    snapshot = built({"setup": setup, "dust.sizes": ["1 mm"]})
    assert load_scene(snapshot.scene.resolved()).resolved() == snapshot.scene.resolved()
    rings = rings_of(snapshot, np.linspace(30, 100, 36))
    gas = 9 * (30 / rings.radius) ** 2 * (1 - 0.8 * np.exp(-0.5 * ((rings.radius - 60) / 5) ** 2))
    measured = rings.surface_density * snapshot.units.in_cgs("surface density")
    np.testing.assert_allclose(measured, np.column_stack([gas, 0.01 + 0 * gas]), rtol=0.04)


def device_sound_speeds(changes):
    with Simulation(DISC, overrides=changes) as simulation:
        simulation.advance()
        engine, snapshot = simulation._open.engine, simulation.snapshot()
        speeds = engine.fields.working.sound_speed.to_numpy()[
            engine.passes.grid.slot_of.to_numpy()[: len(engine.ids)]
        ]
    np.testing.assert_allclose(sound_speeds(snapshot.scene, snapshot.particles), speeds, rtol=1e-12)
    return snapshot.particles, speeds


@pytest.mark.parametrize(("centre", "count"), [("origin", 0), ("star", 1), ("binary", 2), ("bodies", 3)])
def test_the_temperature_follows_the_stars(centre, count):
    planets = [companion(8, mass=0.5), companion(900, mass=0.3)]
    changes = {
        "planets": planets,
        "gas.centre": centre,
        "gas.sound_speed": 0.01,
        "gas.sound_speed_floor": 0.008,
    }
    particles, speeds = device_sound_speeds(changes | {"star.position": [40, 0, 0]})
    mass, apart = (
        particles.bodies.mass[:count],
        particles.position[:, None] - particles.bodies.position[:count],
    )
    inverse = (
        (mass / np.linalg.norm(apart, axis=2)).sum(axis=1) / mass.sum()
        if count
        else 1 / np.linalg.norm(particles.position, axis=1)
    )
    np.testing.assert_allclose(speeds, np.maximum(0.01 * (30 * inverse) ** 0.25, 0.008), rtol=1e-12)
    assert 0.02 < (speeds == 0.008).mean() < 0.98


def stratified_sound_sqr(profile, radius, z):
    cold, hot = (speed**2 * (radius / 30) ** -index for speed, index in ((0.009, 0.5), (0.016, 0.6)))
    level = np.abs(z) / (3 * (radius / 30) ** 1.25)
    if profile == "law":
        return (cold**4 + 0.5 * (1 + np.tanh(level - 2)) * hot**4) ** 0.25
    return hot + (cold - hot) * np.cos(np.pi / 2 * np.minimum(level, 1)) ** 2


@pytest.mark.parametrize("profile", ["law", "dartois"])
def test_a_stratified_disc_follows_its_formula_and_starts_in_balance(profile):
    atmosphere = {
        "profile": profile,
        "sound_speed": 0.016,
        "sound_speed_index": 0.3,
        "height": 3,
        "offset": 2,
    }
    changes = {"atmosphere": atmosphere, "gas.sound_speed": 0.009, "star.motion": "fixed"}
    particles, speeds = device_sound_speeds(changes)
    x, y, z = particles.position.T
    np.testing.assert_allclose(speeds**2, stratified_sound_sqr(profile, np.hypot(x, y), z), rtol=1e-10)

    def column(z, state):
        sound_sqr = stratified_sound_sqr(profile, 60, z)
        return [-z / np.hypot(60, z) ** 3 / sound_sqr, np.exp(state[0]) / sound_sqr]

    heights = np.linspace(0, 60, 601)
    below = solve_ivp(column, (0, 60), [0, 0], t_eval=heights, rtol=1e-9, atol=1e-12).y[1]
    x, y, z = built(changes | {"setup.particles": 200_000}).particles.position.T
    ring = np.sort(np.abs(z[np.abs(np.hypot(x, y) - 60) < 0.5]))
    shares = np.searchsorted(ring, heights) / len(ring)
    assert np.abs(shares - below / below[-1]).max() < 0.003
    assert np.abs(shares - (2 * ndtr(heights / (0.009 * 2**-0.25 * 60**1.5)) - 1)).max() > 0.04


def test_cooling_is_exponential_towards_the_background():
    """The gas is so cold that it only orbits."""
    changes = {"gas.eos": "adiabatic", "gas.aspect_ratio": 1e-4, "cooling": {"beta": 0.2, "background": 0.25}}
    changes |= {
        "dissipation.enabled": False,
        "setup.particles": 500,
        "time.max_step": 1,
        "star.motion": "fixed",
    }
    with Simulation(DISC, overrides=changes) as simulation:
        start = by_id(simulation.particles())
        simulation.advance(10)
        end = by_id(simulation.particles())
    radius = np.linalg.norm(start.position, axis=1)
    np.testing.assert_allclose(start.internal_energy, 1e-8 / 30 * (30 / radius) ** 0.5 / (5 / 3 * 2 / 3))
    expected = start.internal_energy * (0.25 + 0.75 * np.exp(-10 * radius**-1.5 / 0.2))
    assert np.median(np.abs(end.internal_energy / expected - 1)) < 2e-3
    with pytest.raises(InputError, match=r"cooling.*adiabatic"):
        load_scene(DISC, {"cooling.beta": 1})


@pytest.fixture
def from_file(tmp_path):
    snapshot = built({"planets": [PLANET], "setup.particles": 500})
    write_snapshot(tmp_path / "a.h5", replace(snapshot, particles=replace(snapshot.particles, time=100.0)))
    return {
        "setup": {"kind": "file", "path": tmp_path / "a.h5"},
        "time": {"end": 140, "snapshot_interval": 10},
    }


def test_a_planet_is_added_and_ramps_up_across_a_restart(from_file, caplog, tmp_path):
    late = PLANET | {"semi_major_axis": 150, "ramp_time": 60}
    assert len(load_scene(from_file, {"planets": [late]}).planets) == 1 and "replace the 1" in caplog.text
    caplog.clear()
    scene = load_scene(from_file, {"planets": [late], "setup.keep_planets": True})
    assert load_scene(scene.resolved()).resolved() == scene.resolved() and not caplog.text
    with Simulation(scene) as simulation:
        simulation.advance(120)
        assert simulation.particles().bodies.mass[2] == pytest.approx(2e-3 * 0.25)
        write_snapshot(tmp_path / "b.h5", simulation.snapshot())
    with Simulation.load(tmp_path / "b.h5") as simulation:
        simulation.advance()
        assert simulation.particles().bodies.mass[2] == pytest.approx(2e-3 * 0.75)


def test_dust_is_added_to_a_snapshot_and_then_replaced(from_file, tmp_path):
    scene = load_scene(from_file, {"dust.sizes": ["1 mm", "1 cm"], "dust.dust_to_gas": 0.02})
    dusty = build(scene, Team())[0]
    np.testing.assert_allclose(dusty.mass @ dusty.dust_fraction, [1e-5, 1e-5])
    write_snapshot(tmp_path / "a.h5", Snapshot(dusty, scene, units=scene.code_units))
    again = build(load_scene(from_file, {"dust.sizes": ["3 um"], "setup.replace_dust": True}), Team())[0]
    assert (again.mass @ again.gas_fraction, *again.mass @ again.dust_fraction) == pytest.approx((1e-3, 1e-5))
    assert again.time == 100


def test_relaxed_gas_takes_the_scenes_planets(tmp_path, caplog):
    write_snapshot(tmp_path / "relaxed.h5", built({"planets": [PLANET]}))
    other = PLANET | {"mass": 8e-3, "semi_major_axis": 45}
    bodies = built({"planets": [other], "relax.path": tmp_path / "relaxed.h5"}).particles.bodies
    assert bodies.mass[1] == 8e-3 and np.linalg.norm(
        bodies.position[1] - bodies.position[0]
    ) == pytest.approx(45)
    assert "other planets" in caplog.text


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
    np.testing.assert_allclose(planet["time"], [0, 50, 100, 150, 200])
    assert [planet[name][0] for name in ("semi_major_axis", "eccentricity", "inclination")] == pytest.approx(
        [60, 0.1, 2]
    )
    gained = planet["accreted_gas"] + planet["accreted_dust_1"]
    np.testing.assert_allclose(planet["mass"] - 2e-3, gained, atol=1e-16)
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
