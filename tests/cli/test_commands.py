"""The commands that describe, draw and time, and the installed package."""

import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import ROOT, SMALL_DISC, command

from taichi_dust import load_scene, read_snapshot
from taichi_dust.scene.text import shipped_scenes


def test_help_loads_nothing_heavy():
    script = (
        "import sys, taichi_dust.cli.main; sys.exit(bool({'taichi', 'numpy', 'pydantic'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
    assert "verify" in command("--help").stdout


def test_scenes_lists_and_prints(cli):
    assert all(name in cli("scenes") for name in shipped_scenes())
    Path("mine.toml").write_text(cli("scenes", "dustywave"))
    assert load_scene("mine.toml") == load_scene("dustywave")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "dustydisk"], "Did you mean 'dustydisc'"),
        (["run", "dustybox", "--set", "end"], "section.key=VALUE"),
        (["run", "dustybox", "--backend", "vulcan"], "Did you mean 'vulkan'"),
        (["run", "broken.toml"], "line 1"),
        (["info", "broken.toml"], "not an HDF5"),
        (["info", "absent.h5"], "no file"),
        (["plot", "."], "no snapshots"),
        (["verify", "dustyboxx"], "Did you mean 'dustybox'"),
        (["bench", "--method", "jacoby"], "Did you mean 'jacobi'"),
    ],
)
def test_bad_input_exits_with_2(arguments, words, cli):
    Path("broken.toml").write_text("end = 5 yr")
    assert words in cli(*arguments, status=2)


@pytest.mark.slow
def test_a_disc_run_leaves_pictures_and_can_be_described(cli):
    cli("run", *SMALL_DISC, "--out", "run", "--plot")
    for name in ("surface_density", "cross_sections", "profiles", "drift", "conservation"):
        assert np.asarray(Image.open(f"run/figures/{name}.png")).std() > 10
    assert "compare_drift.png" in cli("plot", "run", "run/snapshot_00001.h5", "--out", "both")
    described = cli("info", "run/snapshot_00000.h5")
    assert "5.000000e-02" in described and "radius 1.01 cm" in described

    import yt

    data = yt.load("run/snapshot_00000.h5")
    assert data.all_data()["PartType0", "Masses"].sum().d == pytest.approx(0.0505)
    image = data.proj(("PartType0", "density"), "z").to_frb(data.domain_width[0], 64)["PartType0", "density"]
    assert np.isfinite(image).all() and image.max() > 0
    assert len(read_snapshot("run/snapshot_00000.h5").particles) == 500


@pytest.mark.slow
def test_bench_reports_each_stage(tmp_path):
    command("bench", "--particles", 500, "--method", "jacobi", "--steps", 2, "--json", tmp_path / "b.json")
    (case,) = json.loads((tmp_path / "b.json").read_text())["cases"]
    assert {"neighbours", "density", "forces", "drag and kick"} < case["stages"].keys()


def test_the_wheel_has_the_scenes(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    script = "from taichi_dust.scene.text import find_scene; print(find_scene('dustydisc'))"
    found = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert Path(found.stdout.strip()) == tmp_path / "taichi_dust/scenes/dustydisc.toml"
