"""Sweeps: their folders, failures and restarts."""

import csv
import subprocess
import time
from pathlib import Path

import pytest
from support import COMMAND, assert_same_run, mpiexec

import taichi_dust as td
from taichi_dust.run.sweeps import folder_name

SCENE = [
    "dustydisc",
    "--set",
    "setup.particles=500",
    "--set",
    "time.end=600",
    "--set",
    "time.snapshot_interval=100",
]
GRID = ["--vary", 'setup.mass=["0.01 Msun", "0.02 Msun"]', "--vary", "drag.scale=[1, 2]"]


def statuses(folder):
    with Path(folder, "sweep.csv").open() as file:
        return [row["status"] for row in csv.DictReader(file)]


@pytest.mark.slow
def test_a_sweep_that_is_killed_and_resumed_is_four_separate_runs(cli):
    arguments = ["sweep", *SCENE, *GRID, "--out", "grid", "--jobs", "2"]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL) as process:
        while len(list(Path().glob("grid/*/snapshot_00002.h5"))) < 3:
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert len(list(Path().glob("grid/*/snapshot_00006.h5"))) < 4
    assert "--resume" in cli(*arguments, status=2)
    cli(*arguments, "--resume", "--plot")
    assert statuses("grid") == ["finished"] * 4 and Path("grid/figures/compare_overlay.png").exists()
    for mass in (0.01, 0.02):
        for scale in (1, 2):
            cli(
                "run",
                *SCENE,
                "--set",
                f"setup.mass={mass} Msun",
                "--set",
                f"drag.scale={scale}",
                "--overwrite",
            )
            member = Path(f"grid/setup.mass={mass}_Msun,drag.scale={scale}")
            assert_same_run(Path("runs/dustydisc"), member)
            for name in ("scene.toml", "bodies.csv"):
                assert (member / name).read_text() == Path("runs/dustydisc", name).read_text()


@pytest.mark.slow
def test_one_runs_failure_spares_the_rest(tmp_path):
    shared = {"setup.particles": 500, "time.snapshot_interval": "1e12 yr"}
    table = td.sweep("dustydisc", {"time.end": ["1e12 yr", 5]}, tmp_path, shared)
    assert list(table["status"]) == statuses(tmp_path) == ["failed", "finished"]
    assert "has collapsed" in table["note"][0] and td.open_run(table["folder"][1])[-1].particles.time == 5


@pytest.mark.slow
def test_ranks_take_the_runs_in_turn(tmp_path):
    arguments = [*SCENE, "--set", "time.end=5", "--vary", "drag.scale=[1, 2, 3]", "--out", tmp_path]
    subprocess.run([*mpiexec(2), *COMMAND, "sweep", *arguments], check=True, timeout=600)
    assert statuses(tmp_path) == ["finished"] * 3


def test_no_value_reaches_outside_the_sweeps_folder(tmp_path):
    values = [
        "../../x",
        "/etc/x",
        "a/b",
        "a\\b",
        "a_b",
        'a"b',
        "a'b",
        "..",
        "$(x)",
        "\0",
        "é" * 300,
        "é" * 301,
    ]
    folders = [(tmp_path / folder_name({"../setup.path": each})).resolve() for each in values]
    assert {each.parent for each in folders} == {tmp_path.resolve()} and len(set(folders)) == len(values)
    for each in folders:
        each.mkdir()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--vary", "drag.scale=2"], "needs a list"),
        (["--vary", "drag.scale=[1, -1]"], "In the run drag.scale=-1: drag.scale"),
        (["--vary", "drag.scale=[1, 1]"], "twice"),
        (["--vary", "drag.scale=[1]", "--vary", "drag.scale=[2]"], "names a key twice"),
        (["--vary", "setup.particles=[100]"], "both varied and set"),
        (["--vary", "drag.scale=[1]", "--backend", "vulcan"], "Did you mean 'vulkan'"),
    ],
)
def test_a_bad_sweep_runs_nothing(more, words, cli):
    assert words in cli("sweep", *SCENE, *more, status=2) and not Path("runs").exists()


SHORT = ["sweep", *SCENE[:3], "--set", "time.end=5", "--out", "grid", "--jobs", 1]


@pytest.mark.slow
def test_a_sweep_never_loses_a_row_or_takes_an_old_run_for_a_new_one(cli):
    assert cli(*SHORT, "--vary", "drag.scale=[1, 2]").count("below what this run resolves") == 1
    cli(*SHORT, "--vary", "drag.scale=[2]", "--resume")
    assert statuses("grid") == ["finished"] * 2
    thicker = [*SHORT, "--vary", "drag.scale=[1, 2]", "--set", "gas.aspect_ratio=0.06"]
    for more in ([], ["--accept-changes"]):
        assert "finished run of another scene" in cli(*thicker, "--resume", *more, status=2)
    assert statuses("grid") == ["finished"] * 2

    Path("grid/stop").touch()
    cli(*thicker, "--overwrite")
    assert statuses("grid") == ["not started"] * 2 and not Path("grid/stop").exists()
    assert td.open_run("grid/drag.scale=2").scene.gas.aspect_ratio == 0.05
    cli(*thicker, "--resume")
    assert statuses("grid") == ["finished"] * 2
    assert [each.scene.gas.aspect_ratio for each in td.open_run("grid/drag.scale=2")] == [0.06] * 2


def test_a_users_table_is_not_replaced(cli):
    Path("grid").mkdir()
    Path("grid/sweep.csv").write_text("mine")
    cli(*SHORT, "--vary", "drag.scale=[1]", status=2)
    assert Path("grid/sweep.csv").read_text() == "mine"


def test_warnings_reach_a_script_that_has_not_set_up_logging(tmp_path):
    script = (
        "import taichi_dust as td; td.run_scene('dustydisc', 'run', {'setup.particles': 500, 'time.end': 1})"
    )
    printed = subprocess.run([COMMAND[0], "-c", script], cwd=tmp_path, capture_output=True, text=True).stderr
    assert printed.count("below what this run resolves") == 1
