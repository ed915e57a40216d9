"""Self-gravity against direct sums and published values, and sinks beside the rest of the product."""

from dataclasses import replace

import numpy as np
import pytest
from support import UNIT_BOX, assert_identical, evolved

from taichi_dust import (
    InputError,
    Particles,
    Simulation,
    SimulationError,
    describe,
    load_scene,
    open_run,
    radial_profiles,
    read_snapshot,
    run_scene,
)
from taichi_dust.core.smoothing_kernels import KERNELS
from taichi_dust.exact.polytrope import lane_emden
from taichi_dust.exact.softened_gravity import direct_sum
from taichi_dust.physics.diagnostics.totals import drifts
from taichi_dust.run.collapse import is_collapsing
from taichi_dust.run.simulation import BatchSimulation
from taichi_dust.validation.spirals import FAST_COOLING

slow = pytest.mark.slow
COLD = {"gas": {"sound_speed": 1e-12}, "self_gravity": {"opening_angle": 0}, "sph": {"h_tolerance": 1e-12}}
ORBITING = {
    "gas": {"eos": "adiabatic"},
    "star": {"motion": "live", "accretion_radius": 0.1},
    "self_gravity": {},
}
ORBITING |= {
    "drag": {"law": "stopping_time", "values": [0.01, 0.1]},
    "time": {"end": 0.6, "snapshot_interval": 0.2},
}
SINKS = {"sinks.density": 10, "sinks.accretion_radius": 0.12}


def ball(count, seed=0):
    random = np.random.default_rng(seed)
    direction = random.normal(size=(count, 3))
    return direction * (random.random(count) ** (1 / 3) / np.linalg.norm(direction, axis=1))[:, None]


def cold_clump():
    """It orbits a star, and falls in on itself within a time of 0.4."""
    return Particles(
        0.2 * ball(400) + [5, 0, 0], [0, 0.45, 0], 0.1 / 400, [[0.01, 0.02]], internal_energy=1e-3
    )


@pytest.mark.parametrize(
    ("name", "depths", "pulls"),
    [
        ("cubic", (1.248958, 0.933333, 0.664931), (0.547917, 0.633333, 0.426620)),
        ("quintic", (1.052353, 0.853571, 0.649757), (0.320480, 0.434524, 0.361395)),
        ("wendland_c2", (1.310333, 0.949219, 0.665863), (0.662903, 0.691406, 0.434875)),
    ],
)
def test_the_direct_sum_has_each_kernels_softening(name, depths, pulls):
    position = np.outer([0, 0.5, 1, 1.5], [1, 0, 0])
    acceleration, potential = direct_sum(KERNELS[name], position, np.eye(4)[0], np.ones(4), np.arange(1, 4))
    np.testing.assert_allclose([-potential, -acceleration[:, 0]], [depths, pulls], atol=1e-6)


@pytest.mark.parametrize(
    "kernel", ["cubic", pytest.param("quintic", marks=slow), pytest.param("wendland_c2", marks=slow)]
)
def test_the_force_is_minus_the_gradient_of_the_energy(kernel):
    """Without the grad-h term it misses by a fifth."""
    position, mass, push = ball(150), np.linspace(1, 2, 150) / 225, ball(150, seed=1)

    def energy_and_work(shift):
        with BatchSimulation(
            COLD, particles=Particles(position + shift * push, 0, mass), overrides={"sph.kernel": kernel}
        ) as run:
            p = run.particles()
            energy = (
                0.5
                * p.mass
                @ direct_sum(KERNELS[kernel], p.position, p.mass, p.smoothing_length, np.arange(150))[1]
            )
            assert run.totals().potential_energy == pytest.approx(energy, rel=1e-12)
            return energy, p.mass @ (run.engine.state()["acceleration"] * push[p.ids]).sum(axis=1)

    slope = (energy_and_work(1e-5)[0] - energy_and_work(-1e-5)[0]) / 2e-5
    assert energy_and_work(0)[1] == pytest.approx(-slope, rel=1e-6)


