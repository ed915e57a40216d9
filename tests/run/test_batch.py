"""Batch runs: their files, restarts, stops and accidents."""

import os
import random
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from filelock import FileLock
from support import (
    COMMAND,
    DATA,
    SMALL_DISC,
    assert_same_run,
    last_particles,
    write_particle_file,
)

from taichi_dust import Simulation, load_scene, read_snapshot
from taichi_dust.io import hdf5
from taichi_dust.io.run_folder import RunFolder
from taichi_dust.run.tables import append_rows

RUN = ["run", *SMALL_DISC]
KILLS = int(os.environ.get("TAICHI_DUST_KILLS", 4))


def test_the_folder_and_the_snapshot_layout(whole):
    assert {"scene.toml", "timeseries.csv", "run.log"} < {path.name for path in whole.iterdir()}
    times = [read_snapshot(path).particles.time for path in RunFolder(whole).snapshots()]
    years = np.genfromtxt(whole / "timeseries.csv", delimiter=",", names=True)["time_yr"]
    assert times == list(range(0, 70, 10)) == pytest.approx(2 * np.pi * years, rel=1e-4)
    with h5py.File(whole / "snapshot_00000.h5") as file:
        mixture = file["PartType0"]
        assert file["Header"].attrs["NumPart_Total"].tolist() == [500, 0, 0, 0, 0, 1]
        assert mixture["DustDeltaV"].shape == (500, 10, 3)
        np.testing.assert_allclose(
            mixture["SmoothingLength"][:], 2.4 * (mixture["Masses"][:] / mixture["Density"][:]) ** (1 / 3)
        )
        assert all({"Description", "Unit"} <= set(dataset.attrs) for dataset in mixture.values())


@pytest.mark.slow
def test_resuming_is_exact_whatever_the_threads(whole, cli):
    assert "--resume" in cli(*RUN, "--out", "run", "--max-steps", 2, "--threads", 1)
    cli(*RUN, "--out", "run", "--max-steps", 3, "--resume")
    cli("run", "run", "--resume", "--threads", 3)
    assert_same_run(whole, Path("run"))


@pytest.mark.slow
def test_resuming_in_either_stage_and_reusing_the_relaxed_gas(cli):
    staged = [
        *RUN,
        "--set",
        "relax.duration=40",
        "--set",
        "relax.damping_time=50",
        "--set",
        "relax.damping_start=20",
    ]
    cli(*staged, "--out", "whole")
    cli(*staged, "--out", "parts", "--max-steps", 1)
    assert not RunFolder(Path("parts")).snapshots()
    cli(*staged, "--out", "parts", "--resume")
    assert_same_run(Path("whole"), Path("parts"))
    cli(*RUN, "--out", "reused", "--set", "relax.path=whole/relaxed.h5")
    np.testing.assert_allclose(
        np.sort(last_particles(Path("reused")).density),
        np.sort(last_particles(Path("whole")).density),
        rtol=1e-5,
    )
    assert "setup.mass" in cli(
        *RUN, "--out", "wrong", "--set", "relax.path=whole/relaxed.h5", "--set", "setup.mass=0.1", status=2
    )


def test_extending_and_changing_a_run(whole, cli):
    cli(*RUN, "--out", "run", "--set", "time.end=30")
    assert "drag.scale was 1.0" in cli(*RUN, "--out", "run", "--resume", "--set", "drag.scale=2", status=2)
    assert "time.end" in cli(*RUN, "--out", "run", "--resume", "--set", "time.end=20", status=2)
    assert "setup" in cli(
        *RUN, "--out", "run", "--resume", "--accept-changes", "--set", "setup.seed=1", status=2
    )
    shutil.copytree("run", "changed")
    cli(*RUN, "--out", "run", "--resume")
    assert_same_run(whole, Path("run"))
    cli(*RUN, "--out", "changed", "--resume", "--accept-changes", "--set", "drag.scale=2")
    assert (
        np.abs(last_particles(Path("changed")).delta_v).mean()
        < 0.9 * np.abs(last_particles(whole).delta_v).mean()
    )


