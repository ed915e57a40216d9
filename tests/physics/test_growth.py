"""Coagulation and fragmentation, against exact solutions and DustPy."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from disc_support import DISC, companion
from scipy.special import ive
from support import assert_identical, last_particles, run_on

from taichi_dust import InputError, Particles, Simulation, load_scene
from taichi_dust.device.annotations import Array
from taichi_dust.device.arrays import arrays
from taichi_dust.device.backend import Runtime
from taichi_dust.device.language import ti
from taichi_dust.physics.diagnostics.agreement import largest_difference
from taichi_dust.physics.diagnostics.quantities import mean_sizes
from taichi_dust.physics.dust.growth import coagulation
from taichi_dust.physics.dust.growth.coagulation import POINT_ROWS, POINTS

GRAINS = POINT_ROWS | {"mass": 1, "number": 1}


@ti.data_oriented
class Sticking:
    """K = 1 or K = m + m', on bins from 1e-3 to 1e6."""

    def __init__(self, bins):
        self.bins, self.ratio = bins, 1e9 ** (1 / (POINTS * bins))

    @ti.func
    def collision(self, at, large: int, small: int):
        kernel = at.step * ti.select(at.additive, at.mass[large] + at.mass[small], 1.0)
        return ti.Struct(large=kernel * at.number[small], small=kernel * at.number[large], breaking=0.0)

    @ti.kernel
    def advance(self, masses: Array, steps: Array, additive: int):
        ti.loop_config(serialize=True)
        for n in range(steps.shape[0]):
            mass = ti.Vector.zero(float, self.bins)
            at = arrays(POINTS * self.bins, GRAINS, step=steps[n], additive=additive)
            amounts, flows = (
                ti.Matrix.zero(float, 2, self.bins),
                ti.Matrix.zero(float, self.bins, 2 * self.bins),
            )
            for i in range(self.bins):
                mass[i], amounts[0, i] = masses[i], masses[i]
            coagulation.spread_over_points(mass, at.weights)
            for point in range(at.weights.n):
                at.mass[point] = 1e-3 * self.ratio ** (point + 0.5)
                at.number[point] = mass[point // POINTS] * at.weights[point] / at.mass[point]
            coagulation.collide(self, at, self.ratio, flows)
            coagulation.redistribute(flows, amounts)
            for i in range(self.bins):
                masses[i] = amounts[0, i]


def in_bins(density, bins):
    edges = np.geomspace(1e-3, 1e6, 400 * bins + 1)
    return (density(np.sqrt(edges[1:] * edges[:-1])) * np.diff(edges)).reshape(bins, -1).sum(axis=1)


@pytest.mark.slow
def test_the_constant_and_additive_kernels():
    grown = 1 - np.exp(-3)
    exact = (
        lambda m: 4 * m / 30002**2 * np.exp(-2 * m / 30002),
        lambda m: (1 - grown) / grown**0.5 * np.exp(-m * (1 - grown**0.5) ** 2) * ive(1, 2 * m * grown**0.5),
    )
    steps, errors = (np.diff(np.geomspace(2, 30002, 3001)), np.full(3000, 1e-3)), {}
    with closing(Runtime("cpu", "f64")):
        for bins in (20, 28):
            sticking = Sticking(bins)
            for additive in (0, 1):
                masses = in_bins(lambda m: m * np.exp(-m), bins)
                total = masses.sum()
                sticking.advance(masses, steps[additive], additive)
                assert masses.min() >= 0 and masses.sum() == pytest.approx(total, rel=1e-12)
                errors[bins, additive] = np.abs(masses - in_bins(exact[additive], bins)).sum()
    print(errors)
    assert errors[28, 0] < errors[20, 0] < 0.05 and errors[28, 1] < errors[20, 1] < 0.25


# The mid-plane at 10 au, with 40 g/cm² of gas at 80 K, in cgs.
SOUND_SPEED, FREQUENCY, DENSITY = 53583.0, 6.2961e-9, 1.87505e-12
# DustPy 1.0.9 there, with 14 bins to a decade of mass and no settling or drift: the fragmentation
# speed in cm/s, the steady mean size by mass in cm, and Ω times the time to reach a third of it.
DUSTPY = [(150, 0.012241, 595.4), (300, 0.050440, 717.1), (480, 0.13042, 844.5)]
MIDPLANE = {
    "gas": {"sound_speed": f"{SOUND_SPEED} cm/s", "mean_molecular_weight": 2.3},
    "setup": {"kind": "box", "particles": 8, "gas_density": f"{DENSITY} g/cm^3"},
    "domain": {"periodic": True, "min": [0, 0, 0], "max": [100, 100, 100]},
    "dust": {
        "species": 20,
        "size_min": "0.523 um",
        "size_max": "5.23 cm",
        "start_size_max": "1 um",
        "grain_density": "1.67 g/cm^3",
    },
    "turbulence": {"alpha": 1e-3, "orbital_frequency": f"{FREQUENCY} Hz"},
    "growth": {},
    "time": {"end": 1e5, "snapshot_interval": 1e5, "max_step": 20},
}


@pytest.mark.parametrize(("speed", "size", "time"), DUSTPY)
def test_the_steady_size_and_the_time_to_reach_it_are_dustpys(speed, size, time):
    with Simulation(MIDPLANE, overrides={"growth.fragmentation_speed": f"{speed} cm/s"}) as simulation:
        scene, first, times, sizes = simulation.scene, simulation.totals(), np.arange(50, 3001, 50), []
        for each in times:
            simulation.advance(each / FREQUENCY / scene.code_units.time)
            sizes.append(mean_sizes(scene, simulation.totals().dust_mass) * scene.code_units.length)
        assert simulation.totals().dust_mass.sum() == pytest.approx(first.dust_mass.sum(), rel=1e-12)
    reached = np.interp(np.log(sizes[-1] / 3), np.log(np.maximum.accumulate(sizes)), times)
    print(f"size {sizes[-1] / size:.3f}, time {reached / time:.3f}")
    assert sizes[-1] == pytest.approx(size, rel=0.1) and reached == pytest.approx(time, rel=0.3)


@pytest.mark.slow
def test_mass_carries_its_momentum_and_the_lost_energy_heats_the_gas():
    """With no drag, growth alone changes the Δv."""
    changes = {
        "gas.eos": "adiabatic",
        "drag.scale": 0,
        "turbulence.alpha": 0,
        "dust.dust_to_gas": 0.5,
        "dust.species": 6,
    }
    changes |= {
        "dust.size_max": "20 um",
        "dust.start_size_max": "20 um",
        "growth.fragmentation_speed": "1 m/s",
    }
    with Simulation(MIDPLANE, overrides=changes) as simulation:
        scene, start = simulation.scene.resolved(), simulation.particles()
    del scene["setup"]
    start = replace(start, delta_v=1e-4 * np.random.default_rng(0).normal(size=(6, 3)))
    with Simulation(scene, start) as simulation:
        first = simulation.totals()
        simulation.advance(200)
        last, now = simulation.totals(), simulation.particles()
    assert last.kinetic_energy < 0.5 * first.kinetic_energy
    assert last.thermal_energy - first.thermal_energy == pytest.approx(
        first.kinetic_energy - last.kinetic_energy, rel=1e-7
    )
    np.testing.assert_allclose(now.gas_velocity, start.gas_velocity, atol=1e-15)
    assert np.abs(last.momentum - first.momentum).max() < 1e-14 * first.momentum_scale


def test_species_that_diffuse_past_each_other_do_not_collide_for_it():
    """Diffusion's velocities far exceed the Brownian ones here, but are too slow to flatten the ripples."""
    with Simulation(MIDPLANE, overrides={"setup.particles": 64}) as simulation:
        scene, start = simulation.scene, simulation.particles()
    ripples = 1 + 0.5 * np.outer(np.sin(2 * np.pi * start.position[:, 0] / 100), (-1) ** np.arange(20))
    start, gains = Particles(start.position, 0, start.mass, start.dust_fraction * ripples), []
    table = {key: value for key, value in MIDPLANE.items() if key != "setup"}
    for schmidt in (1, 1e9):
        with Simulation(table, start, overrides={"turbulence.schmidt": schmidt}) as simulation:
            before = mean_sizes(scene, simulation.totals().dust_mass)
            simulation.advance(10 / FREQUENCY / scene.code_units.time)
            gains.append(mean_sizes(scene, simulation.totals().dust_mass) / before - 1)
    assert gains[1] > 0.01 and gains[0] == pytest.approx(gains[1], rel=0.02)


def test_grains_stay_smaller_inside_the_snow_line():
    scene = {key: value for key, value in MIDPLANE.items() if key != "setup"}
    scene["growth"] = {"fragmentation_speed": "4 m/s", "snow_line": 80, "inner_fragmentation_speed": "1 m/s"}
    with Simulation(MIDPLANE) as simulation:
        start = simulation.particles()
    start = Particles(start.position, 0, start.mass, start.dust_fraction)
    with Simulation(scene, start, overrides={"dust.start_size_max": "1 um"}) as simulation:
        simulation.advance(6e4)
        now = simulation.particles()
        sizes = mean_sizes(simulation.scene, now.dust_fraction)
    inside = np.linalg.norm(now.position, axis=1) < 80
    assert inside.any() and sizes[~inside].min() / sizes[inside].max() == pytest.approx(16, rel=0.25)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dust.sizes": ["1 um", "2 um", "9 um"], "dust.species": 3}, "equal ratios"),
        ({"dissipation.dust_scheme": "paper"}, "dust_scheme"),
        ({"growth.snow_line": "3 au"}, "both"),
        ({"turbulence.orbital_frequency": 1}, "only if"),
    ],
)
def test_a_scene_that_cannot_grow_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_scene("growth", changes)


