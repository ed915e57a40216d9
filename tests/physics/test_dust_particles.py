"""Dust particles: their books, their drag, and every place where they meet another feature."""

from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.linalg import expm
from support import UNIT_BOX, assert_identical, last_particles, need_backend, run_on, write_particle_file

import taichi_dust as td
from taichi_dust import DustParticles, InputError, Particles, Simulation, load_scene
from taichi_dust.core.communicator import Communicator
from taichi_dust.exact.softened_gravity import direct_sum
from taichi_dust.physics.diagnostics.agreement import largest_difference
from taichi_dust.physics.diagnostics.totals import conservation_errors
from taichi_dust.setups.build import build

slow = pytest.mark.slow
BOX = {
    "setup": {"kind": "box", "particles": 256},
    "gas": {"sound_speed": 1e-12},
    "dissipation": {"enabled": False},
    "dust": {"fractions": [0.3]},
    "drag": {"law": "stopping_time", "values": [0.05]},
    "dust_particles": {"stopping_times": [0.01, 1.0], "dust_to_gas": [0.5, 2.0]},
}
PEBBLES = {
    "setup.particles": 800,
    "dust_particles.count": 400,
    "time.end": 300,
    "time.snapshot_interval": 100,
}


def test_two_sizes_and_a_fluid_species_relax_as_the_exact_solution():
    """The error of mixing unequal stopping times is of first order in the step."""
    ratios, rates, speed = np.array([0.3 / 0.7, 0.5, 2.0]), 1 / np.array([0.05, 0.01, 1.0]), 1e-9
    matrix = np.block([[-ratios @ rates, ratios * rates], [rates[:, None], -np.diag(rates)]])
    exact = expm(0.2 * matrix) @ (np.array([0, 1, 1, 1]) - 0.3)
    changes = {"setup.delta_v": [speed, 0, 0], "time.end": 0.2, "time.max_step": 0.002}
    with Simulation(BOX, overrides=changes) as simulation:
        simulation.advance()
        now = simulation.particles()
    dust = [now.dust_particles.velocity[now.dust_particles.species == k, 0].mean() for k in (1, 2)]
    found = np.array([now.gas_velocity[:, 0].mean(), now.dust_velocity[:, 0, 0].mean(), *dust]) / speed
    np.testing.assert_allclose(found, exact, atol=2e-3)


def test_drag_keeps_momentum_across_time_bins():
    """The gas has no pressure, and is twelve times finer in one corner. Its velocity sets its steps."""
    random = np.random.default_rng(1)
    position = np.vstack([random.random((500, 3)), 0.15 * random.random((300, 3))])
    dust = DustParticles(
        random.random((900, 3)) ** 2, random.normal(0, 0.05, (900, 3)), 2e-3, random.integers(1, 3, 900)
    )
    gas = Particles(
        position, random.normal(0, 0.05, (800, 3)), 1e-3, np.full((800, 1), 1e-3), dust_particles=dust
    )
    scene = {name: BOX[name] for name in ("gas", "dissipation", "drag")} | {"domain": UNIT_BOX}
    scene |= {"dust_particles": {"stopping_times": [0.01, 1.0]}, "time": {"end": 1, "snapshot_interval": 1}}
    with Simulation(scene, gas) as simulation:
        engine, gained, bins = simulation._open.engine, [], set()
        mixture, grains = engine.sets

        def momenta():
            return np.array([(state := each.state())["mass"] @ state["velocity"] for each in engine.sets])

        def drag(mode, kick=grains._kick):
            before = momenta()
            kick(mode)
            gained.append(momenta() - before)
            bins.update(mixture.state()["due"] - mixture.state()["start"])

        grains._kick = drag
        try:
            simulation.advance()
        finally:
            del grains._kick
    assert len(bins - {0}) > 2 and np.abs(gained).max() > 1e-4
    assert np.abs(np.sum(gained, axis=1)).max() < 1e-12 * 0.05 * (gas.mass.sum() + dust.mass.sum())