def test_the_polytrope_has_the_published_centre():
    """Chandrasekhar 1939 gives K = 0.42422 and a central density of 1.43018."""
    assert lane_emden(1.5, np.ones(1))[2] == pytest.approx(0.42422 * 1.43018 ** (2 / 3), rel=2e-5)


@pytest.mark.parametrize(
    ("scene", "changes", "words"),
    [
        ("dustybox", {"self_gravity": {}}, "periodic box"),
        ({"domain": UNIT_BOX}, {"self_gravity": {}}, "periodic box"),
        ("streaming", {"self_gravity": {}}, "shearing box"),
        ("dustydisc", SINKS, r"need a \[self_gravity\]"),
        ("spirals", SINKS | {"star.motion": "fixed"}, "live"),
        ({"setup": {"kind": "sphere", "profile": "polytrope"}}, {}, "adiabatic"),
    ],
)
def test_refusals(scene, changes, words):
    with pytest.raises(InputError, match=words):
        load_scene(scene, changes)


def test_toomres_q_and_its_warnings():
    """For Σ ∝ 1/R, Q = c_s Ω/(πGΣ) = 2 √γ (H/R) (M/M_disc) (R_out − R_in)/R."""
    scene = {
        "setup": {"kind": "disc", "inner_radius": 20, "outer_radius": 100, "mass": 0.1, "inner_taper": False}
    }
    scene |= {
        "star": {"accretion_radius": 5},
        "gas": {"eos": "locally_isothermal", "aspect_ratio": 0.05, "sound_speed_index": 0.5},
    }
    found = describe(scene)
    assert float(found["Toomre Q"].split()[0]) == pytest.approx(2 * 0.05 * 10 * 80 / 96.7, rel=0.02)
    assert any("[self_gravity]" in each for each in found.warnings)
    assert not describe(scene, {"setup.mass": 0.03, "setup.particles": 200_000}).warnings
    assert any(
        "Jeans" in each for each in describe(scene, {"self_gravity": {}, "setup.particles": 1000}).warnings
    )
    assert not describe(scene, {"self_gravity": {}, "setup.particles": 200_000}).warnings


@pytest.mark.parametrize(
    ("heat", "expansion", "collapses"),
    [(0.1, -0.1, True), (0.35, -0.1, False), (0.1, 0.1, False), (0.1, -1.4, False)],
)
def test_only_a_cold_bound_converging_clump_collapses(heat, expansion, collapses):
    """A uniform unit sphere is bound by 3/5, and has a kinetic energy of 0.3 (v/r)²."""
    place = ball(3000)
    clump = Particles(place, expansion * place, 1 / 3000, internal_energy=heat, smoothing_length=0.05)
    assert (
        is_collapsing(load_scene(ORBITING, {"drag.law": "physical", "drag.values": []}), clump) == collapses
    )


@slow
def test_a_massive_disc_starts_in_balance():
    """Its own gravity is a tenth of the star's in radius, and as large as it in height."""
    with BatchSimulation("spirals", overrides={"setup.particles": 15_000, "setup.inner_taper": False}) as run:
        p, acceleration = run.particles(), run.engine.state()["acceleration"]
        q = radial_profiles(run, rings=[40, 80])["toomre_q"][0]
    radius, z = np.hypot(*p.position.T[:2]), p.position[:, 2]
    ring = (radius > 40) & (radius < 80)
    outward = ((acceleration * p.position)[:, :2].sum(axis=1) + (p.velocity**2).sum(axis=1)) * radius
    assert abs(outward[ring].mean()) < 0.01
    assert abs((acceleration[:, 2] * z)[ring].sum()) < 0.25 * (z**2 / radius**3)[ring].sum()
    assert q == pytest.approx(2 * np.sqrt(5 / 3) * 0.1 * 0.6**0.25 / 0.2 * 80 / 60, rel=0.05)