@pytest.mark.slow
def test_a_disc_grows_alike_on_two_ranks_and_across_a_resume(cli, tmp_path):
    changes = {"setup.particles": 600, "dust.species": 6, "dust.size_max": "30 um", "dust.dust_to_gas": 0.3}
    changes |= {"time.end": "1 orbit", "time.snapshot_interval": "0.5 orbits", "sph.h_tolerance": 1e-9}
    (tmp_path / "a.toml").write_text(load_scene("growth", changes).to_toml())
    assert "in the last bin" in cli("run", "a.toml", "--out", "whole", "--plot")
    cli("run", "a.toml", "--out", "cut", "--max-steps", 3)
    cli("run", "cut", "--resume")
    run_on(2, tmp_path / "a.toml", "--out", tmp_path / "two")
    whole = last_particles(tmp_path / "whole")
    assert_identical(whole, last_particles(tmp_path / "cut"))
    assert largest_difference(whole, last_particles(tmp_path / "two")) < 1e-8
    table = np.genfromtxt("whole/timeseries.csv", delimiter=",", names=True)
    total = sum(table[f"dust_mass_{j}"] for j in range(1, 7))
    assert np.ptp(total) < 1e-12 * total[0] and table["mean_size"][-1] > 3 * table["mean_size"][0]
    assert (tmp_path / "whole/figures/sizes.png").exists()