@slow
def test_a_constant_coefficient_and_tracers():
    """The slip falls as exp[−K (1/ρ_g + 1/ρ_d) t]. With no back-reaction, the gas stays at rest."""
    scene = {"setup": BOX["setup"] | {"delta_v": [1e-9, 0, 0]}, "gas": BOX["gas"], "time": {"end": 0.5}}
    with Simulation(scene | {"dust_particles": {"drag_coefficient": 0.7, "dust_to_gas": 0.5}}) as simulation:
        simulation.advance()
        now = simulation.particles()
    slip = now.dust_particles.velocity[:, 0].mean() - now.velocity[:, 0].mean()
    assert slip == pytest.approx(1e-9 * np.exp(-0.7 * 3 * 0.5), rel=5e-3)
    with Simulation(
        scene | {"dust_particles": {"stopping_times": [0.25], "back_reaction": False}}
    ) as simulation:
        simulation.advance()
        now = simulation.particles()
    assert now.dust_particles.velocity[:, 0] == pytest.approx(1e-9 * np.exp(-2), rel=1e-9, abs=0)
    assert np.abs(now.velocity).max() < 1e-20


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return td.run_scene("pebbles", tmp_path_factory.mktemp("pebbles"), PEBBLES)


@slow
def test_epsteins_stopping_time():
    """t_s = ρ_s s/(ρ_g √(8/π) c_s), from the set-up's own density."""
    changes = PEBBLES | {
        "setup.particles": 15_000,
        "dust_particles.scale_height": 0,
        "setup.inner_taper": False,
    }
    with Simulation("pebbles", overrides=changes) as simulation:
        dust, scene = simulation.particles().dust_particles, simulation.scene
    radius, units = np.hypot(*dust.position.T[:2]), scene.code_units
    surface = 0.003 / (2 * np.pi * 70 * radius) * units.in_cgs("surface density")
    stokes = np.pi / 2 * 3 * np.array([0.3, 5])[dust.species - 1] / surface
    ratios = (dust.extras["StoppingTime"] * radius**-1.5 / stokes)[(radius > 25) & (radius < 60)]
    assert np.median(ratios) == pytest.approx(1, abs=0.06)


def test_the_books_and_the_tables(run):
    series, last = run.timeseries, run[-1].dust_particles
    for name, mass in (("dust_mass_1", 0.002), ("dust_mass_2", 0.004), ("dust_mass_3", 0.004)):
        np.testing.assert_allclose(series[name].value, 0.003 * mass, rtol=1e-6)
    taken = run.bodies["accreted_dust_2"][-2:].value.sum()
    assert taken > 0
    assert taken + last.mass[last.species == 1].sum() == pytest.approx(1.2e-5, rel=1e-6)
    track = run.track(identity := last.ids[5])
    assert track["x"][-1].value == last.position[last.ids == identity, 0] and len(track) == 4
    with pytest.raises(InputError, match="No snapshot"):
        run.track(10**6)


def test_profiles_maps_images_and_exports_hold_their_mass(run, tmp_path):
    last, grams = run[-1], run.scene.code_units.mass
    mass, area = last.dust_particles.mass_by_species(2) * grams, 1.495978707e13**2
    edges = np.linspace(0, 200, 21)
    sigma = td.radial_profiles(last, edges)["sigma_dust3_g_cm2"]
    assert sigma @ (np.pi * np.diff(edges**2)) * area == pytest.approx(mass[1], rel=1e-6)
    fluid = last.particles.mass @ last.particles.dust_fraction[:, 0] * grams
    for field, expected in (("dust_density_2", mass[0]), ("dust_density", mass.sum() + fluid)):
        values = td.column_map(last, field, width=600, pixels=100).values
        assert values.sum() * 36 * area == pytest.approx(expected, rel=1e-3)
    fluxes = []
    for share in (1, 1e-9):  # thin dust shines by its mass
        (tmp_path / "flat.txt").write_text("wavelength [mm], kappa_abs [cm^2/g]\n0.1,1e-6\n10,1e-6\n")
        dust = replace(last.dust_particles, mass=share * last.dust_particles.mass)
        snapshot = replace(last, particles=replace(last.particles, dust_particles=dust))
        fluxes.append(
            td.synthetic_image(snapshot, opacity=tmp_path / "flat.txt", field="4 arcsec").flux.sum()
        )
    assert fluxes[0] / fluxes[1] == pytest.approx(1 + mass.sum() / fluid, rel=0.08)
    td.write_radmc(last, tmp_path / "model", cells=(8, 8, 4))
    assert (tmp_path / "model/dust_density.inp").read_text().split()[2] == "3"


