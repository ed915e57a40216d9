"""The manual's code runs, and its reference is complete."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from taichi_dust import load_scene

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def run_script(code, folder):
    (folder / "script.py").write_text(code, encoding="utf-8")
    subprocess.run(
        [sys.executable, "script.py"], cwd=folder, env=os.environ | {"MPLBACKEND": "Agg"}, check=True
    )


def test_the_tutorial(tmp_path):
    for code in blocks("python.md", "python"):
        run_script(code, tmp_path)
    assert (tmp_path / "planet.png").stat().st_size > 20_000


def test_from_a_run_to_a_paper(tmp_path):
    for line in blocks("analysis.md", "console")[0].splitlines():
        subprocess.run(
            [sys.executable, "-m", "taichi_dust", *shlex.split(line)[1:]], cwd=tmp_path, check=True
        )
    run_script(blocks("analysis.md", "python")[0], tmp_path)
    made = ("profile.csv", "dust.pdf", "dust.png", "gap/image.fits", "radmc/stars.inp")
    assert [name for name in made if not (tmp_path / name).exists()] == []


def test_two_discs(tmp_path):
    (tmp_path / "scene.toml").write_text(blocks("discs.md", "toml")[0])
    assert load_scene(tmp_path / "scene.toml").discs[0].inclination == 60


def test_a_users_own_file(tmp_path):
    run_script(blocks("snapshots.md", "python")[0], tmp_path)
    (tmp_path / "scene.toml").write_text(blocks("snapshots.md", "toml")[0])
    assert load_scene(tmp_path / "scene.toml").species == 2


def test_the_scene_reference_follows_the_declarations():
    subprocess.run([sys.executable, ROOT / "tools/scene_reference.py", "--check"], check=True)


@pytest.mark.parametrize("page", [ROOT / "README.md", *sorted(DOCS.glob("*.md"))], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)[#)]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
