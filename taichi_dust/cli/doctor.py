"""The `doctor` command. Each probe has a process of its own, because a bad driver can crash it."""

import importlib.util
import subprocess
import sys

from .. import __version__
from ..base.errors import InputError, SimulationError
from ..device.backend import BACKENDS, PRECISIONS, REMEDIES, Runtime, has_display, vulkan_draws

EXTRAS = {"phantom": "sarracen", "mpi": "mpi4py"}


def probe(backend: str, precision: str) -> None:
    """Run a small kernel, and exit with the reason if that fails."""
    try:
        runtime = Runtime(backend, precision)
    except InputError as error:
        sys.exit(str(error))
    import taichi as ti

    @ti.kernel
    def sum_of_roots() -> float:
        total = 0.0
        for i in range(1000):
            total += ti.sqrt(float(i * i))
        return total

    if abs(sum_of_roots() - 499500) > 1:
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


def examine() -> None:
    print(f"taichi-dust {__version__}, Python {sys.version.split()[0]}")
    working = 0
    for backend in reversed(BACKENDS):
        problems = {precision: problem_with(backend, precision) for precision in PRECISIONS}
        good = [precision for precision, problem in problems.items() if problem is None]
        working += len(good)
        remedy = next(filter(None, problems.values()), "")
        verdict = f"works in {' and '.join(good)}." if good else "unavailable."
        print(f"{backend:<8} {verdict} {remedy}".rstrip())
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


if __name__ == "__main__":
    probe(*sys.argv[1:])