def test_every_command_reads_such_a_run(run, cli):
    assert "as particles" in cli("info", run.paths[-1])
    assert "Dust particles" in cli("describe", run.path)
    assert "profiles" in cli("plot", run.path, "--out", "figures")


def test_a_resume_is_exact(run, tmp_path):
    with Simulation("pebbles", overrides=PEBBLES) as simulation:
        simulation.advance(100)
        simulation.step()
        assert not simulation.synchronised
        simulation.save(tmp_path / "run.h5")
    with Simulation.load(tmp_path / "run.h5") as simulation:
        simulation.advance()
        assert_identical(run[-1].particles, simulation.particles())
    with pytest.raises(InputError, match=r"cannot change its dust_particles\.count"):
        Simulation.load(tmp_path / "run.h5", overrides={"dust_particles.count": 5})


def test_a_second_stage_keeps_adds_or_replaces_them(run):
    stage, old = (
        {"setup": {"kind": "file", "path": run.paths[-1]}, "time": {"duration": 1}},
        run[-1].dust_particles,
    )

    def dust_of(changes):
        return build(load_scene(stage, changes), Communicator())[0].dust_particles

    for changes in ({}, {"setup.split": 2}):
        np.testing.assert_array_equal(dust_of(changes).position, old.position)
    with pytest.raises(InputError, match="brings its own dust particles"):
        dust_of({"dust_particles.count": 10})
    assert not len(dust_of({"setup.replace_dust": True, "dust.sizes": ["1 um"]}))
    new = dust_of({"setup.replace_dust": True, "dust_particles.sizes": ["1 m"], "dust_particles.count": 77})
    gas = run[-1].particles
    assert len(new) == 77 and new.mass.sum() == pytest.approx(0.01 * gas.mass @ gas.gas_fraction)


def test_a_phantom_dump_carries_them_both_ways(run, cli):
    cli("convert", run.paths[0], "dump_00000")
    cli("convert", "dump_00000", "back.h5")
    ours, back = run[0], td.read_snapshot("back.h5")
    np.testing.assert_allclose(back.scene.phase_sizes, ours.scene.phase_sizes)
    for name in ("position", "mass", "species"):
        np.testing.assert_allclose(getattr(back.dust_particles, name), getattr(ours.dust_particles, name))
    relative = [each.dust_particles.velocity - each.particles.bodies.velocity[0] for each in (ours, back)]
    np.testing.assert_allclose(*relative, atol=1e-12)


def test_a_users_own_file(tmp_path):
    write_particle_file(tmp_path / "a.h5", DustFraction=None)
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["PartType3/Coordinates"], file["PartType3/Velocities"] = np.full((2, 5, 3), 0.5)
        file["PartType3/Masses"], file["PartType3/Species"] = np.full(5, 1e-3), [1, 2, 1, 2, 2]
    scene = {"setup": {"kind": "file", "path": tmp_path / "a.h5"}, "domain": UNIT_BOX}
    assert td.describe(scene, {"dust_particles.stopping_times": [1, 2]})["Dust particles"].startswith("5,")
    for changes in ({}, {"dust_particles.stopping_times": [1]}):
        with pytest.raises(InputError, match="dust particles are of 2 sizes"):
            td.describe(scene, changes)


