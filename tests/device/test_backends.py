"""Every back end that is present, against the CPU in f64."""

import functools
import json
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gpu_check.devices import build_stand_ins, with_idle_card, with_layer
from support import (
    COMMAND,
    ROOT,
    backend_problem,
    by_id,
    command,
    last_particles,
    need,
    need_backend,
    random_particles,
)

from taichi_dust import Simulation
from taichi_dust.cli.self_test import SMALL_DISC
from taichi_dust.device.backend import Runtime
from taichi_dust.device.storage import Mirror, Storage
from taichi_dust.physics.diagnostics.agreement import largest_difference

pytestmark = pytest.mark.slow

STIRRED = {"setup.particles": 600, "dust.species": 6, "dust.size_max": "30 um", "dust.dust_to_gas": 0.3}
PROBLEMS = {
    "dustydisc": SMALL_DISC,
    "streaming": {"setup.particles": 128, "time.end": 0.05},
    "growth": STIRRED | {"gas.eos": "adiabatic", "cooling.beta": 3, "time.end": 20},
    "spirals": {"setup.particles": 600, "time.end": 100, "time.snapshot_interval": 100},
}
IN_F64, IN_F32 = ("dustydisc", "streaming"), ("dustydisc", "growth", "streaming", "spirals")


@functools.cache
def result(name, backend, precision):
    with Simulation(name, overrides=PROBLEMS[name], backend=backend, precision=precision) as simulation:
        assert (simulation.device.backend, simulation.device.precision) == (backend, precision)
        simulation.advance()
        return simulation.particles()


@pytest.mark.parametrize("backend", ["vulkan", "cuda", "metal"])
def test_f64_agrees(backend):
    need_backend(backend, "f64")
    for name in IN_F64:
        assert largest_difference(result(name, "cpu", "f64"), result(name, backend, "f64")) < 1e-8, name


@pytest.mark.parametrize("backend", ["cpu", "vulkan", "cuda", "metal"])
def test_f32_agrees(backend):
    need_backend(backend, "f32")
    for name in IN_F32:
        assert largest_difference(result(name, "cpu", "f64"), result(name, backend, "f32")) < 1e-3, name


def test_f32_holds_a_cloud_far_from_the_origin():
    """There f32 rounds a position by 1e-3 of h, and by more than a step's drift."""
    cloud = random_particles(0, species=0)
    cloud = replace(cloud, position=cloud.position + 2000, velocity=1e-3 * cloud.velocity)
    scene, ends = {"gas": {"sound_speed": 1e-3}, "time": {"end": 1.0, "max_step": 0.02}}, []
    for precision in ("f64", "f32"):
        with Simulation(scene, cloud, backend="cpu", precision=precision) as simulation:
            simulation.advance()
            ends.append(by_id(simulation.particles()))
    assert np.abs(ends[0].position - cloud.position).max() > 5e-4
    assert np.abs(ends[1].position - ends[0].position).max() < 1e-6
    np.testing.assert_allclose(ends[1].density, ends[0].density, rtol=1e-5)


def test_ints_beside_f64_are_not_overwritten_on_vulkan():
    need_backend("vulkan", "f64")
    with closing(Runtime("vulkan", "f64")):
        storage, members, rows = Storage(), {"count": int, "value": float}, np.arange(3)
        odd, records = storage.array(int, 5), storage.records(members, 3)
        storage.allocate()
        odd.fill(7)
        mirror = Mirror(records, members, np.float64)
        mirror.write(rows, {"count": rows + 1, "value": np.pi})
        found, ints = mirror.read(rows), odd.to_numpy()
        storage.free()
    assert list(ints) == [7] * 5 and list(found["count"]) == [1, 2, 3] and list(found["value"]) == [np.pi] * 3


def test_the_self_test():
    need_backend("vulkan", "f64")
    printed = command("doctor", "--self-test").stdout
    assert "cpu      works in f64 and f32" in printed and "GB free, buffers of" in printed
    assert "vulkan   passes in f64" in printed


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    need(Path("/usr/include/vulkan/vk_layer.h").exists(), "Vulkan's headers")
    build_stand_ins(folder := tmp_path_factory.mktemp("stand-ins"))
    return folder


