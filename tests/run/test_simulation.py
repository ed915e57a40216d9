"""The Python API, and what a whole simulation must and must not do."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import psutil
import pytest
import taichi as ti
from support import SMALL, UNIT_BOX, assert_identical, by_id, evolved, random_particles

from taichi_dust import InputError, Particles, Simulation, SimulationError, load_scene, read_snapshot
from taichi_dust.physics.diagnostics.agreement import largest_difference
from taichi_dust.physics.diagnostics.quantities import stokes_numbers
from taichi_dust.physics.diagnostics.totals import conservation_errors

ROUGH = {
    "domain": UNIT_BOX,
    "gas": {"eos": "adiabatic"},
    "drag": {"law": "constant_k", "values": [0.1, 3, 300]},
    "time": {"end": 0.2, "snapshot_interval": 0.2},
}


def test_importing_does_not_load_taichi():
    script = "import sys, taichi_dust; taichi_dust.load_scene('dustydisc'); sys.exit('taichi' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize("stepping", ["global", "individual"])
@pytest.mark.parametrize("seed", [0, 1])
def test_fractions_stay_in_bounds_and_mass_is_conserved_on_a_rough_state(stepping, seed):
    start, rng = random_particles(seed, count=300), np.random.default_rng(seed)
    patchy = rng.dirichlet(np.ones(3), 300) * rng.choice([0, 1e-12, 0.3, 0.9], (300, 1))
    start = replace(start, dust_fraction=patchy, delta_v=3 * start.delta_v, position=start.position**1.5)
    with Simulation(ROUGH, start, overrides={"time.stepping": stepping}) as simulation:
        first, least = simulation.totals(), []
        simulation.add_callback(
            lambda s: least.append(min(s.particles().dust_fraction.min(), s.particles().gas_fraction.min()))
        )
        simulation.advance()
        found = conservation_errors(simulation.scene, simulation.domain, first, simulation.totals())
    assert min(least) >= 0
    assert found["dust mass"] < 1e-13
    assert found["momentum"] < (1e-13 if stepping == "global" else 1e-2)
    assert found["energy"] < 2e-2


@pytest.mark.slow
def test_the_leapfrog_is_second_order():
    """Smooth terms only, against a run with far shorter steps."""
    changes = {
        "dissipation.enabled": False,
        "time.stepping": "global",
        "time.end": 0.02,
        "sph.h_tolerance": 1e-10,
    }
    changes["drag.values"] = [0.1, 1, 3]
    runs = [
        evolved(ROUGH, random_particles(5), overrides=changes | {"time.max_step": 0.02 / n})[0]
        for n in (8, 16, 128)
    ]
    assert largest_difference(runs[0], runs[2]) / largest_difference(runs[1], runs[2]) > 3.5


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [("energy", -5.0, "internal energy is negative"), ("dust_delta_v_rate", np.nan, "velocity is NaN")],
)
@pytest.mark.slow
def test_a_negative_energy_or_a_nan_names_the_particle(name, value, words):
    """Of the particles that fail together, the one in the first row is named.

    The gas is isothermal, or a planted negative energy would reach the neighbours as a NaN sound speed.
    """
    with Simulation(ROUGH, random_particles(0), overrides={"gas.eos": "isothermal"}) as simulation:
        engine, row = (
            simulation._open.engine.sets[0],
            0 if np.isnan(value) else 7,
        )  # a NaN reaches its neighbours
        state = engine.state()
        state[name][row] = value
        engine.load(state)
        with pytest.raises(
            SimulationError, match=rf"particle {engine.ids[row]} at .* has failed: its {words}"
        ):
            simulation.advance()


@pytest.mark.slow
def test_saving_in_mid_step_and_loading_is_exact(tmp_path):
    with Simulation("dustydisc", overrides=SMALL) as simulation:
        simulation.step()
        assert not simulation.synchronised
        simulation.adjust(alpha_ss=0.01)
        simulation.adjust(drag_scale=2.0, viscosity=0.3)
        simulation.save(tmp_path / "saved.h5")
        assert_identical(read_snapshot(tmp_path / "saved.h5").particles, simulation.particles())
        simulation.advance()
        whole = simulation.particles()
    assert [list(change)[1] for change in read_snapshot(tmp_path / "saved.h5").record["changes"]] == [
        "dissipation.alpha_ss",
        "drag.scale",
        "dissipation.alpha",
    ]
    with Simulation.load(tmp_path / "saved.h5") as simulation:
        simulation.advance()
        assert_identical(simulation.particles(), whole)
    with pytest.raises(SimulationError, match="closed"):
        simulation.particles()


def test_two_unit_systems_give_the_same_disc():
    physical = {"setup.particles": 500, "time.end": "10 yr", "time.snapshot_interval": "10 yr"}
    results = []
    for units in ({}, {"units.length": "3e12 cm", "units.mass": "1 Mjup", "units.time": "1 day"}):
        scene = load_scene("dustydisc", physical | units)
        particles, code = by_id(evolved(scene)[0]), scene.code_units
        results.append(
            (particles.position * code.length, stokes_numbers(scene, particles), particles.dust_fraction)
        )
    for first, second in zip(*results, strict=True):
        np.testing.assert_allclose(first, second, rtol=1e-7, atol=1e-9 * np.abs(first).max())


def test_individual_steps_agree_with_global_ones_and_keep_the_accounts():
    changes = SMALL | {"setup.particles": 1500, "star.accretion_radius": 6}
    (individual, found), (together, _) = (
        evolved("dustydisc", overrides=changes | {"time.stepping": s}) for s in ("individual", "global")
    )
    assert len(individual) < 1490
    assert found["dust mass"] < 1e-13 and found["angular momentum"] < 1e-3
    _, here, there = np.intersect1d(individual.ids, together.ids, return_indices=True)
    assert np.median(np.abs(individual.density[here] / together.density[there] - 1)) < 2e-3


def test_a_very_wide_disc_converges():
    particles, _ = evolved(
        "dustydisc",
        overrides=SMALL
        | {"setup.outer_radius": 1e5, "setup.taper_radius": 0, "setup.slope": 2, "time.end": 1},
    )
    np.testing.assert_allclose(
        particles.density * (particles.smoothing_length / 1.2) ** 3, particles.mass, rtol=1e-6
    )
    assert particles.smoothing_length.max() > 1000 * particles.smoothing_length.min()


def test_a_collapsing_step_stops_the_run():
    with pytest.raises(SimulationError, match="time step has collapsed"):
        evolved("dustydisc", overrides=SMALL | {"time.end": "1e12 yr", "time.snapshot_interval": "1e12 yr"})


def test_a_run_that_is_too_large_is_refused_with_an_estimate():
    with pytest.raises(InputError, match=r"need about [\d.]+ GB"):
        Simulation("dustydisc", overrides={"setup.particles": 2e9})


@pytest.mark.slow
def test_many_simulations_leave_nothing_behind():
    def memory_after(count):
        for _ in range(count):
            Simulation("dustydisc", overrides=SMALL).close()
        return psutil.Process().memory_info().rss

    settled = memory_after(20)
    assert memory_after(120) < settled + 10e6


@pytest.mark.slow
def test_two_simulations_at_once_and_a_restart_of_taichi():
    with (
        Simulation("dustydisc", overrides=SMALL) as first,
        Simulation("dustydisc", overrides=SMALL) as second,
    ):
        with pytest.raises(InputError, match="one back end"):
            Simulation("dustydisc", overrides=SMALL, precision="f32")
        first.advance(10)
        second.advance("1.5916 yr")
        assert first.time == pytest.approx(second.time, rel=1e-3)
        ti.reset()
        with pytest.raises(SimulationError, match=r"ti\.reset"):
            first.step()


@ti.func
def rising_push(position, velocity, time):
    return ti.Vector([0.0, 0.0, time])


@ti.func
def quadratic_drag(species, gas_density, dust_density, sound_speed, speed):
    return 2 * speed


@pytest.mark.slow
def test_a_custom_force_and_drag_law():
    lattice = (np.indices((6, 6, 6)).reshape(3, -1).T + 0.5) / 6
    start = Particles(lattice, 0, 1 / 216, np.full(216, 1e-15), delta_v=[[0.5, 0, 0]])
    scene = {"domain": UNIT_BOX, "time": {"end": 1, "max_step": 0.01}}
    particles, _ = evolved(scene, start, external_force=rising_push, drag_law=quadratic_drag)
    np.testing.assert_allclose(particles.velocity[:, 2], 0.5, rtol=1e-8)
    np.testing.assert_allclose(particles.delta_v[:, 0, 0], 0.5 / (1 + 2 * 0.5), rtol=1e-4)
