"""What Windows does differently, played by mocks."""

import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import SMALL_DISC, assert_same_run

from taichi_dust.core import launcher
from taichi_dust.device import cache, inventory
from taichi_dust.io import atomic

WINDOWS = SimpleNamespace(platform="win32")


def test_commands_are_quoted_for_its_shell(monkeypatch):
    monkeypatch.setattr(launcher, "sys", WINDOWS)
    assert launcher.command_line("plot", r"my runs\a", r"runs\b") == r'plot "my runs\a" runs\b'


def test_the_cache_is_where_taichi_keeps_it(monkeypatch):
    monkeypatch.setattr(cache, "sys", WINDOWS)
    assert cache._usual_folder() == Path("C:/taichi_cache")


def test_the_probe_does_not_inherit_a_workers_input(monkeypatch):
    given = []
    monkeypatch.setattr(
        subprocess, "run", lambda _, **keys: given.append(keys) or SimpleNamespace(stdout="", returncode=0)
    )
    inventory.inventory()
    assert given[0].get("stdin") == subprocess.DEVNULL


@pytest.mark.parametrize(("name", "method"), [("checkpoint.h5", "replace"), ("timeseries.csv", "open")])
def test_a_file_that_another_program_holds_for_a_while_ends_no_run(name, method, whole, cli, monkeypatch):
    usual = getattr(Path, method)

    def refusing(path, *arguments, **keys):
        if path.name == name and 2 <= len(list(Path("run").glob("snapshot_*"))) <= 4:
            raise PermissionError(13, "Permission denied")
        return usual(path, *arguments, **keys)

    monkeypatch.setattr(atomic, "sys", WINDOWS)
    monkeypatch.setattr(Path, method, refusing)
    assert cli("run", *SMALL_DISC, "--out", "run", "--no-plot").count("open in another program") == 1
    assert_same_run(whole, Path("run"))
