"""`doctor --self-test`: one small disc on each GPU and on the CPU, each in a process of its own."""

import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..core.errors import SimulationError
from ..io.snapshot import read_snapshot
from ..physics.diagnostics.agreement import largest_difference
from ..run.simulation import Simulation

SMALL_DISC = {"setup.particles": 500, "time.end": 3, "time.snapshot_interval": 3}
TOLERANCES = {"f64": 1e-8, "f32": 1e-3}


def run_disc(backend: str, precision: str, path: str) -> None:
    began = time.perf_counter()
    with Simulation("dustydisc", overrides=SMALL_DISC, backend=backend, precision=precision) as simulation:
        started = time.perf_counter()
        simulation.advance()
        print(f"starts in {started - began:.0f} s, runs in {time.perf_counter() - started:.1f} s")
        simulation.save(path)


def _verdict(
    run: subprocess.CompletedProcess, precision: str, result: Path, reference: Path
) -> tuple[bool, str]:
    if run.returncode:
        return False, f"It ends with status {run.returncode}, after:\n{run.stderr[-1500:]}"
    difference = largest_difference(read_snapshot(reference).particles, read_snapshot(result).particles)
    bound, times = TOLERANCES[precision], run.stdout.splitlines()[-1]
    return difference <= bound, f"It differs from the CPU by {difference:.1e} (at most {bound:g}), {times}."


def compare_with_cpu(backends: dict[str, str]) -> None:
    """`backends` gives the precision of each."""
    if not backends:
        print("There is no GPU to test.")
        return
    print("Running a small disc on each back end. Nearly all of the wait is compilation.", flush=True)
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
        files = {backend: Path(scratch) / f"{backend}.h5" for backend in ("cpu", *backends)}
        runs = {
            backend: pool.submit(
                subprocess.run,
                [sys.executable, "-m", __name__, backend, backends.get(backend, "f64"), str(path)],
                capture_output=True,
                text=True,
            )
            for backend, path in files.items()
        }
        if (reference := runs["cpu"].result()).returncode:
            raise SimulationError(f"The self-test fails on the CPU:\n{reference.stderr[-1500:]}")
        failed = []
        for backend, precision in backends.items():
            passed, words = _verdict(runs[backend].result(), precision, files[backend], files["cpu"])
            print(f"{backend:<8} {'passes' if passed else 'FAILS'} in {precision}. {words}")
            failed += [backend] * (not passed)
    print("Keep all of this output for any report on your GPU.")
    if failed:
        raise SimulationError(f"The self-test fails on {', '.join(failed)}.")


if __name__ == "__main__":
    run_disc(*sys.argv[1:])
