"""The GPUs of this machine that a job may use."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

LARGEST_BUFFER = 2**31 - 2**20  # bytes; Taichi's offsets within one have 32 bits and a sign
USABLE_SHARE = 0.85  # of a GPU's free memory
OTHER_BUFFERS = 6  # that a kernel may bind beside our fields
PACKING = 0.75  # how full our buffers are, at the least
COPY_BYTES = 2**22  # between host and device at a time, since a GPU holds a copy of what passes
PROBE_SECONDS = 60
# With which users and batch systems hide cards. Vulkan's drivers ignore them.
NUMBERED_BY = {
    "amd": ("ROCR_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES", "GPU_DEVICE_ORDINAL"),
    "intel": ("ZE_AFFINITY_MASK",),
}


@dataclass(frozen=True)
class Hardware:
    backend: str
    index: int
    name: str
    kind: str  # discrete, integrated, virtual or software
    memory: int  # that is free
    largest_buffer: int
    has_f64: bool
    f64_slowdown: int = 1  # of its arithmetic against f32, where the driver tells
    vendor: str = ""
    uuid: str = ""
    threads: int = 2**16  # that it holds at once, each with its own arrays. Only CUDA tells.
    most_buffers: int = 512  # in one kernel

    @property
    def usable_memory(self) -> int:
        """A software device has the host's, whatever it says."""
        in_buffers = PACKING * (self.most_buffers - OTHER_BUFFERS) * self.largest_buffer
        return int(in_buffers if self.kind == "software" else min(USABLE_SHARE * self.memory, in_buffers))

    def __str__(self) -> str:
        limits = f"{self.memory / 1e9:.1f} GB free, buffers of {self.largest_buffer / 1e9:.2g} GB"
        f64 = f"f64 at 1/{self.f64_slowdown} of f32's speed" if self.f64_slowdown > 1 else "with f64"
        return (
            f"device {self.index}, {self.name} ({self.kind}, {limits}, {f64 if self.has_f64 else 'no f64'})"
        )


@dataclass(frozen=True)
class Inventory:
    cards: Sequence[Hardware] = ()
    why_none: str = "there is no GPU"
    has_failed: bool = False  # so there may be more
    hides_vulkan: bool = False


def may_have_gpu() -> bool:
    """Spares a machine that plainly has none from asking."""
    nodes = ("dri/renderD*", "nvidia[0-9]*", "dxg")
    return not Path("/proc").is_dir() or any(any(Path("/dev").glob(pattern)) for pattern in nodes)


def inventory() -> Inventory:
    """The drivers are asked in a process of their own, since a bad one can crash it."""
    command = [sys.executable, "-m", f"{__package__}.drivers"]
    try:
        asked = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=PROBE_SECONDS
        )
    except subprocess.TimeoutExpired:
        return Inventory((), f"the GPU's driver did not answer in {PROBE_SECONDS} s", has_failed=True)
    found = [Hardware(**json.loads(line)) for line in asked.stdout.splitlines() if line.startswith("{")]
    cards = visible(found, os.environ)
    if asked.returncode:
        return Inventory(cards, f"the GPU's driver crashed, with status {asked.returncode}", has_failed=True)
    if len(cards) < len(found):
        return Inventory(cards, "the environment's variables hide every GPU", hides_vulkan=True)
    return Inventory(cards)


def visible(found: Sequence[Hardware], variables: Mapping[str, str]) -> list[Hardware]:
    """CUDA has left out its hidden cards already. Each variable numbers those that the last has left."""
    kept = [each for each in found if each.backend != "vulkan" or each.vendor not in NUMBERED_BY]
    for vendor, names in NUMBERED_BY.items():
        own = [each for each in found if (each.backend, each.vendor) == ("vulkan", vendor)]
        for numbers in dict.fromkeys(variables[name] for name in names if name in variables):
            own = [each for k, each in enumerate(own) if str(k) in numbers.replace(" ", "").split(",")]
        kept += own
    in_cuda = {each.uuid for each in found if each.backend == "cuda"}

    def is_hidden(card: Hardware) -> bool:
        by_cuda = card.vendor == "nvidia" and "CUDA_VISIBLE_DEVICES" in variables and card.uuid not in in_cuda
        by_taichi = (variables.get("TI_VISIBLE_DEVICE") or str(card.index)) != str(card.index)
        return card.backend == "vulkan" and (by_cuda or by_taichi)

    return [each for each in found if each in kept and not is_hidden(each)]
