"""`tools/check-gpu`, one target at a time, so that the workers share it out with the other tests."""

import subprocess
import sys
from pathlib import Path

import pytest
from gpu_check.devices import TARGETS
from support import ROOT, need


@pytest.mark.slow
@pytest.mark.parametrize(
    "part", [pytest.param(each, marks=pytest.mark.xdist_group(each)) for each in (*TARGETS, "planted")]
)
def test_the_vendors_tools_accept_every_kernel(part):
    need(Path("/usr/include/vulkan/vk_layer.h").exists(), "Vulkan's headers")
    command = [sys.executable, "-m", "gpu_check", "--target", part]
    run = subprocess.run(command, cwd=ROOT / "tools", capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr[-2000:]
