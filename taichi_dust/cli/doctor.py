"""The `doctor` command. Each probe has a process of its own, because a bad driver can crash it."""

import importlib.util
import platform
import subprocess
import sys

import numpy as np

from .. import __version__
from ..core.errors import InputError, SimulationError
from ..device.backend import BACKENDS, PRECISIONS, REMEDIES, Runtime, has_display, vulkan_draws
from ..device.inventory import inventory

EXTRAS = {"phantom": "sarracen", "mpi": "mpi4py"}


def probe(backend: str, precision: str) -> None:
    """Run a small kernel, and exit with the reason if that fails."""
    try:
        runtime = Runtime(backend, precision)
    except InputError as error:
        sys.exit(str(error))
    import taichi as ti

    @ti.kernel
    def take_roots(values: ti.types.ndarray()) -> None:  # type: ignore[valid-type]
        for i in values:
            values[i] = ti.sqrt(values[i])

    roots: np.ndarray = np.arange(1000, dtype=precision.replace("f", "float")) ** 2
    take_roots(roots)
    if not np.allclose(roots, np.arange(1000), rtol=1e-4):
        sys.exit("It starts, but computes wrong results. Update the driver.")
    runtime.close()


def problem_with(backend: str, precision: str) -> str | None:
    """Why a back end does not work, or None if it does."""
    result = subprocess.run(
        [sys.executable, "-m", __name__, backend, precision], capture_output=True, text=True
    )
    if result.returncode == 0:
        return None
    return (
        result.stderr.strip().splitlines()[-1]
        if result.returncode == 1
        else f"It crashes. {REMEDIES[backend]}"
    )


def examine(self_test: bool, particles: list[int]) -> None:
    print(f"taichi-dust {__version__}, Python {sys.version.split()[0]}, {platform.platform()}")
    working, devices = [], inventory().cards
    for backend in reversed(BACKENDS):
        problems = {precision: problem_with(backend, precision) for precision in PRECISIONS}
        good = [precision for precision, problem in problems.items() if problem is None]
        working += [(backend, precision) for precision in good]
        remedy = next(filter(None, problems.values()), "")
        verdict = f"works in {' and '.join(good)}." if good else "unavailable."
        print(f"{backend:<8} {verdict} {remedy}".rstrip())
        for device in devices:
            if device.backend == backend:
                print(f"{'':<8} {device}")
    if not vulkan_draws():
        print(f"viewer   unavailable. {REMEDIES['vulkan']}")
    else:
        print(
            "viewer   works."
            if has_display()
            else "viewer   works with --offscreen. There is no display for a window."
        )
    for extra, module in EXTRAS.items():
        found = importlib.util.find_spec(module) is not None
        print(
            f"{extra:<8} "
            + ("installed." if found else f'not installed. In the source folder: pip install ".[{extra}]"')
        )
    if not working:
        raise SimulationError("No back end works.")
    if self_test:
        from .self_test import compare_with_cpu

        # A back end is tried in its best precision, which comes first.
        best = {backend: precision for backend, precision in reversed(working) if backend != "cpu"}
        compare_with_cpu(best, devices, particles)


if __name__ == "__main__":
    probe(*sys.argv[1:])
