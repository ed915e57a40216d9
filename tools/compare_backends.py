"""Take a few steps of a large disc on the CPU and on another back end, in f64, and print how far they differ.

python tools/compare_backends.py vulkan --particles 2000000 --species 2
"""

import argparse

from taichi_dust import Simulation
from taichi_dust.physics.diagnostics.agreement import largest_difference


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("backend")
    parser.add_argument("--particles", type=int, default=2_000_000)
    parser.add_argument("--species", type=int, default=2)
    parser.add_argument("--steps", type=int, default=3)
    asked, found = parser.parse_args(), []
    changes = {"setup.particles": asked.particles, "dust.species": asked.species}
    for backend in (asked.backend, "cpu"):
        with Simulation("dustydisc", overrides=changes, backend=backend, precision="f64") as simulation:
            for _ in range(asked.steps):
                simulation.step()
            print(
                f"{simulation.device}: {simulation.updates} updates, to time {simulation.time:.6g}",
                flush=True,
            )
            found.append(simulation.particles())
    print(f"They differ by {largest_difference(*found):.1e}.")


if __name__ == "__main__":
    main()
