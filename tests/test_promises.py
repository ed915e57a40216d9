"""What each release promised: its stored runs go on to the ends that it reached, and its names still work."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import last_particles
from surface import surface

from taichi_dust import Simulation, read_snapshot
from taichi_dust.diagnostics.agreement import largest_difference

RELEASES = sorted((Path(__file__).parent / "data").glob("version*"))
# In format 2's release, dust that crossed a shear had the wrong angular momentum. So that end has moved.
# Its discs go on with steps along orbits, which in one of 183 particles soon part from the old ones.
CORRECTED = {("version2", "disc"): 6e-5, ("version2", "tva-limited"): 6e-5, ("version2", "growth"): 0.1}
RUNS = [run for release in RELEASES for run in sorted(release.glob("runs/*"))]


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run.parents[1].name}-{run.name}")
def test_a_stored_run_reaches_its_recorded_end(run, cli):
    shutil.copytree(run, "run")
    assert "resumes at time" in cli("run", "run", "--resume")
    reached, recorded = last_particles(Path("run")), read_snapshot(run / "end.h5").particles
    assert read_snapshot(run / "checkpoint.h5").particles.time < reached.time == recorded.time
    assert largest_difference(recorded, reached) < CORRECTED.get((run.parents[1].name, run.name), 1e-9)


def test_a_checkpoint_of_format_2_opens_whole():
    """Only the amount that a limited flux still owed has no place any more."""
    path = RELEASES[1] / "runs/disc/checkpoint.h5"
    with h5py.File(path) as file, Simulation.load(path) as simulation:
        stored, opened = dict(file["Restart/State"]), simulation._read()
        assert stored.keys() - opened.keys() <= {"dust_catch_up", "ids"}
        for name in stored.keys() & opened.keys():
            np.testing.assert_array_equal(opened[name], stored[name], name)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_every_recorded_name_is_still_there(release):
    recorded = (release / "surface.txt").read_text(encoding="utf-8").splitlines()
    assert len(recorded) > 300 and len(list(release.glob("runs/*"))) >= 3
    assert sorted(set(recorded) - set(surface())) == []
