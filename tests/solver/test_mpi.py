"""Runs across ranks, started by a real mpiexec."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import COMMAND, command, last_particles, mpiexec, run_on

from taichi_dust import read_snapshot
from taichi_dust.io.run_folder import RunFolder
from taichi_dust.physics.diagnostics.agreement import largest_difference
from taichi_dust.validation.spirals import FAST_COOLING

pytestmark = pytest.mark.slow


def settings(*assignments):
    return [part for assignment in assignments for part in ("--set", assignment)] + [
        "--no-plot",
        "--threads",
        "1",
    ]


PROBLEMS = {
    "wave": [
        "dustywave",
        *settings(
            "setup.particles=576",
            "setup.rows=6",
            "setup.amplitude=0.01",
            "time.end=0.2",
            "time.stepping=individual",
        ),
    ],
    "shock": ["dustyshock", *settings("setup.particles=4000", "time.end=0.04")],
    "planet": [
        "planet-gap",
        *settings("setup.particles=2000", "star.motion=live", "time.end=120", "time.snapshot_interval=20"),
    ],
    "gravity": [  # each rank has its own tree, so they agree only where every pair is summed
        "spirals",
        *settings("setup.particles=1000", "self_gravity.opening_angle=0", "time.end=600"),
        *settings("sinks.density=1e-6", "sinks.accretion_radius=8", "cooling.beta=0.1"),
    ],
}
# Every pairing takes minutes, so by default few problems meet more than two ranks.
PAIRINGS = [(name, ranks) for name in PROBLEMS for ranks in (2, 3, 4)]
PAIRINGS = (
    PAIRINGS
    if os.environ.get("TAICHI_DUST_ALL_RANKS")
    else [("wave", 2), ("shock", 2), ("planet", 2), ("planet", 4), ("gravity", 2)]
)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    root = tmp_path_factory.mktemp("alone")

    def folder(name):
        if not (root / name).exists():
            command("run", *PROBLEMS[name], "--out", root / name)
        return root / name

    return folder


def assert_agrees(folder, reference):
    difference = largest_difference(last_particles(reference), last_particles(folder))
    print(f"largest difference {difference:.1e}")
    assert difference < 1e-8
    ours, theirs = (
        np.genfromtxt(each / "timeseries.csv", delimiter=",", names=True) for each in (folder, reference)
    )
    for name in theirs.dtype.names:
        np.testing.assert_allclose(
            ours[name], theirs[name], rtol=1e-12 if name.startswith("dust") else 1e-8, atol=1e-11
        )


@pytest.mark.parametrize(("name", "ranks"), PAIRINGS)
def test_ranks_agree_with_one(name, ranks, alone, tmp_path):
    reference = alone(name)
    assert run_on(ranks, *PROBLEMS[name], "--out", tmp_path).stdout.count("Finished") == 1
    assert_agrees(tmp_path, reference)
    alone_elsewhere = shutil.copy(tmp_path / "snapshot_00000.h5", tmp_path.parent / f"{name}{ranks}.h5")
    assert (
        largest_difference(
            *(read_snapshot(each).particles for each in (alone_elsewhere, reference / "snapshot_00000.h5"))
        )
        < 1e-8
    )


def test_a_rank_with_no_particles(alone, tmp_path):
    run_on(
        3,
        *PROBLEMS["planet"],
        "--out",
        tmp_path,
        program=[sys.executable, Path(__file__).with_name("starved_rank.py")],
    )
    assert_agrees(tmp_path, alone("planet"))


def test_killing_a_rank_and_resuming_on_another_number(alone, tmp_path):
    arguments = [*PROBLEMS["planet"], "--out", str(tmp_path)]
    with subprocess.Popen(
        [*mpiexec(3), *COMMAND, "run", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as launcher:
        while len(RunFolder(tmp_path).snapshots()) < 3:
            assert launcher.poll() is None
            time.sleep(0.005)
        psutil.Process(launcher.pid).children(recursive=True)[-1].send_signal(signal.SIGKILL)
        assert launcher.wait(100) != 0
    assert len(RunFolder(tmp_path).snapshots()) < 7
    assert "Stopped by --max-steps" in run_on(2, *arguments, "--resume", "--max-steps", 3).stdout
    command("run", *arguments, "--resume")
    assert_agrees(tmp_path, alone("planet"))


def test_an_error_ends_every_rank_with_one_message(tmp_path):
    collapsing = settings("time.end=1e13 yr", "time.snapshot_interval=1e13 yr")
    assert (
        run_on(2, *PROBLEMS["planet"], *collapsing, "--out", tmp_path, status=1).stderr.count("has collapsed")
        == 1
    )
    assert run_on(2, "dustydisk", status=2).stderr.count("Did you mean") == 1


def test_two_runs_under_one_mpiexec(tmp_path):
    def both(*more):
        runs = [
            [*COMMAND, "run", *PROBLEMS["wave"], "--max-steps", "0", "--out", tmp_path / name, *more]
            for name in "ab"
        ]
        return subprocess.run(
            [*mpiexec(1), *runs[0], ":", "-n", "1", *runs[1]], capture_output=True, text=True, timeout=600
        )

    joined = both()
    assert joined.returncode == 2 and "--independent" in joined.stderr
    assert both("--independent").stdout.count("Stopped by") == 2
    assert [len(last_particles(tmp_path / name)) for name in "ab"] == [576, 576]


def test_mpiexec_without_the_extra_is_an_error(tmp_path):
    hidden = [
        sys.executable,
        "-c",
        "import sys; sys.modules['mpi4py'] = None; from taichi_dust.cli.main import main; main()",
    ]
    assert (
        run_on(2, "dustybox", "--out", tmp_path, program=hidden, status=2).stderr.count("needs mpi4py") == 1
    )
    assert not list(tmp_path.iterdir())


def test_ranks_make_sinks_and_lose_no_mass(tmp_path):
    keys = FAST_COOLING | {"setup.particles": 1000, "time.end": "600 yr", "time.snapshot_interval": "150 yr"}
    keys |= {"sinks.density": "1e-11 g/cm^3", "sinks.accretion_radius": "12 au"}
    run_on(2, "spirals", *settings(*(f"{key}={value}" for key, value in keys.items())), "--out", tmp_path)
    first, last = read_snapshot(tmp_path / "snapshot_00000.h5").particles, last_particles(tmp_path)
    assert len(last.bodies) > 1
    assert last.mass.sum() + last.bodies.mass.sum() == pytest.approx(first.mass.sum() + 1, abs=1e-13)


def test_ranks_make_a_first_sink_where_there_is_no_star(tmp_path):
    (tmp_path / "cloud.toml").write_text(
        'setup = {kind = "sphere", profile = "evrard", particles = 1000}\ngas.sound_speed = 0.01\n'
        "self_gravity = {}\nsinks = {density = 20, accretion_radius = 0.12}\ntime.end = 0.9\n"
    )
    run_on(2, tmp_path / "cloud.toml", "--out", tmp_path / "run")
    last = last_particles(tmp_path / "run")
    assert len(last.bodies) == 1
    assert last.mass.sum() + last.bodies.mass.sum() == pytest.approx(1, abs=1e-13)


def test_a_message_may_pass_two_gibibytes():
    script = (
        "import numpy; from taichi_dust.core.mpi import MpiCommunicator; comm = MpiCommunicator();"
        "assert sum(map(len, comm.allgather(numpy.zeros(comm.rank * 2**31 + 1, 'u1')))) == 2**31 + 2"
    )
    subprocess.run([*mpiexec(2), sys.executable, "-c", script], check=True, timeout=300)
