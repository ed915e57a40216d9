"""Pieces of physics: a new one needs only its file and its line, and the engine knows none by name."""

import ast
import re
import shutil
import sys
from pathlib import Path
from typing import get_args

import h5py
import numpy as np
import pytest
from ageing import Ageing
from conftest import run_on
from support import assert_identical, last_particles

import taichi_dust
from taichi_dust import InputError, Simulation, load_scene, read_snapshot
from taichi_dust.api.sizing import memory_needed
from taichi_dust.diagnostics.agreement import largest_difference
from taichi_dust.model import registry
from taichi_dust.model.model import Model
from taichi_dust.scene.sections import Dissipation, Drag, Dust, Gas

PACKAGE, TESTS = Path(taichi_dust.__file__).parent, Path(__file__).parent
WITH_AGEING = [
    sys.executable,
    "-c",
    f"import sys; sys.path.append({str(TESTS)!r}); from ageing import Ageing; "
    "from taichi_dust.model import registry; registry.PIECES += (Ageing,); "
    "from taichi_dust.cli.main import main; main()",
]
BOX = {"setup": {"kind": "box", "particles": 512}, "time": {"end": 1, "snapshot_interval": 1}}


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(registry, "PIECES", (*registry.PIECES, Ageing))


def test_a_new_piece_runs_on_two_ranks_and_resumes_exactly(registered, tmp_path):
    (tmp_path / "box.toml").write_text(load_scene(BOX, {"ageing.time": 4}).to_toml())
    run = [tmp_path / "box.toml", "--threads", 1, "--out"]
    run_on(2, *run, tmp_path / "whole", program=WITH_AGEING)
    assert "Stopped" in run_on(2, *run, tmp_path / "cut", "--max-steps", 5, program=WITH_AGEING).stdout
    shutil.copytree(tmp_path / "cut", tmp_path / "alone")
    run_on(2, *run, tmp_path / "cut", "--resume", program=WITH_AGEING)
    whole = last_particles(tmp_path / "whole")
    np.testing.assert_allclose(whole.extras["Age"], 1, rtol=1e-13)
    np.testing.assert_allclose(whole.velocity[:, 2], 1 / (2 * 4), rtol=1e-10)
    assert_identical(whole, last_particles(tmp_path / "cut"))
    with Simulation.load(tmp_path / "alone/checkpoint.h5") as simulation:
        simulation.advance()
        assert largest_difference(whole, simulation.particles()) < 1e-12


def test_its_keys_are_checked_and_it_costs_nothing_when_off(registered):
    with pytest.raises(InputError, match=r"ageing\.tim: unknown key\. Did you mean 'time'"):
        load_scene(BOX, {"ageing.tim": 1})
    with pytest.raises(InputError, match="a time is needed"):
        load_scene(BOX, {"ageing.time": "1 au"})
    off, on = load_scene(BOX), load_scene(BOX, {"ageing.time": "1 yr"})
    assert Model.of(on).pieces == (*Model.of(off).pieces, Ageing())
    assert memory_needed(on, 1000, "f64")[0] - memory_needed(off, 1000, "f64")[0] == 8 * 1000


def test_a_field_that_a_checkpoint_lacks_takes_its_default_or_is_an_error(registered, tmp_path):
    path = tmp_path / "saved.h5"
    with Simulation(BOX, overrides={"ageing.time": 4, "dissipation.alpha": 0.25}) as simulation:
        simulation.advance(0.5)
        simulation.save(path)
    with Simulation({"setup": {"kind": "file", "path": path}}) as simulation:
        np.testing.assert_allclose(simulation.particles().extras["Age"], 0.5)
    with h5py.File(path, "r+") as file:
        del file["Restart/State/age"], file["Restart/State/alpha"]
    with Simulation.load(path) as simulation:
        assert (simulation.particles().extras["Age"] == 0).all()
        assert (simulation._read()["alpha"] == 0.25).all()
    with h5py.File(path, "r+") as file:
        del file["Restart/State/omega"]
    with pytest.raises(InputError, match="lacks the field 'omega'"):
        Simulation.load(path)
    with h5py.File(path, "r+") as file:
        file["Header"].attrs.update(FormatVersion=99, CodeVersion="7.0")
    for read in (Simulation.load, read_snapshot):
        with pytest.raises(InputError, match=r"format version 99, from taichi-dust 7\.0"):
            read(path)


def test_the_manual_shows_the_piece_as_it_is():
    code = (TESTS / "ageing.py").read_text(encoding="utf-8").partition("\n\n")[2]
    assert code in (TESTS.parent / "docs/architecture.md").read_text(encoding="utf-8")


def modules(*parts):
    for path in sorted(path for part in parts for path in (PACKAGE / part).rglob("*.py")):
        yield path.relative_to(PACKAGE), ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def test_no_pass_names_a_piece_or_a_choice():
    keys = ((Gas, "eos"), (Dust, "method"), (Drag, "law"), (Drag, "solver"), (Dissipation, "dust_scheme"))
    names = {choice for model, key in keys for choice in get_args(model.model_fields[key].annotation)}
    names |= {piece.__name__ for piece in registry.PIECES}
    assert {"adiabatic", "jacobi", "paper", "tva", "Terminal"} < names
    for path, nodes in modules("neighbours", "sph", "integrate", "parallel"):
        words = {getattr(node, part, None) for node in nodes for part in ("id", "attr", "name", "value")}
        assert words & names == set(), path


def test_imports_point_down_the_manuals_table_of_layers():
    page = (TESTS.parent / "docs/architecture.md").read_text(encoding="utf-8")
    layers = re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE)
    assert {*layers, "__init__.py", "__main__.py"} == {path.parts[0] for path, _ in modules("")}
    for path, nodes in modules(*layers):
        for node in nodes:
            if isinstance(node, ast.ImportFrom) and node.level == len(path.parts) and node.module:
                target = node.module.partition(".")[0]
                assert layers.index(target) >= layers.index(path.parts[0]), f"{path} imports {target}"