def test_a_run_is_never_overwritten_unasked(whole, cli):
    shutil.copytree(whole, "run")
    Path("run/notes.txt").write_text("mine")
    assert "--overwrite" in cli(*RUN, "--out", "run", status=2)
    with FileLock("run/.lock"):
        assert "Another process" in cli(*RUN, "--out", "run", "--resume", status=2)
    cli(*RUN, "--out", "run", "--overwrite", "--set", "setup.particles=2e9", status=2)
    Path("again.toml").write_text(
        '[setup]\nkind = "file"\npath = "run/snapshot_00001.h5"\n[time]\nend = 20\n'
    )
    assert "would erase" in cli("run", "again.toml", "--out", "run", "--overwrite", status=2)
    assert_same_run(whole, Path("run"))
    cli(*RUN, "--out", "run", "--overwrite", "--set", "time.end=10")
    assert len(RunFolder(Path("run")).snapshots()) == 2 and Path("run/notes.txt").exists()


def wait_for(condition, process):
    deadline = time.monotonic() + 200
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.002)


@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGUSR1", "stop"])
@pytest.mark.slow
def test_a_request_to_stop_leaves_a_checkpoint(how, tmp_path):
    arguments = [*RUN, "--out", str(tmp_path), "--set", "time.end=1e5", "--set", "time.snapshot_interval=1e4"]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE, text=True) as process:
        wait_for((tmp_path / "checkpoint.h5").exists, process)
        time.sleep(0.5)
        (tmp_path / "stop").touch() if how == "stop" else process.send_signal(getattr(signal, how))
        printed = process.communicate(timeout=100)[0]
    assert process.returncode == 0 and how in printed and "--resume" in printed
    assert 0 < read_snapshot(tmp_path / "checkpoint.h5").particles.time < 1e5


def test_wall_time_stops_a_run(cli):
    assert "Stopped by --wall-time" in cli(*RUN, "--out", "run", "--wall-time", 0)


@pytest.mark.slow
def test_kills_at_random_moments_lose_nothing(tmp_path, cli):
    """Half come while a file is being written."""
    arguments = [*RUN, "--set", f"time.end={200 * KILLS}", "--set", "time.checkpoint_seconds=0.05"]
    folder, rng = RunFolder(tmp_path / "killed"), random.Random(0)
    for kill in range(KILLS):
        with subprocess.Popen(
            [*COMMAND, *arguments, "--out", str(folder.path), "--resume"], stdout=subprocess.DEVNULL
        ) as process:
            count = len(folder.snapshots())
            wait_for(lambda count=count: len(folder.snapshots()) > count, process)
            time.sleep(rng.uniform(0, 0.2))
            if kill % 2:
                wait_for(lambda: any(folder.path.glob(".*.partial")), process)
            process.kill()
        assert process.returncode == -signal.SIGKILL
        for path in folder.snapshots()[-3:]:
            read_snapshot(path)
    cli(*arguments, "--out", folder.path, "--resume")
    cli(*arguments, "--out", "whole")
    assert_same_run(Path("whole"), folder.path)
    assert not any(folder.path.glob(".*.partial"))


