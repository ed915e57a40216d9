"""A new term needs only its own file and a line in the registry."""

import shutil
import sys

import h5py
import numpy as np
import pytest
from ageing import Ageing
from support import TESTS, assert_identical, last_particles, run_on

from taichi_dust import InputError, Simulation, load_scene, read_snapshot
from taichi_dust.device.language import ti
from taichi_dust.physics import registry
from taichi_dust.physics.diagnostics.agreement import largest_difference
from taichi_dust.physics.model import Model
from taichi_dust.physics.records import Parameters, ParticleFields
from taichi_dust.physics.term import Term
from taichi_dust.run.sizing import memory_needed

WITH_AGEING = [
    sys.executable,
    "-c",
    f"import sys; sys.path.append({str(TESTS)!r}); from ageing import Ageing; "
    "from taichi_dust.physics import registry; registry.TERMS += (Ageing,); "
    "from taichi_dust.cli.main import main; main()",
]
BOX = {"setup": {"kind": "box", "particles": 512}, "time": {"end": 1, "snapshot_interval": 1}}


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(registry, "TERMS", (*registry.TERMS, Ageing))


@pytest.mark.slow
def test_a_new_term_runs_on_two_ranks_and_resumes_exactly(registered, tmp_path):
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
    assert Model.of(on).terms == (*Model.of(off).terms, Ageing())
    assert memory_needed(on, 2**15, "f64")[0] - memory_needed(off, 2**15, "f64")[0] == 8 * 2**15


def test_a_field_that_a_checkpoint_lacks_takes_its_default_or_is_an_error(registered, tmp_path):
    path = tmp_path / "saved.h5"
    with Simulation(BOX, overrides={"ageing.time": 4, "dissipation.alpha": 0.25}) as simulation:
        simulation.advance(0.5)
        simulation.save(path)
    with Simulation({"setup": {"kind": "file", "path": path}}) as simulation:
        np.testing.assert_allclose(simulation.particles().extras["Age"], 0.5)
    with h5py.File(path, "r+") as file:
        del file["Restart/Mixture/age"], file["Restart/Mixture/alpha"]
    with Simulation.load(path) as simulation:
        assert (simulation.particles().extras["Age"] == 0).all()
        assert (simulation._read()["Mixture"]["alpha"] == 0.25).all()
    with h5py.File(path, "r+") as file:
        del file["Restart/Mixture/omega"]
    with pytest.raises(InputError, match="lacks the field 'omega'"):
        Simulation.load(path)
    with h5py.File(path, "r+") as file:
        file["Header"].attrs.update(FormatVersion=99, CodeVersion="7.0")
    for read in (Simulation.load, read_snapshot):
        with pytest.raises(InputError, match=r"format version 99, from taichi-dust 7\.0"):
            read(path)


def test_the_manual_shows_the_term_as_it_is():
    code = (TESTS / "ageing.py").read_text(encoding="utf-8").partition("\n\n")[2]
    assert code in (TESTS.parent / "docs/architecture.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "meant"), [("split_updates", "split_update"), ("feilds", "fields")])
def test_a_misspelt_hook_is_an_error_that_names_it(name, meant):
    with pytest.raises(TypeError, match=f"Mine.{name} is not a hook. Did you mean '{meant}'"):
        type("Mine", (Term,), {name: None})


class Misspelt(Term):
    @classmethod
    def chosen(cls, scene):
        return cls()

    @ti.func
    def end_density(self, f: ParticleFields, par: Parameters, slot: int, row: int) -> None:
        f.predicted[slot].sound_sped = 1.0


def test_a_misspelt_field_is_an_error_that_names_it(monkeypatch):
    monkeypatch.setattr(registry, "TERMS", (*registry.TERMS, Misspelt))
    with pytest.raises(Exception, match="no attribute 'sound_sped'"):
        Simulation(BOX)
