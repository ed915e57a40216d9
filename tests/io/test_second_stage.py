"""A run that starts from the snapshot of another."""

from dataclasses import replace

import numpy as np
import pytest
from disc_support import PLANET, built

from taichi_dust import Simulation, load_scene
from taichi_dust.core.communicator import Communicator
from taichi_dust.io.snapshot import Snapshot, write_snapshot
from taichi_dust.setups.build import build


@pytest.fixture
def from_file(tmp_path):
    snapshot = built({"planets": [PLANET], "setup.particles": 500})
    write_snapshot(tmp_path / "a.h5", replace(snapshot, particles=replace(snapshot.particles, time=100.0)))
    return {
        "setup": {"kind": "file", "path": tmp_path / "a.h5"},
        "time": {"end": 140, "snapshot_interval": 10},
    }


@pytest.mark.slow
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
    dusty = build(scene, Communicator())[0]
    np.testing.assert_allclose(dusty.mass @ dusty.dust_fraction, [1e-5, 1e-5])
    write_snapshot(tmp_path / "a.h5", Snapshot(dusty, scene, units=scene.code_units))
    again = build(
        load_scene(from_file, {"dust.sizes": ["3 um"], "setup.replace_dust": True}), Communicator()
    )[0]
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


def test_fresh_dust_keeps_the_files_growth_method_and_grains(tmp_path):
    scene = load_scene("growth", {"setup.particles": 100, "dust.method": "tva_limited", "drag.scale": 2})
    write_snapshot(
        tmp_path / "a.h5", Snapshot(build(scene, Communicator())[0], scene, units=scene.code_units)
    )
    stage = {"setup": {"kind": "file", "path": tmp_path / "a.h5"}}
    assert load_scene(stage).dust.size_max == scene.dust.size_max
    fresh = load_scene(
        stage, {"setup.replace_dust": True, "dust": {"species": 9, "size_min": "10 um", "size_max": "1 mm"}}
    )
    assert (fresh.grows, fresh.growth, fresh.species) == (True, scene.growth, 9)
    assert (fresh.dust.method, fresh.dust.grain_density, fresh.drag.scale) == (
        "tva_limited",
        scene.dust.grain_density,
        2,
    )
