"""`doctor --self-test`: discs of several sizes on each GPU and on the CPU, each in a process of its own."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from ..core.communicator import Communicator
from ..core.errors import SimulationError
from ..device.inventory import Hardware
from ..io.loading import load_scene
from ..io.snapshot import read_snapshot
from ..physics.diagnostics.agreement import largest_difference
from ..run.simulation import Simulation
from ..run.sizing import demand_of

# The largest has several buffers, and enough threads to choke a counter.
SIZES = (500, 100_000, 1_000_000)
SMALL_DISC = {"setup.particles": SIZES[0], "time.end": 3, "time.snapshot_interval": 3}
TOLERANCES = {"f64": 1e-8, "f32": 1e-3}


def disc_of(particles: int) -> dict[str, float]:
    """Beyond the smallest, it ends after a few steps of its quickest particles."""
    end = 30 * min((SIZES[1] / particles) ** 1.2, 1.0)
    large = {"setup.particles": particles, "time.end": end, "time.snapshot_interval": end}
    return dict(SMALL_DISC) if particles == SIZES[0] else large


def run_disc(backend: str, precision: str, particles: str, path: str) -> None:
    began = time.perf_counter()
    with Simulation(
        "dustydisc", overrides=disc_of(int(particles)), backend=backend, precision=precision
    ) as simulation:
        simulation.step()
        started = time.perf_counter()
        simulation.advance()
        seconds = time.perf_counter() - started
        print(json.dumps([started - began, simulation.updates, simulation.updates / seconds]))
        simulation.save(path)


def _run(backend: str, precision: str, particles: int, path: Path) -> subprocess.CompletedProcess:
    command = [sys.executable, "-m", __name__, backend, precision, str(particles), str(path)]
    return subprocess.run(command, capture_output=True, text=True)


def _speed(run: subprocess.CompletedProcess) -> str:
    start, updates, rate = json.loads(run.stdout.splitlines()[-1])
    return f"starts in {start:.0f} s, and makes {updates:,} updates at {rate:,.0f} a second"


def _verdict(
    run: subprocess.CompletedProcess, precision: str, result: Path, reference: Path
) -> tuple[bool, str]:
    if run.returncode:
        return False, f"It ends with status {run.returncode}, after:\n{run.stderr[-1500:]}"
    difference = largest_difference(read_snapshot(reference).particles, read_snapshot(result).particles)
    bound = TOLERANCES[precision]
    return (
        difference <= bound,
        f"It differs from the CPU by {difference:.1e} (at most {bound:g}), {_speed(run)}.",
    )


def _suits(cards: Sequence[Hardware], precision: str, particles: int) -> bool:
    """A software device is too slow for any but the smallest."""
    demand = demand_of(load_scene("dustydisc"), particles, Communicator())
    real = [each for each in cards if each.kind != "software"]
    return particles == SIZES[0] or any(demand.fits(each, precision) for each in real)


def compare_with_cpu(backends: dict[str, str], cards: Sequence[Hardware], sizes: Sequence[int]) -> None:
    """`backends` gives the precision of each. The runs go one by one, to compare their speeds."""
    if not backends:
        print("There is no GPU to test.")
        return
    print("Running discs on each back end, which takes some minutes.", flush=True)
    failed = set()
    with tempfile.TemporaryDirectory() as scratch:
        reference, result = Path(scratch, "cpu.h5"), Path(scratch, "gpu.h5")
        for particles in sizes or SIZES:
            chosen = {
                backend: precision
                for backend, precision in backends.items()
                if sizes or _suits([each for each in cards if each.backend == backend], precision, particles)
            }
            if not chosen:
                continue
            if (on_cpu := _run("cpu", "f64", particles, reference)).returncode:
                raise SimulationError(f"The self-test fails on the CPU:\n{on_cpu.stderr[-1500:]}")
            print(f"{particles:,} particles\ncpu      {_speed(on_cpu)}.", flush=True)
            for backend, precision in chosen.items():
                passed, words = _verdict(
                    _run(backend, precision, particles, result), precision, result, reference
                )
                print(f"{backend:<8} {'passes' if passed else 'FAILS'} in {precision}. {words}", flush=True)
                failed |= set() if passed else {backend}
    print("Keep all of this output for any report on your GPU.")
    if failed:
        raise SimulationError(f"The self-test fails on {', '.join(sorted(failed))}.")


if __name__ == "__main__":
    run_disc(*sys.argv[1:])
