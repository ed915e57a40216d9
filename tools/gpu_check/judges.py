"""The vendors' tools. Each takes one module, and returns its figures or raises `RejectedError`."""

import json
import os
import re
import shutil
import struct
import subprocess
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .devices import only_driver

AMD_CHIP, NVIDIA_CHIP = "navi21", "sm_86"
WAVE = 64  # threads, as the Radeon driver compiles
Figures = dict[str, int]


class RejectedError(Exception):
    pass


def modules_in(path: Path) -> Iterator[bytes]:
    """As the stand-ins save them: each after its size."""
    data = path.read_bytes()
    while data:
        end = 8 + struct.unpack_from("Q", data)[0]
        yield data[8:end]
        data = data[end:]


def _output(*command: Any, **variables: str) -> str:
    run = subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)
    if run.returncode:
        raise RejectedError(f"{Path(command[0]).name}: {(run.stderr or run.stdout).strip()[:300]}")
    return run.stdout + run.stderr


def _largest(pattern: str, text: str) -> int:
    return max(map(int, re.findall(pattern, text)))


def validate(module: Path) -> Figures:
    _output("spirv-val", "--target-env", "vulkan1.2", module)
    return {}


def translate_for_metal(module: Path) -> Figures:
    """No kernel here shares work within a block, so any barrier at all is a fault."""
    if barriers := _output("spirv-cross", "--msl", "--msl-version", "20300", module).count("_barrier("):
        raise RejectedError(f"Metal: {barriers} barriers")
    return {}


def compile_for_amd(module: Path, stand_ins: Path) -> Figures:
    buffers = json.loads(_output("spirv-cross", module, "--reflect"))
    uniform = {each["binding"] for each in buffers.get("ubos", [])}
    last = max(uniform | {each["binding"] for each in buffers.get("ssbos", [])}, default=0)
    kinds = "".join("u" if binding in uniform else "s" for binding in range(last + 1))
    steering = only_driver("radeon") | {"RADV_FORCE_FAMILY": AMD_CHIP, "RADV_DEBUG": "shaderstats,nocache"}
    text = _output(stand_ins / "radeon", module, kinds, **steering)
    return {
        "registers": _largest(r"\nVGPRs: (\d+)", text),
        "spilled": _largest(r"Spilled VGPRs: (\d+)", text),
        "scratch": _largest(r"Scratch size: (\d+)", text) // WAVE,
        "instructions": _largest(r"Instructions: (\d+)", text),
        "waves": _largest(r"Subgroups per SIMD: (\d+)", text),
    }


def check_offsets(module: Path) -> Figures:
    """PTX allows a signed offset of 32 bits. Its assembler lets a larger one pass."""
    offsets = [abs(int(each)) for each in re.findall(r"\[%rd\d+\+(-?\d+)\]", module.read_text())]
    if max(offsets, default=0) >= 2**31:
        raise RejectedError(f"offsets: one is {max(offsets)}")
    return {}


def assemble_for_nvidia(module: Path) -> Figures:
    folders = f"{sysconfig.get_path('purelib')}/nvidia/cuda_nvcc/bin{os.pathsep}{os.environ['PATH']}"
    text = _output(
        shutil.which("ptxas", path=folders) or "ptxas", "-v", f"-arch={NVIDIA_CHIP}", module, "-o", os.devnull
    )
    return {
        "registers": _largest(r"Used (\d+) registers", text),
        "spilled": _largest(r"(\d+) bytes spill stores", text) // 4,
        "scratch": _largest(r"(\d+) bytes stack frame", text),
    }
