"""The obvious scene gives the right result, or a refusal that says what to write."""

import numpy as np
import pytest
from scipy.spatial import cKDTree
from support import UNIT_BOX

import taichi_dust as td
from taichi_dust import InputError, load_scene
from taichi_dust.core.communicator import Communicator
from taichi_dust.device.backend import plan_device
from taichi_dust.io.snapshot import write_snapshot
from taichi_dust.run.sizing import demand_of
from taichi_dust.setups.build import build

DISC = {
    "setup": {"kind": "disc", "inner_radius": 10, "outer_radius": 100, "mass": 0.01, "particles": 500},
    "star": {"mass": 1},
}
WARM = DISC | {"gas": {"aspect_ratio": 0.05, "reference_radius": 50, "sound_speed_index": 0.25}}
HEAVY = {"setup.mass": 0.45}


@pytest.mark.parametrize(
    ("gas", "words"),
    [({}, "write aspect_ratio = 0.05"), ({"aspect_ratio": 0.05}, 'reference_radius = "10 au"')],
)
def test_a_disc_needs_a_temperature_and_a_place_for_it(gas, words):
    with pytest.raises(InputError, match=words):
        load_scene(DISC | {"gas": gas})


def test_an_index_makes_the_gas_locally_isothermal():
    assert load_scene(WARM).gas.eos == "locally_isothermal"
    assert load_scene(WARM, {"gas.eos": "adiabatic"}).gas.eos == "adiabatic"


def test_stars_accrete_from_the_discs_edge():
    assert load_scene(WARM).star.accretion_radius == 10
    assert load_scene(WARM, {"star.accretion_radius": 3}).star.accretion_radius == 3
    companion = {"mass": 0.5, "semi_major_axis": 4, "eccentricity": 0.25}
    pair = load_scene(WARM | {"planets": [companion]}, {"star.motion": "live"})
    assert [pair.star.accretion_radius, pair.planets[0].accretion_radius] == pytest.approx([0.35 * 3] * 2)
    with pytest.raises(InputError, match="give a softening or an accretion_radius"):
        load_scene(WARM | {"planets": [{"mass": 1e-3, "semi_major_axis": 40}]})


@pytest.mark.slow
def test_a_collapsing_step_names_its_particle_and_its_cause(caplog):
    """Particle 7 alone falls towards a star that has almost no size."""
    angle = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    ring = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    velocity = np.cross([0, 0, 1], ring) * np.where(np.arange(100) == 7, 0.005, 1)[:, None]
    scene = {
        "gas": {"sound_speed": 1e-7},
        "dissipation": {"enabled": False},
        "star": {"accretion_radius": 1e-7},
        "time": {"end": 1.2, "stepping": "global"},
    }
    with td.Simulation(scene, td.Particles(ring, velocity, 1e-12)) as simulation:
        simulation.advance()
    assert caplog.text.count("Particle 7 holds up the run") == 1
    assert "from body 0, whose accretion_radius is only" in caplog.text


def test_an_unstable_disc_is_refused_unless_the_scene_decides():
    with pytest.raises(InputError, match=r"Q falls to 0\.\d.*Add a \[self_gravity\]"):
        td.describe(WARM, HEAVY)
    for enabled in (True, False):
        assert load_scene(WARM, {"self_gravity.enabled": enabled}).has("self_gravity") == enabled
        assert "Toomre Q" in td.describe(WARM, HEAVY | {"self_gravity.enabled": enabled})


def test_planets_in_a_self_gravitating_disc_feel_it():
    scene = WARM | {"planets": [{"mass": 1e-3, "semi_major_axis": 40, "softening": 1}], "self_gravity": {}}
    assert load_scene(scene).has_live_bodies
    assert not load_scene(scene, {"self_gravity.enabled": False}).has_live_bodies


def test_a_sink_density_with_no_unit_is_refused():
    with pytest.raises(InputError, match=r'Did you mean "1e-10 g/cm\^3"'):
        load_scene("spirals", {"sinks.density": 1e-10, "sinks.accretion_radius": 3})


@pytest.mark.parametrize(("largest", "species"), [("1 mm", 10), ("10 cm", 15), ("1 m", 18)])
def test_growth_has_bins_of_at_most_ten_in_mass(largest, species, caplog):
    dust = {"size_min": "1 um", "size_max": largest}
    scene = load_scene(WARM | {"dust": dust, "turbulence": {"alpha": 1e-3}, "growth": {}})
    assert scene.species == species and not caplog.text
    assert (scene.grain_sizes[1] / scene.grain_sizes[0]) ** 3 < 10 + 1e-9


def test_a_faint_wave_takes_f64_unless_f32_is_asked_for():
    faint, strong = (load_scene("dustywave", {"setup.amplitude": each}) for each in (1e-4, 0.1))
    demand = demand_of(faint, 10**6, Communicator())
    assert demand.needs_f64 and not demand_of(strong, 10**6, Communicator()).needs_f64
    assert [plan_device("auto", asked, None, demand).precision for asked in (None, "f32")] == ["f64", "f32"]


def test_a_box_is_close_packed():
    position = build(load_scene({"setup": {"kind": "box", "particles": 2000}}), Communicator())[0].position
    distances = cKDTree(position % 1, boxsize=1).query(position % 1, 14)[0]
    assert (distances[:, 12] < 1.15 * distances[:, 1]).all()
    assert (distances[:, 13] > 1.25 * distances[:, 1]).all()


def test_a_second_stage_keeps_its_periodic_box(tmp_path):
    scene = load_scene({"setup": {"kind": "box", "particles": 100}, "domain": UNIT_BOX | {"max": [2, 1, 1]}})
    particles, domain = build(scene, Communicator())
    write_snapshot(tmp_path / "a.h5", td.Snapshot(particles, scene, domain))
    stage = {"setup": {"kind": "file", "path": tmp_path / "a.h5"}}
    assert load_scene(stage).domain.period.tolist() == [2, 1, 1]
    assert not any(load_scene(stage, {"domain.periodic": False}).domain.periodic)


def test_the_papers_numerics_cannot_have_our_dust_scheme():
    with pytest.raises(InputError, match="conservative"):
        load_scene("dustyshock", {"sph.numerics": "paper", "dissipation.dust_scheme": "conservative"})
