"""Time a Phantom executable and taichi-dust, in turn, on the same disc, and print the ratio.

    python tools/compare_phantom.py PHANTOM DISC.in --stepping global --steps 10
    python tools/compare_phantom.py PHANTOM DISC.in --stepping individual --end 100

Supply a Phantom that was built for that stepping, and the .in file of a one-fluid dusty disc with its
starting dump beside it. Both codes start from that dump, and neither's start-up is counted. The files
are copied, and left as they are. taichi-dust takes the kernel that goes with the dump's hfact, and its own
default for a disc's viscosity.
It needs the `phantom` extra.
"""

import argparse
import os
import re
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from statistics import median

from taichi_dust import Simulation
from taichi_dust.core.machine import own_cores


def with_options(text: str, options: dict[str, float]) -> str:
    for name, value in options.items():
        text = re.sub(rf"(?m)^(\s*{name}\s*=\s*)\S+", rf"\g<1>{value}", text)
    return text


def run_phantom(phantom: Path, options: Path, threads: int) -> float:
    """Its seconds of stepping. Given too few options, it only fills in the rest, and must be run again."""
    resource.setrlimit(resource.RLIMIT_STACK, (resource.getrlimit(resource.RLIMIT_STACK)[1],) * 2)
    environment = os.environ | {"OMP_NUM_THREADS": str(threads), "OMP_STACKSIZE": "512M"}
    for _ in range(2):
        log = subprocess.run(
            [phantom.resolve(), options.name],
            cwd=options.parent,
            env=environment,
            capture_output=True,
            text=True,
        ).stdout
        if timings := re.findall(r"─step\s*:\s*([\d.]+)\s*(s|min|hr)", log):
            return sum(float(number) * {"s": 1, "min": 60, "hr": 3600}[unit] for number, unit in timings)
    raise SystemExit(f"Phantom printed no timing. Its log ends:\n{log[-1500:]}")


def time_phantom(arguments: argparse.Namespace, dump: Path, folder: Path) -> tuple[float, Path]:
    """Its seconds of stepping, and the starting dump once Phantom has found the densities."""
    start = Path(shutil.copy(dump, folder))
    options = {
        "tmax": arguments.end,
        "dtmax": arguments.end,
        "nmax": arguments.steps if arguments.stepping == "global" else -1,
    }
    (folder / arguments.options.name).write_text(with_options(arguments.options.read_text(), options))
    seconds = run_phantom(arguments.phantom, folder / arguments.options.name, arguments.threads)
    return seconds, start.with_name(start.name.removesuffix(".tmp"))


def time_ours(arguments: argparse.Namespace, dump: Path, solver: str) -> float:
    scene = {
        "setup": {"kind": "file", "path": dump},
        "drag": {"solver": solver},
        "dissipation": {"disc_viscosity": False, "alpha": 0.0, "alpha_ss": arguments.alpha_ss},
        "time": {"end": arguments.end, "snapshot_interval": arguments.end, "stepping": arguments.stepping},
    }
    with Simulation(scene, threads=arguments.threads, precision="f64") as simulation:
        simulation.step()  # it opens the first step, and moves nothing
        began = time.perf_counter()
        if arguments.stepping == "global":
            for _ in range(arguments.steps):
                simulation.step()
        else:
            simulation.advance()
        return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("phantom", type=Path)
    parser.add_argument("options", type=Path)
    parser.add_argument("--stepping", choices=("global", "individual"), default="global")
    parser.add_argument("--steps", type=int, default=10, help="with global steps")
    parser.add_argument("--end", type=float, default=100.0, help="with individual steps, in code units")
    parser.add_argument("--alpha-ss", type=float, default=0.005, help="the one that Phantom was set up for")
    parser.add_argument("--repeats", type=int, default=1, help="for a machine whose speed varies")
    parser.add_argument("--threads", type=int, default=len(own_cores()))
    arguments = parser.parse_args()
    named = re.search(r"(?m)^\s*dumpfile\s*=\s*(\S+)", arguments.options.read_text())
    if named is None:
        raise SystemExit(f"{arguments.options} names no dumpfile.")
    times: dict[str, list[float]] = {"Phantom": [], "jacobi": [], "rational": []}
    for _ in range(arguments.repeats):
        with tempfile.TemporaryDirectory() as folder:
            theirs, dump = time_phantom(arguments, arguments.options.with_name(named[1]), Path(folder))
            for name, seconds in times.items():
                seconds.append(theirs if name == "Phantom" else time_ours(arguments, dump, name))
        print(", ".join(f"{name} {seconds[-1]:.2f} s" for name, seconds in times.items()), flush=True)
    for solver in ("jacobi", "rational"):
        best, middle = (pick(times["Phantom"]) / pick(times[solver]) for pick in (min, median))
        print(f"Full method, {solver}: {middle:.2f} times as fast by the medians, {best:.2f} by the best")


if __name__ == "__main__":
    main()