def test_coarse_bins_draw_a_warning(caplog):
    load_scene("growth", {"dust.species": 8})
    assert "too coarse" in caplog.text and "Use 12 species" in caplog.text


@pytest.mark.slow
def test_the_snow_line_is_measured_from_each_star_of_a_pair():
    disc = {"inner_radius": 10, "outer_radius": 50, "mass": 0.02}
    changes = {"setup": disc | {"kind": "disc", "particles": 500}, "discs": [disc | {"about": [1]}]}
    changes |= {
        "planets": [companion(1000, mass=1)],
        "turbulence.alpha": 5e-3,
        "time.end": 300,
        "time.snapshot_interval": 300,
    }
    changes |= {"dust": {"species": 4, "size_min": "10 um", "size_max": "100 um", "dust_to_gas": 0.3}}
    changes |= {
        "growth": {"fragmentation_speed": "1 km/s", "snow_line": 30, "inner_fragmentation_speed": "1e-3 cm/s"}
    }
    with Simulation(DISC, overrides=changes) as simulation:
        simulation.advance()
        now, scene = simulation.particles(), simulation.scene
    grown = mean_sizes(scene, now.dust_fraction) / mean_sizes(scene, scene.dust_fractions)
    for star in now.bodies.position:
        distance = np.linalg.norm(now.position - star, axis=1)
        assert np.median(grown[np.abs(distance - 23) < 3]) < 1 < np.median(grown[np.abs(distance - 37) < 3])


@pytest.mark.parametrize("stokes", [0.3, 1.0, 10.0])
@pytest.mark.slow
def test_lasting_eddies_lift_large_grains_less(stokes):
    """In a diagonal ripple, Δv is the same in x and z but for Youdin & Lithwick's ξ."""
    position = (np.indices((8, 8, 8)).reshape(3, -1).T + 0.5) / 8
    ripple = 1e-6 * np.exp(0.1 * np.sin(2 * np.pi * (position[:, 0] + position[:, 2])))
    scene = {
        "domain": {"periodic": True, "min": [0, 0, 0], "max": [1, 1, 1]},
        "drag": {"law": "stopping_time", "values": [stokes]},
        "turbulence": {"alpha": 1e-3, "orbital_frequency": 1},
        "time": {"end": 0.05},
    }
    with Simulation(scene, Particles(position, 0, 1 / 512, ripple)) as simulation:
        simulation.advance()
        across, _, up = np.abs(simulation.particles().delta_v[:, 0]).mean(axis=0)
    assert np.sqrt(across / up) == pytest.approx({0.3: 1.11, 1.0: 1.22, 10.0: 1.38}[stokes], abs=0.01)
