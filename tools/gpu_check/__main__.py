"""Compile every kernel for each kind of GPU, and report what the vendors' tools make of it."""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from . import judges, planted
from .devices import HERE, TARGETS, Target, build_stand_ins, surroundings
from .models import DEFAULT, HUGE, PLANTED, SCENES, kernels_left_out, terms_left_out

# Every term meets f64, AMD's compiler, Metal and NVIDIA's assembler. `--model` asks for any other pairing.
OTHERS = [name for name in SCENES if name != HUGE]
MODELS = {
    "vulkan-f64": [*OTHERS, HUGE],
    "vulkan-f32": [HUGE],
    "vulkan-f64-bare": [DEFAULT],
    "vulkan-f32-bare": OTHERS,
    "cuda-f64": [DEFAULT, HUGE],
    "cuda-f32": [*OTHERS, HUGE],
}
LEAST_WAVES = 8
Judge = Callable[[Path], judges.Figures]


@dataclass
class Findings:
    faults: list[str] = field(default_factory=list)
    figures: dict[str, judges.Figures] = field(default_factory=dict)  # of each kernel's worst module
    modules: int = 0


def judges_for(target: Target, stand_ins: Path) -> list[Judge]:
    if target.backend == "cuda":
        return [judges.check_offsets, judges.assemble_for_nvidia]
    chosen: list[Judge] = [judges.validate]
    if target.hidden:  # neither navi21 nor Metal can add floats atomically
        chosen.append(partial(judges.compile_for_amd, stand_ins=stand_ins))
    if "f64" in target.hidden:
        chosen.append(judges.translate_for_metal)
    return chosen


def examine(name: str, models: list[str], stand_ins: Path) -> Findings:
    found, target, out = Findings(), TARGETS[name], Path(tempfile.mkdtemp(dir=stand_ins))
    command = [sys.executable, "-m", f"{__package__}.launching", name, str(out), *models]
    variables = surroundings(target, stand_ins, out)
    run = subprocess.run(command, env=variables, cwd=HERE.parent, capture_output=True, text=True)
    if run.returncode:
        found.faults.append(f"Taichi ends with status {run.returncode}: {run.stderr[-1500:]}")
    elif target.backend == "vulkan" and HUGE not in models:  # its buffers are too large for this device
        log = (out / "validation.log").read_text().splitlines()
        found.faults += [f"validation layer: {line[:400]}" for line in log if "(ERROR" in line]
    module = out / "module"
    for path in sorted(out.glob("*.modules")):
        figures = found.figures.setdefault(path.stem, {})
        for code in judges.modules_in(path):
            module.write_bytes(code)
            found.modules += 1
            try:
                for judge in judges_for(target, stand_ins):
                    for key, value in judge(module).items():
                        figures[key] = (min if key == "waves" else max)(value, figures.get(key, value))
            except judges.RejectedError as error:
                found.faults.append(f"{path.stem}: {error}")
    return found


def blind_checks(stand_ins: Path) -> list[str]:
    """Those that pass a planted fault."""
    faults = [
        fault
        for name in ("vulkan-f64", "vulkan-f32-bare")
        for fault in examine(name, [PLANTED], stand_ins).faults
    ]
    for judge, code in (
        (partial(judges.compile_for_amd, stand_ins=stand_ins), planted.module_without_main()),
        (judges.assemble_for_nvidia, planted.UNDECLARED_REGISTER),
        (judges.check_offsets, planted.FAR_OFFSET),
    ):
        (stand_ins / "planted").write_bytes(code)
        try:
            judge(stand_ins / "planted")
        except judges.RejectedError as error:
            faults.append(str(error))
    checks = ("validation layer:", "spirv-val:", "Metal:", "radeon:", "ptxas:", "offsets:")
    return [
        f"{check} it passes a planted fault" for check in checks if not any(check in each for each in faults)
    ]


def crowded(found: Findings) -> list[str]:
    """The kernels that spill registers, or leave room for too few waves to hide the memory's delay."""
    return [
        kernel
        for kernel, figures in found.figures.items()
        if figures.get("spilled") or figures.get("waves", LEAST_WAVES) < LEAST_WAVES
    ]


def show(title: str, found: Findings) -> None:
    print(f"{title}: {found.modules} modules, {len(found.faults)} faults")
    for kernel, figures in found.figures.items():
        if figures:
            print(f"  {kernel:<32}", *(f"{key} {value:<6}" for key, value in figures.items()))
    print("".join(f"  FAULT {fault}\n" for fault in found.faults), end="", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser("check-gpu", description=__doc__)
    parser.add_argument(
        "--target", action="append", choices=[*TARGETS, PLANTED], help="Default: all of them."
    )
    parser.add_argument("--model", action="append", choices=SCENES, help="Default: each target's own.")
    asked = parser.parse_args()
    targets = asked.target or [*TARGETS, PLANTED]
    work = [
        (name, models)
        for name in targets
        if name != PLANTED
        for chosen in [asked.model or MODELS[name]]
        for models in ([each for each in chosen if each != HUGE], [each for each in chosen if each == HUGE])
        if models
    ]
    problems = [f"No model has the term {name}." for name in terms_left_out()]
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        build_stand_ins(stand_ins := Path(scratch))
        running = [pool.submit(examine, name, models, stand_ins) for name, models in work]
        blind = pool.submit(blind_checks, stand_ins) if PLANTED in targets else None
        for (name, models), future in zip(work, running, strict=True):
            show(name, found := future.result())
            problems += [f"{name} has faults."] * bool(found.faults)
            if TARGETS[name].precision == "f32":
                problems += [f"{name}: {kernel} needs too many registers." for kernel in crowded(found)]
            if DEFAULT in models and TARGETS[name].precision == "f32":  # in which the viewer draws
                problems += [
                    f"{name} has not compiled {kernel}." for kernel in kernels_left_out(found.figures)
                ]
        problems += blind.result() if blind else []
    print("\n".join(problems) or "No faults.")
    sys.exit(bool(problems))


main()
