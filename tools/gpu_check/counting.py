"""Count a run's launches, waits and memory on the software Vulkan device. It prints JSON.

python -m gpu_check.counting --particles 100000 --end 30
"""

import argparse
import ctypes
import json
import os
import tempfile
from pathlib import Path
from typing import Any

from taichi_dust.run.batch_simulation import BatchSimulation
from taichi_dust.run.sizing import RUNTIME_BYTES, memory_needed
from taichi_dust.solver.sph.particles import SphParticles

from .devices import build_stand_ins, only_driver, with_layer

PLANET = {"mass": "1 Mjup", "semi_major_axis": "30 au", "softening": "1 au", "accretion_radius": "0.5 au"}
RESIZES = 50


def count(layer: ctypes.CDLL, changes: dict[str, Any], precision: str) -> dict[str, float]:
    def read(name: str) -> int:
        return ctypes.c_long.in_dll(layer, name).value

    with BatchSimulation("dustydisc", overrides=changes, backend="vulkan", precision=precision) as simulation:
        simulation.step()
        gas, clock = simulation.engine.sets[0], simulation.engine.clock
        assert isinstance(gas, SphParticles)
        in_grids, build = {"launches": 0, "waits": 0}, gas.build_grid

        def build_and_count() -> None:
            before = {name: read(name) for name in in_grids}
            build()
            for name in in_grids:
                in_grids[name] += read(name) - before[name]

        gas.build_grid = build_and_count  # type: ignore[method-assign]
        first, substeps = {name: read(name) for name in in_grids}, clock.substeps
        simulation.advance()
        substeps = clock.substeps - substeps
        found: dict[str, float] = {"substeps": substeps}
        for name, apart in in_grids.items():
            found |= {
                name: (read(name) - first[name] - apart) / substeps,
                f"{name}_in_grids": apart / substeps,
            }
        simulation.particles()
        found["predicted_bytes"] = (
            RUNTIME_BYTES + memory_needed(simulation.scene, changes["setup.particles"], precision)[0]
        )
        found["most_bytes"], held = read("most_bytes_held"), []
        for _ in range(RESIZES + 1):
            gas.substep.pool.resize(100_000)
            gas.substep.passes.solve_density(gas.substep.pool.array, 0)
            held.append(read("bytes_held"))
        return found | {"bytes_lost_in_resizes": held[-1] - held[0]}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--particles", type=int, default=100_000)
    parser.add_argument("--end", type=float, default=30.0, help="in code units")
    parser.add_argument("--precision", choices=("f64", "f32"), default="f64")
    asked = parser.parse_args()
    changes = {"setup.particles": asked.particles, "time.end": asked.end, "time.snapshot_interval": asked.end}
    with tempfile.TemporaryDirectory() as scratch:
        build_stand_ins(Path(scratch))
        os.environ.update(with_layer(Path(scratch)) | only_driver("lvp"))
        print(
            json.dumps(
                count(ctypes.CDLL(f"{scratch}/layer.so"), changes | {"planets": [PLANET]}, asked.precision)
            )
        )


if __name__ == "__main__":
    main()
