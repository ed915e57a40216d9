"""The only place that starts Taichi."""

import contextlib
import io
import os
import subprocess
import sys
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from ..base.errors import InputError, suggestion
from .parsing import hasten_parsing

BACKENDS = ("cuda", "metal", "vulkan", "cpu")  # in the order that "auto" tries them
GPU_BLOCKS = (128, 8, 4)  # threads, in order of preference
PRECISIONS = ("f64", "f32")
REMEDIES = {
    "cpu": "Reinstall Taichi with `pip install --force-reinstall taichi`.",
    "cuda": "It needs an NVIDIA GPU and its driver; `nvidia-smi` should list the card.",
    "metal": "It needs macOS.",
    "vulkan": "Install your GPU's Vulkan driver, or mesa-vulkan-drivers for a software device.",
}


@dataclass(frozen=True)
class Device:
    """A running back end."""

    backend: str
    precision: str
    threads: int

    def __str__(self) -> str:
        threads = f", {self.threads} thread{'s' * (self.threads != 1)}" if self.backend == "cpu" else ""
        return f"{self.backend}, {self.precision}{threads}"


def usable_cores() -> int:
    """The cores this process may run on, which under a queue system is fewer than the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def has_display() -> bool:
    return not sys.platform.startswith("linux") or bool(os.environ.get("DISPLAY"))


def vulkan_draws() -> bool:
    """Whether GGUI has a Vulkan device. It is asked in a new process, since a missing one can abort."""
    script = (
        "import taichi_dust, taichi as ti; ti.init(ti.vulkan, enable_fallback=False, offline_cache=False)"
    )
    return subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == 0


@dataclass
class _Started:
    """Taichi as it is running now."""

    device: Device
    program: Any  # Taichi's own, by which a user's ti.init or ti.reset can be noticed
    shares: int = 0
    used: bool = False
    spare: tuple[Hashable, Any] | None = None


class Runtime:
    """A share in Taichi's runtime. A process has only one, so this class holds the package's only global.

    Taichi frees compiled kernels only when it restarts. So it is restarted whenever new ones are
    needed and nobody else is using it, which also lets them be found in its cache on disk.
    """

    _started: ClassVar[_Started | None] = None

    def __init__(
        self, backend: str = "auto", precision: str | None = None, threads: int | None = None
    ) -> None:
        backend, precision = backend.lower(), precision and precision.lower()
        if backend not in ("auto", *BACKENDS):
            raise InputError(f"Unknown back end '{backend}'. {suggestion(backend, ('auto', *BACKENDS))}")
        if precision not in (None, *PRECISIONS):
            raise InputError(f"Unknown precision '{precision}'. Choose f64 or f32.")
        if threads is not None and threads < 1:
            raise InputError(f"The number of threads must be at least 1, not {threads}.")
        if threads is not None and backend not in ("auto", "cpu"):
            raise InputError(f"The number of threads applies to the cpu back end only, not to {backend}.")
        started = Runtime._started
        if started and started.program is not _program():
            started = None
        if started and started.shares:
            running = started.device
            if (
                backend not in ("auto", running.backend)
                or precision not in (None, running.precision)
                or threads not in (None, running.threads)
            ):
                raise InputError(
                    f"An open simulation uses {running}, and a process has one back end. Close it first."
                )
        else:
            backends = ["cpu"] if threads else backends_for(backend)
            threads = threads or usable_cores()
            if not started or started.device != Device(backends[0], precision or "f64", threads):
                Runtime._started = None
                device = _start(backends, precision, threads)
                started = Runtime._started = _Started(device, _program())
        self._share: _Started | None = started
        self.device = started.device
        started.shares += 1

    @property
    def is_alive(self) -> bool:
        """False once the user has restarted Taichi. A field touched after that crashes the process."""
        return self._share is not None and self._share.program is _program()

    def take_spare(self, key: Hashable) -> Any:
        """The object that was left under this key, or else None and room to build a new one."""
        started = self._share
        assert started is not None
        spare, started.spare = started.spare, None
        if spare and spare[0] == key:
            return spare[1]
        if spare:
            spare[1].free()
        if started.used and started.shares == 1:
            _start([self.device.backend], self.device.precision, self.device.threads)
            started.program = _program()
        started.used = True
        return None

    def leave_spare(self, key: Hashable, spare: Any) -> None:
        """Keep one object with compiled kernels for the next simulation like it. It must have `free`."""
        assert self._share is not None
        if self._share.spare:
            self._share.spare[1].free()
        self._share.spare = (key, spare)

    def close(self) -> None:
        if self._share is not None:
            self._share.shares -= 1
            self._share = None


def _program() -> Any:
    from taichi.lang.impl import get_runtime

    return get_runtime().prog


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Hide what Taichi and the drivers print while probing, including from C++."""
    saved = [os.dup(stream) for stream in (1, 2)]
    try:
        with open(os.devnull, "w") as sink, contextlib.redirect_stdout(io.StringIO()):  # noqa: PTH123
            for stream in (1, 2):
                os.dup2(sink.fileno(), stream)
            yield
    finally:
        for stream, copy in zip((1, 2), saved, strict=True):
            os.dup2(copy, stream)
            os.close(copy)


