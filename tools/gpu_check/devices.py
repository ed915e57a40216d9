"""The devices that the code is compiled for, and the surroundings that make each appear."""

import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent
LAYER = "VK_LAYER_TAICHI_DUST_check"
SYSTEM = Path("/usr/share/vulkan")


@dataclass(frozen=True)
class Target:
    backend: str
    precision: str
    hidden: str = ""  # Vulkan's optional features


TARGETS = {
    "vulkan-f64": Target("vulkan", "f64"),
    "vulkan-f32": Target("vulkan", "f32"),
    "vulkan-f64-bare": Target("vulkan", "f64", "atomic_float"),  # Taichi has no f64 without i64
    "vulkan-f32-bare": Target("vulkan", "f32", "f64 i64 atomic_float"),
    "cuda-f64": Target("cuda", "f64"),
    "cuda-f32": Target("cuda", "f32"),
}


def only_driver(name: str) -> dict[str, str]:
    return {"VK_ICD_FILENAMES": str(next(SYSTEM.glob(f"icd.d/{name}_icd*.json")))}


def build_stand_ins(folder: Path) -> None:
    for source, library in (("layer.c", "layer.so"), ("cuda.c", "libcuda.so")):
        subprocess.run(["cc", "-shared", "-fPIC", "-o", folder / library, HERE / source], check=True)
    subprocess.run(["cc", "-o", folder / "radeon", HERE / "radeon.c", "-lvulkan"], check=True)
    (folder / "libcuda.so.1").symlink_to("libcuda.so")
    layer = {
        "name": LAYER,
        "type": "GLOBAL",
        "library_path": "./layer.so",
        "api_version": "1.3.0",
        "implementation_version": "1",
        "description": "Saves modules, hides features and loses the device",
        "functions": {f"vk{name}": name for name in ("GetInstanceProcAddr", "GetDeviceProcAddr")},
    }
    (folder / "layer.json").write_text(json.dumps({"file_format_version": "1.1.0", "layer": layer}))


def with_layer(stand_ins: Path, *above: str) -> dict[str, str]:
    return os.environ | {
        "VK_LAYER_PATH": f"{stand_ins}:{SYSTEM / 'explicit_layer.d'}",
        "VK_INSTANCE_LAYERS": ":".join([*above, LAYER]),
    }


def with_idle_card(stand_ins: Path) -> dict[str, str]:
    return os.environ | {"LD_LIBRARY_PATH": str(stand_ins)}


def surroundings(target: Target, stand_ins: Path, out: Path) -> dict[str, str]:
    """In which a process sees the target, and Vulkan's validation errors go to `out`."""
    uncached = {"TI_OFFLINE_CACHE": "0"}
    if target.backend == "cuda":
        return with_idle_card(stand_ins) | uncached
    settings = out / "vk_layer_settings.txt"
    settings.write_text(
        "khronos_validation.debug_action = VK_DBG_LAYER_ACTION_LOG_MSG\n"
        "khronos_validation.report_flags = error\n"
        f"khronos_validation.log_filename = {out / 'validation.log'}\n"
        "khronos_validation.disables = VK_VALIDATION_FEATURE_DISABLE_SHADER_VALIDATION_CACHE_EXT\n"
    )
    return (
        with_layer(stand_ins, "VK_LAYER_KHRONOS_validation")
        | uncached
        | only_driver("lvp")
        | {"VK_LAYER_SETTINGS_PATH": str(settings), "CHECK_HIDE": target.hidden, "CHECK_IDLE": "1"}
    )