def test_a_sub_steps_launches_and_the_memory_on_vulkan(stand_ins):
    need_backend("vulkan", "f64")
    arguments = [sys.executable, "-m", "gpu_check.counting", "--particles", "16384", "--end", "60"]
    found = json.loads(subprocess.run(arguments, cwd=ROOT / "tools", capture_output=True, check=True).stdout)
    assert 15 < found["launches"] <= 25 and 1 <= found["waits"] + found["waits_in_grids"] <= 2
    assert found["most_bytes"] == pytest.approx(found["predicted_bytes"], rel=0.05)
    assert found["bytes_lost_in_resizes"] == 0


@pytest.mark.parametrize("failure", ["CHECK_LOSE_WHEN", "CHECK_IDLE_WHEN"])
def test_a_lost_device_says_how_to_resume(failure, stand_ins, tmp_path):
    need_backend("vulkan", "f64")
    scene = [
        "streaming",
        "--set",
        "setup.particles=128",
        "--set",
        "time.end=2",
        "--set",
        "time.snapshot_interval=0.02",
    ]
    lost, flag = tmp_path / "lost", tmp_path / "flag"
    with subprocess.Popen(
        [*COMMAND, "run", *scene, "--backend", "vulkan", "--out", lost],
        env=with_layer(stand_ins) | {failure: str(flag)},
        stderr=subprocess.PIPE,
        text=True,
    ) as run:
        while run.poll() is None and not (lost / "snapshot_00002.h5").exists():
            time.sleep(0.02)
        flag.touch()
        printed = run.communicate(timeout=300)[1]
    assert (
        run.returncode == 1 and "device was lost" in printed and f"taichi-dust run {lost} --resume" in printed
    )
    assert "resumes at time" in command("run", lost, "--resume", "--backend", "cpu").stdout
    command("run", *scene, "--backend", "cpu", "--out", tmp_path / "whole")
    assert largest_difference(last_particles(tmp_path / "whole"), last_particles(lost)) < 1e-8


def test_a_failed_cuda_launch_gives_the_advice(stand_ins):
    script = """
from taichi_dust.device.backend import Runtime
from taichi_dust.device.loss import reporting_loss
from taichi_dust.device.storage import Storage
import os
runtime, storage = Runtime("cuda"), Storage()
print(runtime.device.reason, flush=True)
field = storage.array(float, 8)
storage.allocate()
os.environ["CHECK_LOSE_WHEN"] = "/"
with reporting_loss(runtime.device, "Try again."):
    field.fill(1)
"""
    run = subprocess.run(
        [sys.executable, "-c", script], env=with_idle_card(stand_ins), capture_output=True, text=True
    )
    assert "f64 at 1/64 of f32's speed" in run.stdout and "--precision f32" in run.stdout
    assert run.returncode == 1 and run.stderr.endswith("device was lost, or its driver failed. Try again.\n")


@pytest.mark.parametrize("hidden", ["f64", "i64"])
def test_a_device_that_cannot_do_f64_takes_f32(hidden, stand_ins):
    small, variables = ["dustybox", "--backend", "vulkan"], with_layer(stand_ins) | {"CHECK_HIDE": hidden}
    assert "vulkan, f32" in command("describe", *small, env=variables).stdout


def test_a_run_beyond_the_software_devices_buffer_is_refused(tmp_path):
    need_backend("vulkan", "f32")
    arguments = ["dustydisc", "--backend", "vulkan", "--set", "setup.particles=5000000", "--out", tmp_path]
    assert "would fit" in command("run", *arguments, status=2).stderr


def test_an_absent_back_end_is_an_error(tmp_path):
    absent = next(name for name in ("metal", "cuda") if backend_problem(name, "f32"))
    printed = command("run", "dustybox", "--backend", absent, "--out", tmp_path, status=2)
    assert f"The {absent} back end is not available" in printed.stderr
    assert not list(tmp_path.glob("*.h5"))