def _start(backends: list[str], precision: str | None, threads: int) -> Device:
    try:
        import taichi as ti
    except ImportError as error:
        raise InputError(f"Taichi cannot be loaded ({error}). On Linux it needs libX11: libx11-6.") from error

    hasten_parsing()
    os.environ.pop("TI_ARCH", None)  # it would override the choice made here
    os.environ.pop("TI_DEFAULT_FP", None)
    problem = ""
    for name in backends:
        for real in (precision,) if precision else PRECISIONS:
            try:
                for block in GPU_BLOCKS:
                    _initialise(ti, name, real, threads, block)
                    if name != "vulkan" or _loops_survive_atomics():
                        break
                else:
                    raise RuntimeError
            except RuntimeError:
                problem = f"The {name} back end is not available here. {REMEDIES[name]}"
                break
            if real == "f32" or name in ("cpu", "cuda") or _has_f64():
                return Device(name, real, threads)
            problem = f"This {name} device has no f64. Use --precision f32."
    raise InputError(problem)


def _initialise(ti: Any, backend: str, precision: str, threads: int, gpu_block: int) -> None:
    with quiet():
        ti.init(
            arch=getattr(ti, backend),
            default_fp=getattr(ti, precision),
            enable_fallback=False,
            log_level=ti.ERROR,
            # The CPU needs it to vectorise sums. On CUDA it makes f64 sqrt inexact.
            fast_math=backend == "cpu",
            cpu_max_num_threads=threads,
            # Threads draw small blocks from a queue, since particles differ in cost.
            make_cpu_multithreading_loop=False,
            cpu_block_dim_adaptive=False,
            default_cpu_block_dim=64,
            default_gpu_block_dim=gpu_block,
            device_memory_fraction=0.85,
            offline_cache_max_size_of_files=2**30,
            unrolling_limit=0,
        )


def _loops_survive_atomics() -> bool:
    """Mesa's software device pauses at each integer atomic, and drops a block's slower threads.

    It is sound when a block is no wider than its SIMD registers.
    """
    import taichi as ti

    @ti.kernel
    def count(threads: int) -> int:
        total = 0
        for _ in range(threads):
            turns = 0
            while turns < 16:
                turns = ti.atomic_add(total, 1) + 1
        return total

    return bool(count(1) == 16)


def has_narrow_blocks() -> bool:
    """Whether the running device needed them. It then cannot loop over all of a window's pixels."""
    import taichi as ti

    return bool(ti.lang.impl.current_cfg().default_gpu_block_dim < GPU_BLOCKS[0])


def on_cpu() -> bool:
    import taichi as ti

    return bool(ti.lang.impl.current_cfg().arch == ti.cpu)


def light_block() -> int | None:
    """The block size for a loop that does little to each item. A GPU keeps its default."""
    return 512 if on_cpu() else None


def backends_for(choice: str) -> list[str]:
    """The back ends to try. Without a GPU, Vulkan would be a software device, slower than the CPU itself."""
    if choice != "auto":
        return [choice]
    has_gpu = not Path("/proc").is_dir() or any(
        any(Path("/dev").glob(pattern)) for pattern in ("dri/renderD*", "nvidia[0-9]*", "dxg")
    )
    return list(BACKENDS) if has_gpu else ["cpu"]


def _has_f64() -> bool:
    import taichi as ti

    @ti.kernel
    def root(x: float) -> float:
        return ti.sqrt(x)

    try:
        with quiet():
            return bool(abs(root(2.0) ** 2 - 2) < 1e-14)
    except RuntimeError:
        return False
