"""Fixtures, and how the tests share the machine."""

import logging
import os
import sys

import pytest
from hypothesis import HealthCheck, settings
from support import SMALL_DISC, command

from taichi_dust.cli.main import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure():
    """Each worker keeps to one core. Taichi then takes one thread, so all of them share compiled kernels."""
    if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
        cores = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(0, {cores[int(worker.removeprefix("gw")) % len(cores)]})


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes a whole file, whose tests share kernels, unless they name groups of their own.

    The slowest go first, so that no worker is left running one alone at the end.
    """
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))
    slowest = (
        "test_gpu_check.py",
        "test_backends.py",
        "test_mpi.py",
        "test_viewer.py",
        "test_batch.py",
        "test_problems.py",
    )
    items.sort(key=lambda item: item.path.name not in slowest)


@pytest.fixture(scope="session")
def whole(tmp_path_factory):
    """The folder of a small finished run. Copy it before you change it."""
    folder = tmp_path_factory.mktemp("whole")
    command("run", *SMALL_DISC, "--out", folder)
    return folder


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs a command in this process, which is much quicker, and returns all that it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging.getLogger("taichi_dust"), "handlers", [])

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["taichi-dust", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = "".join(capsys.readouterr())
        assert stop.value.code == status, printed
        return printed

    return run