@slow
def test_a_sink_takes_its_gas_and_dust_and_all_their_momentum():
    with Simulation(
        ORBITING, cold_clump(), overrides=SINKS | {"time.stepping": "global", "self_gravity.opening_angle": 0}
    ) as run:
        first = run.totals()
        run.advance()
        last, left = run.totals(), run.particles()
        found = drifts(run.scene, run.domain, first, last)
    assert (taken := left.bodies.mass[1:].sum()) > 0.08
    assert left.mass.sum() + left.bodies.mass.sum() == pytest.approx(1.1, abs=1e-14)
    assert last.accreted_dust_mass == pytest.approx(taken * np.array([0.01, 0.02]), rel=0.1)
    assert found["momentum"] < 1e-12 and found["dust mass"] < 1e-13


@slow
def test_dozens_of_clumps_each_become_a_sink_and_are_drawn(tmp_path):
    """Each is far from the rest, and so dense that it needs to pass no test."""
    angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    outward = np.repeat(np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]), 100, axis=0)
    place, flow = 5 * outward + 0.002 * ball(4000), np.cross([0, 0, 0.45], outward)
    start = Particles(place, flow, 1e-6, [[0.01, 0.02]], internal_energy=1e-3)
    with Simulation(ORBITING, start, overrides=SINKS | {"time.end": 0}) as run:
        run.save(tmp_path / "start.h5")
    scene = {
        "setup": {"kind": "file", "path": tmp_path / "start.h5"},
        "time": {"end": 0.04, "snapshot_interval": 0.02},
    }
    run = run_scene(scene, tmp_path / "run")
    np.testing.assert_allclose(run[-1].particles.bodies.mass, [1] + [1e-4] * 40, rtol=1e-9)
    figure = run.figures()["bodies"]
    assert (len(figure.axes[0].lines), len(figure.legends[0].texts)) == (40, 6)


@slow
def test_without_sinks_a_collapse_ends_the_run_and_can_go_on_with_them(tmp_path):
    cold = {"gas.eos": "isothermal", "gas.sound_speed": 0.02}
    with Simulation(ORBITING, replace(cold_clump(), internal_energy=0), overrides=cold) as run:
        run.advance(0.05)
        run.save(tmp_path / "before.h5")
        with pytest.raises(SimulationError, match=r"collapsed .* \[sinks\]"):
            run.advance()
    with Simulation.load(tmp_path / "before.h5", overrides=SINKS) as run:
        run.advance()
        assert len(run.particles().bodies) > 1


@slow
def test_a_fragmenting_run_resumes_and_every_command_reads_it(cli, tmp_path):
    keys = FAST_COOLING | {"setup.particles": 1000, "time.end": "600 yr", "time.snapshot_interval": "150 yr"}
    keys |= {"sinks.density": "2e-11 g/cm^3", "sinks.accretion_radius": "5 au"}
    scene = ["spirals", *(word for key, value in keys.items() for word in ("--set", f"{key}={value}"))]
    whole = evolved("spirals", overrides=keys)[0]
    while "has become body" not in cli(
        "run", *scene, "--out", "run", "--resume", "--max-steps", 40, "--no-plot"
    ):
        assert len(open_run("run")) < 5
    cli("run", "run", "--resume")
    run = open_run("run")
    assert_identical(whole, run[-1].particles)
    bodies = whole.bodies
    assert run.bodies["body"].max() == len(bodies) - 1 > 0
    assert "Sinks" in cli("describe", "run") and "bodies.png" in cli("plot", "run")
    for words in (
        ["info", run.paths[-1]],
        ["profile", "run"],
        ["map", "run"],
        ["image", "run"],
        ["radmc", "run", "out"],
    ):
        cli(*words)
    cli("convert", run.paths[-1], "dump_00001")
    cli("convert", "dump_00001", "back.h5")
    back = read_snapshot("back.h5")
    assert back.scene.has("self_gravity") and back.scene.sinks.density == pytest.approx(
        run.scene.sinks.density
    )
    for path in (run.paths[-1], tmp_path / "dump_00001"):
        second = load_scene({"setup": {"kind": "file", "path": path}, "time": {"end": "700 yr"}})
        assert second.has("sinks") and sorted(second.bodies().mass) == pytest.approx(sorted(bodies.mass))