def test_each_disc_has_its_share_and_relaxing_waits_for_them():
    second = {"inner_radius": 5, "outer_radius": 20, "mass": 0.001, "about": [1], "inclination": 60}
    star = {"mass": 0.5, "semi_major_axis": 400}
    scene = load_scene("pebbles", PEBBLES | {"planets": [star], "discs": [second], "time.end": 1})
    start = build(scene, Communicator())[0]
    near = np.linalg.norm(start.dust_particles.position - start.bodies.position[1], axis=1) < 25
    assert near.sum() == 200
    spin = np.cross(
        *(vars(start.dust_particles)[n][near] - vars(start.bodies)[n][1] for n in ("position", "velocity"))
    )
    assert np.degrees(np.arccos(spin.mean(axis=0)[2] / np.linalg.norm(spin.mean(axis=0)))) == pytest.approx(
        60, abs=1
    )
    assert not len(
        build(load_scene("pebbles", PEBBLES | {"relax.duration": 1}), Communicator())[0].dust_particles
    )


def test_describe_advises_which_kind_to_use():
    assert "4 mm would be more accurate as [dust_particles]" in td.describe("planet-gap")["Advice"]
    assert "Advice" not in td.describe("pebbles")
    small = td.describe("pebbles", {"dust_particles.sizes": ["1 um"]}).warnings
    assert any("Give such grains as species of [dust]" in each for each in small)


HEAVY = PEBBLES | {
    "self_gravity.opening_angle": 0,
    "dust_particles.dust_to_gas": 3,
    "time.stepping": "global",
}
HEAVY |= {"planets.0.ramp_time": 0, "planets.0.accretion_radius": 3, "relax.duration": 1, "time.end": 100}


@slow
def test_they_feel_and_source_gravity_and_are_accreted_by_live_bodies(tmp_path):
    """They outweigh the gas, so the momentum holds only if every pull between the sets is returned."""
    with Simulation("pebbles", overrides=HEAVY) as simulation:
        simulation.advance(0)
        first = simulation.totals()
        simulation.advance()
        last, now = simulation.totals(), simulation.particles()
        errors = conservation_errors(simulation.scene, simulation.domain, first, last)
        state = simulation._read()["DustParticles"]
    assert last.accreted_dust_mass[1:].sum() > 0 and errors["dust mass"] < 1e-13
    assert errors["momentum"] < 1e-11 and errors["angular momentum"] < 1e-3
    sources, masses = (
        np.concatenate([vars(now)[name], vars(now.dust_particles)[name]]) for name in ("position", "mass")
    )
    rows = np.argsort(state["ids"])[np.searchsorted(np.sort(state["ids"]), now.dust_particles.ids)]
    h, targets = np.append(now.smoothing_length, state["h"][rows]), np.arange(len(now), len(masses))
    exact = direct_sum(simulation.scene.kernel, sources, masses, h, targets)[1]
    assert np.median(state["self_potential"][rows] / exact) == pytest.approx(1, abs=0.01)
    (tmp_path / "scene.toml").write_text(load_scene("pebbles", HEAVY).to_toml())
    run_on(2, tmp_path / "scene.toml", "--out", tmp_path / "ranks")
    assert largest_difference(now, last_particles(tmp_path / "ranks")) < 1e-6


@slow
def test_two_ranks_agree_with_one_across_a_resume(run, tmp_path):
    run_on(2, run.path / "scene.toml", "--out", tmp_path, "--max-steps", 3)
    run_on(2, tmp_path, "--resume")
    assert largest_difference(run[-1].particles, last_particles(Path(tmp_path))) < 1e-6


@slow
def test_vulkan_in_f32_agrees_with_the_cpu(run, tmp_path):
    need_backend("vulkan", "f32")
    short = PEBBLES | {"time.end": 100}
    theirs = td.run_scene("pebbles", tmp_path, short, backend="vulkan", precision="f32")[-1].dust_particles
    ours = run[1].dust_particles
    _, first, second = np.intersect1d(ours.ids, theirs.ids, return_indices=True)
    assert (
        len(first) == len(ours) and np.median(np.abs(ours.position[first] - theirs.position[second])) < 1e-3
    )
