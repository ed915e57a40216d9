"""Each release's stored runs go on to the ends that it reached."""

import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import DATA, RELEASES, ROOT, last_particles, run_on

from taichi_dust import Simulation, Snapshot, load_scene, read_snapshot, run_scene
from taichi_dust.core.communicator import Communicator
from taichi_dust.io.migrations import RENAMED_FIELDS
from taichi_dust.io.snapshot import write_snapshot
from taichi_dust.physics.diagnostics.agreement import largest_difference
from taichi_dust.setups.build import build

# Second-order discs go on with today's pressure force, so they end near their recorded ends, and not on
# them. These bound the median distance, in h. Each has under 300 particles, for which the force differs most.
CORRECTED = {("version2", "disc"): 1e-4, ("version2", "tva-limited"): 1e-4, ("version2", "growth"): 0.25}
CORRECTED |= {("version3", "disc"): 0.025, ("version3", "spirals"): 0.025, ("version3", "two-ranks"): 0.1}
# Format 1's own numerics are gone, so its discs go on with today's. The paper's are as they were.
CORRECTED |= {("version1", run.name): 0.25 for run in RELEASES[0].glob("runs/*") if run.name != "paper"}
RUNS = [run for release in RELEASES for run in sorted(release.glob("runs/*"))]


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run.parents[1].name}-{run.name}")
@pytest.mark.slow
def test_a_stored_run_reaches_its_recorded_end(run, cli):
    shutil.copytree(run, "run")
    assert "resumes at time" in cli("run", "run", "--resume")
    reached, recorded = last_particles(Path("run")), read_snapshot(run / "end.h5").particles
    assert read_snapshot(run / "checkpoint.h5").particles.time < reached.time == recorded.time
    assert load_scene("run/scene.toml").boundary_radii == {}
    if bound := CORRECTED.get((run.parents[1].name, run.name)):
        _, ours, theirs = np.intersect1d(reached.ids, recorded.ids, return_indices=True)
        apart = np.linalg.norm(reached.position[ours] - recorded.position[theirs], axis=1)
        assert (
            len(ours) > 0.96 * len(recorded) and np.median(apart / recorded.smoothing_length[theirs]) < bound
        )
        assert reached.mass @ (1 - reached.gas_fraction) == pytest.approx(
            recorded.mass @ (1 - recorded.gas_fraction), rel=0.04
        )
        if run.name == "growth":  # a regression bound: grains now grow in a layer of the true thickness
            first, ours, theirs = (
                each.mass @ each.dust_fraction
                for each in (read_snapshot(run / "checkpoint.h5").particles, reached, recorded)
            )
            assert np.abs(ours - theirs).sum() < 0.25 * np.abs(theirs - first).sum()
    else:
        assert largest_difference(recorded, reached) < 1e-9


@pytest.mark.slow
def test_python_resumes_a_shipped_scene_without_the_boundary_that_it_has_today(tmp_path):
    shutil.copytree(RELEASES[2] / "runs/disc", tmp_path / "run")
    begun = {"setup.particles": 300, "dust.species": 3, "setup.inner_radius": 4, "star.accretion_radius": 4}
    run = run_scene("dustydisc", tmp_path / "run", begun | {"time.end": 400}, resume=True)
    assert (
        run[-1].particles.time == 400
        and load_scene("dustydisc", begun).boundary_radii != run.scene.boundary_radii
    )


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda release: release.name)
def test_a_checkpoint_opens_whole(release):
    """Only the amount that a limited flux of format 2 still owed has no place any more."""
    path = release / "runs/disc/checkpoint.h5"
    with h5py.File(path) as file, Simulation.load(path) as simulation:
        opened = simulation._read()["Mixture"]
        stored = {RENAMED_FIELDS.get(name, name): values for name, values in file["Restart/State"].items()}
        assert stored.keys() - opened.keys() <= {"dust_catch_up", "ids"}
        for name in stored.keys() & opened.keys():
            np.testing.assert_array_equal(opened[name], stored[name], name)


def test_an_adiabatic_disc_of_format_2_keeps_its_sound_speed_and_its_viscosity(tmp_path):
    """Then, H was c_s/Ω and ν was α c_s H, with the adiabatic c_s."""
    cooled = {"gas.eos": "adiabatic", "cooling.beta": 1, "setup.particles": 100}
    scene = load_scene("planet-gap", cooled)
    write_snapshot(tmp_path / "a.h5", Snapshot(build(scene, Communicator())[0], scene))
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["Header"].attrs["FormatVersion"] = 2
    old = read_snapshot(tmp_path / "a.h5").scene
    assert (old.sound_speed, scene.sound_speed) == pytest.approx(0.016 * np.sqrt([1, 5 / 3]))
    assert old.dissipation.alpha_ss * old.isothermal_share == pytest.approx(scene.dissipation.alpha_ss)


def test_a_second_stage_from_format_1_takes_todays_numerics():
    path = RELEASES[0] / "runs/planet/end.h5"
    stage = load_scene({"setup": {"kind": "file", "path": path}, "time": {"duration": 1}})
    assert stage.sph.numerics == "second_order" and stage.star.indirect_term
    assert not read_snapshot(path).scene.star.indirect_term


def test_a_users_scene_with_keys_that_have_gone_is_translated():
    table = load_scene("dustydisc").as_written() | {"legacy": {"format": 2}}
    assert load_scene(table | {"sph": {"numerics": "first_order"}}).sph.numerics == "second_order"


def test_no_other_file_knows_of_old_formats():
    files = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("scenes/*")]
    files += [path for folder in ("taichi_dust", "tools", "tests") for path in (ROOT / folder).rglob("*.py")]
    naming = {path.name for path in files if re.search("first_order|legacy", path.read_text("utf-8"))}
    assert naming == {"migrations.py", "test_stored_runs.py"}


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_python_resumes_each_format_and_keeps_its_tables(release, tmp_path):
    shutil.copytree(release / "runs/disc", tmp_path / "run")
    old = np.genfromtxt(tmp_path / "run/timeseries.csv", delimiter=",", names=True, ndmin=1)
    run = run_scene(tmp_path / "run", tmp_path / "run", resume=True)
    assert run[-1].particles.time == read_snapshot(release / "runs/disc/end.h5").particles.time
    new = np.genfromtxt(tmp_path / "run/timeseries.csv", delimiter=",", names=True)
    assert "time" not in new.dtype.names and len(new) > len(old)
    np.testing.assert_allclose(2 * np.pi * new["time_yr"][: len(old)], old["time"], rtol=1e-4)
    for name in set(old.dtype.names) - {"time"}:
        np.testing.assert_array_equal(new[name][: len(old)], old[name], name)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["version1/runs/two-ranks", "version2/runs/disc", "version3/runs/two-ranks"])
def test_two_ranks_resume_each_format_as_one_does(name, cli):
    for folder in ("one", "two"):
        shutil.copytree(DATA / name, folder)
    cli("run", "one", "--resume")
    run_on(2, "two", "--resume")
    assert largest_difference(last_particles(Path("one")), last_particles(Path("two"))) < 1e-6
