"""Evolve the gas ring of `verify gasring` with Phantom and with taichi-dust, and print each one's α and time.

    python tools/compare_ring.py PHANTOM --ours 2000 8000 --theirs 3000 6000 12000

Supply a Phantom that was built for an isothermal gas disc, with individual steps and the cubic kernel. No
viscosity is asked of either code, and each has its default switch. Neither's start-up or files are counted.
It needs the `phantom` extra.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from compare_phantom import run_phantom

from taichi_dust import Simulation
from taichi_dust.analysis.spreading import alpha_from_spreading
from taichi_dust.core.machine import own_cores
from taichi_dust.io.phantom.exporting import write_dump
from taichi_dust.io.phantom.importing import read_dump
from taichi_dust.io.snapshot import Snapshot
from taichi_dust.validation.rings import FITTED_QUARTERS, ORBIT, RING

END = FITTED_QUARTERS[-1] * ORBIT / 4
OPTIONS = f"""
logfile = ring.log
dumpfile = ring_00000
tmax = {END + 1e-9}
dtmax = {ORBIT / 4}
nfulldump = 1
ieos = 3
alpha = 0.0
disc_viscosity = F
"""


def ring(particles: int, threads: int) -> Simulation:
    return Simulation(RING, overrides={"setup.particles": particles, "time.end": END}, threads=threads)


def ours(particles: int, threads: int) -> tuple[float, float]:
    history, seconds = [], 0.0
    with ring(particles, threads) as simulation:
        simulation.step()  # it opens the first step, and moves nothing
        for quarter in FITTED_QUARTERS:
            began = time.perf_counter()
            simulation.advance(quarter * ORBIT / 4)
            seconds += time.perf_counter() - began
            history.append(simulation.snapshot())
    return alpha_from_spreading(history), seconds


def about_the_star(start: Snapshot, dump: Path) -> Snapshot:
    """Phantom's sink is free to move."""
    now = read_dump(dump).particles
    centred = replace(
        now, position=now.position - now.bodies.position[0], velocity=now.velocity - now.bodies.velocity[0]
    )
    return replace(start, particles=centred)


def theirs(phantom: Path, particles: int, threads: int) -> tuple[float, float]:
    with ring(particles, threads) as simulation:
        start = simulation.snapshot()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_dump(folder / "ring_00000", start)
        (folder / "ring.in").write_text(OPTIONS)
        seconds = run_phantom(phantom, folder / "ring.in", threads)
        history = [about_the_star(start, folder / f"ring_{quarter:05}") for quarter in FITTED_QUARTERS]
    return alpha_from_spreading(history), seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("phantom", type=Path)
    parser.add_argument("--ours", type=int, nargs="+", default=[2000, 8000], help="numbers of particles")
    parser.add_argument("--theirs", type=int, nargs="+", default=[3000, 6000, 12_000])
    parser.add_argument("--threads", type=int, default=len(own_cores()))
    arguments = parser.parse_args()
    runs = []
    for particles in arguments.theirs:
        runs.append(theirs(arguments.phantom, particles, arguments.threads))
        print(f"Phantom, {particles} particles: α = {runs[-1][0]:.4f} in {runs[-1][1]:.1f} s", flush=True)
    alphas, costs = np.log(runs).T
    cost = np.polynomial.Polynomial.fit(alphas, costs, 1) if len(runs) > 1 else None
    for particles in arguments.ours:
        alpha, seconds = ours(particles, arguments.threads)
        print(f"taichi-dust, {particles} particles: α = {alpha:.4f} in {seconds:.1f} s", flush=True)
        if cost and alpha > 0:
            how = "an extrapolation" if alpha < min(runs)[0] else "an interpolation"
            print(f"  Phantom would need {np.exp(cost(np.log(alpha))):.3g} s for that α, by {how}")


if __name__ == "__main__":
    main()
