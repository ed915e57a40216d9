"""A run does not depend on the state of its home folder."""

import os
import time

import pytest
from support import SMALL_DISC, command

from taichi_dust.device import cache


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
