"""A run does not depend on the state of its home folder."""

import os
import time
from contextlib import closing

import numpy as np
import pytest
from gpu_check.models import scene_and_model
from support import SMALL_DISC, command

from taichi_dust import load_scene
from taichi_dust.device import cache, kernel_keys
from taichi_dust.device.backend import Runtime
from taichi_dust.device.storage import Mirror, Storage
from taichi_dust.physics.model import Model


@pytest.mark.slow
@pytest.mark.parametrize("home", [None, "/proc/none"])
def test_a_run_with_no_home_to_write_in(home, tmp_path, tmp_path_factory):
    scratch = tmp_path_factory.getbasetemp()
    variables = {name: value for name, value in os.environ.items() if name not in ("HOME", "XDG_CACHE_HOME")}
    variables |= {"TMPDIR": str(scratch)} | ({"HOME": home} if home else {})
    command("run", *SMALL_DISC, "--out", tmp_path, "--max-steps", 0, env=variables)
    assert any(scratch.glob("taichi-dust-*/taichi/ticache/*.tic"))


def test_a_stale_lock_is_removed(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("TI_OFFLINE_CACHE_FILE_PATH", str(tmp_path))
    (lock := tmp_path / "ticache.lock").touch()
    os.utime(lock, (time.time() - 60,) * 2)
    cache.clear_stale_lock()
    assert not lock.exists() and "a killed job had left" in caplog.text


def test_a_temporary_cache_that_others_can_write_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", "/proc/none")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (shared := tmp_path / f"taichi-dust-{os.getuid()}").mkdir()
    shared.chmod(0o777)
    cache.choose_cache_folder()
    assert os.environ["XDG_CACHE_HOME"].startswith(str(tmp_path)) and os.environ["XDG_CACHE_HOME"] != str(
        shared
    )


@pytest.fixture
def traced(monkeypatch, tmp_path):
    """Runs a small kernel in a new Taichi, with a cache of its own. Returns whether it was traced."""
    monkeypatch.setenv("TI_OFFLINE_CACHE_FILE_PATH", str(tmp_path))
    found, is_cached = [], kernel_keys._is_cached
    monkeypatch.setattr(kernel_keys, "_is_cached", lambda key: found.append(is_cached(key)) or found[-1])

    def run(design, count=16):
        found.clear()
        with closing(Runtime("cpu", "f64")) as runtime:
            runtime.take_spare(None)
            runtime.take_spare(None)  # which restarts Taichi
            field = (storage := Storage()).records({"value": float}, count)
            storage.allocate()
            mirror = Mirror(field, {"value": float}, np.float64)
            kernel_keys.give_keys({"mirror": mirror}, design)
            mirror.write(np.arange(count), {"value": np.arange(count)})
            assert field.value.to_numpy().tolist() == list(range(count))
        return found != [True]

    yield run
    with closing(Runtime("cpu", "f64")) as runtime:
        monkeypatch.undo()
        runtime.take_spare(None)


def test_a_kernel_is_traced_again_only_if_something_has_changed(traced, monkeypatch, tmp_path):
    assert [traced(("a",)), traced(("a",)), traced(("b",), 32), traced(("a",))] == [True, False, True, False]
    assert traced((traced,)) and traced((traced,))  # a user's function
    for path in tmp_path.glob("*.tic"):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content if path.name < "T8" else content[:100])
    assert traced(("a",)) and traced(("b",), 32)
    assert [traced(("c",)), traced(("c",))] == [True, False]
    monkeypatch.setattr("taichi_dust.device.loops.FEW", 1)
    assert traced(("c",))
    monkeypatch.setattr(kernel_keys, "IMPORTED_SOURCE", "older")
    assert traced(("c",)) and traced(("c",))


def test_models_that_differ_have_different_keys():
    models = [
        scene_and_model(name, precision)[1]
        for name in ("disc", "growth", "wave")
        for precision in ("f64", "f32")
    ]
    models += [
        Model.of(load_scene("dustydisc", change))
        for change in ({}, {"drag.solver": "rational"}, {"dust.species": 9})
    ]
    assert len({repr(kernel_keys._describe(each)) for each in models}) == len(models)
