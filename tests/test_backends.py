"""Every back end that is present, against the CPU in f64."""

import functools

import numpy as np
import pytest
from conftest import command, need_backend
from support import largest_difference

from taichi_dust import Simulation
from taichi_dust.cli.doctor import problem_with
from taichi_dust.device.storage import Mirror, Storage

PROBLEMS = {
    "dustybox": {"setup.particles": 125, "time.end": 0.01},
    "dustywave": {"setup.particles": 576, "setup.rows": 6, "setup.amplitude": 0.01, "time.end": 0.05},
    "dustydisc": {"setup.particles": 500, "time.end": 3, "time.snapshot_interval": 3},
}


@functools.cache
def result(name, backend, precision):
    with Simulation(name, overrides=PROBLEMS[name], backend=backend, precision=precision) as simulation:
        assert (simulation.device.backend, simulation.device.precision) == (backend, precision)
        simulation.advance()
        return simulation.particles()


@pytest.mark.parametrize("backend", ["vulkan", "cuda", "metal"])
def test_f64_agrees(backend):
    need_backend(backend, "f64")
    for name in PROBLEMS:
        assert largest_difference(result(name, "cpu", "f64"), result(name, backend, "f64")) < 1e-8, name


@pytest.mark.parametrize("backend", ["cpu", "vulkan", "cuda", "metal"])
def test_f32_agrees_on_the_disc(backend):
    need_backend(backend, "f32")
    assert largest_difference(result("dustydisc", "cpu", "f64"), result("dustydisc", backend, "f32")) < 1e-3


def test_ints_beside_f64_are_not_overwritten_on_vulkan():
    need_backend("vulkan", "f64")
    with Simulation("dustybox", overrides=PROBLEMS["dustybox"], backend="vulkan", precision="f64"):
        storage, members, rows = Storage(), {"count": int, "value": float}, np.arange(3)
        odd, records = storage.array(int, 5), storage.records(members, 3)
        storage.allocate()
        odd.fill(7)
        mirror = Mirror(records, members, np.float64)
        mirror.write(rows, {"count": rows + 1, "value": np.pi})
        found, ints = mirror.read(rows), odd.to_numpy()
        storage.free()
    assert list(ints) == [7] * 5 and list(found["count"]) == [1, 2, 3] and list(found["value"]) == [np.pi] * 3


def test_an_absent_back_end_is_an_error(tmp_path):
    absent = next(name for name in ("metal", "cuda") if problem_with(name, "f32"))
    printed = command("run", "dustybox", "--backend", absent, "--out", tmp_path, status=2)
    assert f"The {absent} back end is not available" in printed.stderr
    assert not list(tmp_path.glob("*.h5"))
