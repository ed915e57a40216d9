"""What each release promised: its stored runs go on to the ends that it reached, and its names still work."""

import shutil
from pathlib import Path

import pytest
from support import last_particles
from surface import surface

from taichi_dust import read_snapshot
from taichi_dust.diagnostics.agreement import largest_difference

RELEASES = sorted((Path(__file__).parent / "data").glob("version*"))
RUNS = [run for release in RELEASES for run in sorted(release.glob("runs/*"))]


@pytest.mark.parametrize("run", RUNS, ids=lambda run: f"{run.parents[1].name}-{run.name}")
def test_a_stored_run_reaches_its_recorded_end(run, cli):
    shutil.copytree(run, "run")
    assert "resumes at time" in cli("run", "run", "--resume")
    reached, recorded = last_particles(Path("run")), read_snapshot(run / "end.h5").particles
    assert read_snapshot(run / "checkpoint.h5").particles.time < reached.time == recorded.time
    assert largest_difference(recorded, reached) < 1e-9


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_every_recorded_name_is_still_there(release):
    recorded = (release / "surface.txt").read_text(encoding="utf-8").splitlines()
    assert len(recorded) > 300 and len(list(release.glob("runs/*"))) >= 10
    assert sorted(set(recorded) - set(surface())) == []
