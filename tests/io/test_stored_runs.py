"""Each release's stored runs go on to the ends that it reached."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import RELEASES, last_particles

from taichi_dust import Simulation, read_snapshot
from taichi_dust.io.checkpoint import IN_FILES
from taichi_dust.physics.diagnostics.agreement import largest_difference

# Format 2's discs go on with today's transport and steps along orbits, so they end near their recorded
# ends, and not on them. The one that grows has only 183 particles.
CORRECTED = {("version2", "disc"): 6e-5, ("version2", "tva-limited"): 6e-5, ("version2", "growth"): 0.1}
RUNS = [run for release in RELEASES for run in sorted(release.glob("runs/*"))]


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run.parents[1].name}-{run.name}")
@pytest.mark.slow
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
        opened = {IN_FILES.get(name, name): values for name, values in simulation._read().items()}
        stored = dict(file["Restart/State"])
        assert stored.keys() - opened.keys() <= {"dust_catch_up", "ids"}
        for name in stored.keys() & opened.keys():
            np.testing.assert_array_equal(opened[name], stored[name], name)