@pytest.mark.parametrize("damage", ["truncated", "flipped"])
def test_a_damaged_checkpoint_gives_way_to_the_one_before(damage, whole, cli):
    cli(*RUN, "--out", "run", "--set", "time.end=30")
    path = Path("run/checkpoint.h5")
    with h5py.File(path) as file:
        offset = file["Restart/Mixture/velocity"].id.get_chunk_info(0).byte_offset
    content = bytearray(path.read_bytes())
    content[offset + 5] ^= 1
    path.write_bytes(content[: len(content) // 2] if damage == "truncated" else content)
    assert "checkpoint_previous.h5" in cli(*RUN, "--out", "run", "--resume")
    assert_same_run(whole, Path("run"))


def test_a_full_disk_loses_nothing(whole, cli):
    cli(*RUN, "--out", "run", "--set", "time.end=20")
    disk = hdf5._Disk

    def filling(path, mode):
        if "snapshot_00004" not in path.name:
            return disk(path, mode)
        path.write_bytes(bytes(1000))
        return disk("/dev/full", mode)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hdf5, "_Disk", filling)
        assert "No space left" in cli(*RUN, "--out", "run", "--resume", status=1)
    assert len(RunFolder(Path("run")).snapshots()) == 4
    cli(*RUN, "--out", "run", "--resume")
    assert_same_run(whole, Path("run"))


def test_a_failed_run_exits_with_1_and_keeps_its_last_state(cli):
    printed = cli(
        *RUN, "--out", "run", "--set", "time.end=1e11 yr", "--set", "time.snapshot_interval=1e11 yr", status=1
    )
    assert "has collapsed" in printed and "checkpoint.h5" in printed
    assert read_snapshot("run/checkpoint.h5").particles.time == 0


@pytest.mark.slow
def test_a_run_whose_particles_all_accrete_ends_cleanly(cli):
    write_particle_file("cloud.h5", Velocities=np.zeros((40, 3)), DustFraction=None)
    Path("fall.toml").write_text(
        '[setup]\nkind = "file"\npath = "cloud.h5"\n[gas]\nsound_speed = '
        "0.01\n[star]\naccretion_radius = 0.5\n[time]\nend = 5\n[self_gravity]\nenabled = false\n"
    )
    assert "Every particle has been accreted" in cli("run", "fall.toml", "--plot")
    table = np.genfromtxt("runs/fall/timeseries.csv", delimiter=",", names=True)
    assert table["particles"][-1] == 0 and table["accreted_mass"][-1] == pytest.approx(table["gas_mass"][0])
    assert "swallows" in cli(
        "run", "fall.toml", "--out", "other", "--set", "star.accretion_radius=9", status=2
    )


@pytest.mark.slow
def test_range_warnings_come_once(cli):
    printed = cli(*RUN, "--out", "run", "--set", "dust.method=tva_limited")
    assert printed.count("Stokes numbers exceed 0.1") == 1
    clumped = [
        "--set",
        "setup.dust_inner_radius=50",
        "--set",
        "setup.dust_outer_radius=55",
        "--set",
        "dust.dust_to_gas=0.1",
    ]
    assert cli(*RUN, "--out", "clumps", *clumped).count("dust-dominated clumps") == 1


def test_a_snapshot_continues_with_the_physics_that_made_it(whole):
    with Simulation.load(whole / "snapshot_00005.h5") as simulation:
        simulation.advance()
        ours = simulation.particles()
    np.testing.assert_allclose(np.sort(ours.density), np.sort(last_particles(whole).density), rtol=1e-2)


@pytest.mark.slow
def test_the_files_of_format_version_1_open(cli):
    """They were written by version 0.1.0, and must never be made again."""
    snapshot = read_snapshot(DATA / "version1/snapshot_00000.h5")
    assert snapshot.particles.dust_fraction.shape == (24, 10)
    assert snapshot.particles.mass.sum() == pytest.approx(0.0505)
    assert load_scene(DATA / "version1/scene.toml").resolved() == snapshot.scene.resolved()
    shutil.copytree(DATA / "version1", "run")
    assert "resumes at time" in cli("run", "run", "--resume")
    assert last_particles(Path("run")).time == snapshot.scene.time.end


def test_tables_are_appended_to_and_no_checkpoint_holds_them(whole, cli):
    cli(*RUN, "--out", "run", "--set", "time.end=30")
    with h5py.File("run/checkpoint.h5") as file:
        assert b"momentum_x" not in file["Restart/Notes"][:].tobytes()
    with Path("run/timeseries.csv").open("a") as file:
        file.write("40.0,500,0.0")  # as a kill would leave it
    cli(*RUN, "--out", "run", "--resume")
    assert_same_run(whole, Path("run"))
    before = Path("run/timeseries.csv").stat().st_ino
    append_rows(Path("run/timeseries.csv"), [{"time_yr": 70.0}])
    assert Path("run/timeseries.csv").stat().st_ino == before
    Path("run/bodies.csv").unlink()
    assert "has only 0 of its 7 rows" in cli(*RUN, "--out", "run", "--resume")
