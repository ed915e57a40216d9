import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from taichi_dust.cli.doctor import problem_with

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

COMMAND = [sys.executable, "-m", "taichi_dust"]
# One small scene serves most tests of the commands, so that its kernels are compiled once.
SMALL_DISC = [
    "dustydisc",
    "--set",
    "setup.particles=500",
    "--set",
    "time.end=60",
    "--set",
    "time.snapshot_interval=10",
]


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that no worker is left running one alone at the end."""
    slowest = ("test_viewer.py", "test_backends.py", "test_mpi.py", "test_validation.py")
    items.sort(key=lambda item: item.path.name not in slowest)


def need(present, what):
    """A user's machine may lack a device or a program. CI may not."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not available")


def need_backend(name, precision):
    if problem := problem_with(name, precision):
        if name == "vulkan":
            need(False, f"vulkan in {precision} ({problem})")
        pytest.skip(f"no {name} device in {precision}")


def command(*arguments, status=0, **options):
    result = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options
    )
    assert result.returncode == status, result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    return result


def mpiexec(ranks):
    found = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    need(found, "mpiexec")
    return [found, "-n", str(ranks)]


def run_on(ranks, *arguments, program=COMMAND, status=0):
    result = subprocess.run(
        [*mpiexec(ranks), *program, "run", *map(str, arguments)], capture_output=True, text=True, timeout=900
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Runs a command in this process, which is much quicker, and returns all that it printed."""
    import logging

    from taichi_dust.cli.main import main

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
