"""Commands, particles and comparisons that several test files use."""

import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from taichi_dust import Particles, Simulation, read_snapshot
from taichi_dust.cli.doctor import problem_with
from taichi_dust.device.backend import Runtime
from taichi_dust.device.language import ti
from taichi_dust.io.run_folder import RunFolder
from taichi_dust.physics.diagnostics.agreement import arrays_of
from taichi_dust.physics.diagnostics.totals import conservation_errors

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

SMALL = {"setup.particles": 500, "time.end": 60, "time.snapshot_interval": 30}

TESTS = Path(__file__).parent
ROOT, DATA = TESTS.parent, TESTS / "data"
RELEASES = sorted(DATA.glob("version*"))

UNIT_BOX = {"periodic": True, "min": [0, 0, 0], "max": [1, 1, 1]}


def need(present, what):
    """A user's machine may lack a device or a program. CI may not."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not available")


backend_problem = functools.cache(problem_with)  # each call starts a process


def need_backend(name, precision):
    if problem := backend_problem(name, precision):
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


def share_kernels():
    """With the processes that a test starts. Taichi writes its cache only as it shuts down."""
    if (started := Runtime._started) and not started.shares:
        ti.reset()


def run_on(ranks, *arguments, program=COMMAND, status=0):
    share_kernels()
    result = subprocess.run(
        [*mpiexec(ranks), *program, "run", *map(str, arguments)], capture_output=True, text=True, timeout=900
    )
    assert result.returncode == status, result.stdout + result.stderr
    return result


def evolved(scene, particles=None, **options):
    with Simulation(scene, particles, **options) as simulation:
        first = simulation.totals()
        simulation.advance()
        return simulation.particles(), conservation_errors(
            simulation.scene, simulation.domain, first, simulation.totals()
        )


def ball(count, seed=0):
    random = np.random.default_rng(seed)
    direction = random.normal(size=(count, 3))
    return direction * (random.random(count) ** (1 / 3) / np.linalg.norm(direction, axis=1))[:, None]


def random_particles(seed, count=150, species=3):
    rng = np.random.default_rng(seed)
    return Particles(
        rng.random((count, 3)),
        0.3 * rng.normal(size=(count, 3)),
        rng.uniform(0.5, 1.5, count) / count,
        dust_fraction=rng.uniform(0.01, 0.75 / max(species, 1), (count, species)),
        delta_v=0.3 * rng.normal(size=(count, species, 3)),
        internal_energy=rng.uniform(0.5, 2, count),
    )


def by_id(particles):
    return particles.select(np.argsort(particles.ids))


def last_particles(folder):
    return read_snapshot(RunFolder(folder).snapshots()[-1]).particles


def assert_identical(first, second):
    assert first.time == second.time
    ours, theirs = arrays_of(first), arrays_of(second)
    assert ours.keys() == theirs.keys()
    for name in ours:
        np.testing.assert_array_equal(ours[name], theirs[name], name)


def write_particle_file(path, **datasets):
    """A small valid file, with some datasets replaced, or removed by None."""
    particles = random_particles(0, count=40, species=1)
    usual = {
        "Coordinates": particles.position,
        "Velocities": particles.velocity,
        "Masses": particles.mass,
        "DustFraction": particles.dust_fraction,
    }
    with h5py.File(path, "w") as file:
        for name, values in (usual | datasets).items():
            if values is not None:
                file.create_dataset(f"PartType0/{name}", data=values, compression="gzip")
    return particles


def assert_same_run(first, second):
    first, second = RunFolder(first), RunFolder(second)
    assert [path.name for path in first.snapshots()] == [path.name for path in second.snapshots()]
    for one, other in zip(first.snapshots(), second.snapshots(), strict=True):
        assert_identical(read_snapshot(one).particles, read_snapshot(other).particles)
    assert first.timeseries.read_text() == second.timeseries.read_text()
