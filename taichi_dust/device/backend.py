"""The only place that starts Taichi."""

import atexit
import contextlib
import io
import logging
import os
import subprocess
import sys
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, ClassVar

from ..core.errors import InputError, suggestion
from ..core.machine import own_cores
from .cache import clear_stale_lock
from .choosing import Demand, choose, precision_on
from .inventory import LARGEST_BUFFER, USABLE_SHARE, Hardware, Inventory, inventory, may_have_gpu
from .parsing import adapt_parser

log = logging.getLogger("taichi_dust")
BACKENDS = ("cuda", "metal", "vulkan", "cpu")
GPU_BLOCK = 128  # threads
PRECISIONS = ("f64", "f32")
REMEDIES = {
    "cpu": "Reinstall Taichi with `pip install --force-reinstall taichi`.",
    "cuda": "It needs an NVIDIA GPU and its driver; `nvidia-smi` should list the card.",
    "metal": "It needs macOS.",
    "vulkan": "Install your GPU's Vulkan driver, or mesa-vulkan-drivers for a software device.",
}


@dataclass(frozen=True)
class Device:
    """Where a simulation computes: its `backend`, its `precision` and, on the CPU, its `threads`."""

    backend: str
    precision: str
    threads: int
    hardware: Hardware | None = field(default=None, compare=False, repr=False)
    reason: str = field(default="", compare=False, repr=False)  # why it was chosen
    passes_over_gpu: bool = field(default=False, compare=False, repr=False)  # which "auto" might have taken

    def __str__(self) -> str:
        threads = f", {self.threads} thread{'s' * (self.threads != 1)}" if self.backend == "cpu" else ""
        return f"{self.backend}, {self.precision}{threads}"


def has_display() -> bool:
    return not sys.platform.startswith("linux") or bool(os.environ.get("DISPLAY"))


def vulkan_draws() -> bool:
    """Whether GGUI has a Vulkan device. It is asked in a new process, since a missing one can abort."""
    script = (
        "import taichi_dust, taichi as ti; ti.init(ti.vulkan, enable_fallback=False, offline_cache=False)"
    )
    return (
        subprocess.run(
            [sys.executable, "-c", script], stdin=subprocess.DEVNULL, capture_output=True
        ).returncode
        == 0
    )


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
    _cuda_card: ClassVar[int | None] = None  # CUDA's driver keeps to the card with which it first starts

    def __init__(
        self,
        backend: str = "auto",
        precision: str | None = None,
        threads: int | None = None,
        demand: Demand = Demand(),  # noqa: B008
    ) -> None:
        backend, precision = checked_options(backend, precision, threads)
        started = Runtime._started
        if started and started.program is not _program():
            started = None
        if started and started.shares:
            running = started.device
            number = f":{running.hardware.index}" if running.hardware else ""
            if (
                backend not in ("auto", running.backend, f"auto{number}", f"{running.backend}{number}")
                or precision not in (None, running.precision)
                or threads not in (None, running.threads)
            ):
                raise InputError(
                    f"An open simulation uses {running}, and a process has one back end. Close it first."
                )
        else:
            wanted = plan_device(backend, precision, threads, demand)
            if started and started.device == wanted and _card(started.device) == _card(wanted):
                started.device = wanted
            else:
                Runtime._started = None
                device = _start_or_fall_back(wanted, backend, precision)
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
            _start(self.device, self.device.precision)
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


def _card(device: Device) -> int | None:
    return device.hardware.index if device.hardware else None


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


def checked_options(backend: str, precision: str | None, threads: int | None) -> tuple[str, str | None]:
    backend, precision = str(backend).lower(), precision and str(precision).lower()
    name, colon, number = backend.partition(":")
    if name not in ("auto", *BACKENDS):
        raise InputError(f"Unknown back end '{name}'. {suggestion(name, ('auto', *BACKENDS))}")
    if colon and (name == "cpu" or not (number.isascii() and number.isdigit())):
        raise InputError(f"'{backend}' names no GPU. Give a GPU's back end and its number, as in cuda:1.")
    if precision not in (None, *PRECISIONS):
        raise InputError(f"Unknown precision '{precision}'. Choose f64 or f32.")
    if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
        raise InputError(f"The number of threads must be at least 1, not {threads}.")
    if threads is not None and backend not in ("auto", "cpu"):
        raise InputError(f"The number of threads applies to the cpu back end only, not to {backend}.")
    return backend, precision


def cards_for(backend: str) -> Inventory:
    """Those that this process may take."""
    found, held = inventory() if backend != "auto" or may_have_gpu() else Inventory(), Runtime._cuda_card
    return replace(
        found, cards=[each for each in found.cards if each.backend != "cuda" or held in (None, each.index)]
    )


def plan_device(backend: str, precision: str | None, threads: int | None, demand: Demand) -> Device:
    """What a run would take. It does not load Taichi."""
    backend, precision = checked_options(backend, precision, threads)
    precision = precision or ("f64" if demand.needs_f64 else None)
    cores = threads or demand.cores or len(own_cores())
    if backend == "cpu" or threads:
        return Device("cpu", precision or "f64", cores)
    found = cards_for(backend)
    hardware, reason = choose(found, backend, precision, demand)
    if hardware is None and backend == "auto":
        has_gpu = found.has_failed or any(each.kind != "software" for each in found.cards)
        return Device("cpu", precision or "f64", cores, reason=reason, passes_over_gpu=has_gpu)
    if hardware is None:
        if backend == "vulkan" and found.hides_vulkan:  # Taichi would take one all the same
            raise InputError(
                "The vulkan back end is not available here, since the environment hides its GPUs."
            )
        return Device(backend, precision or "f64", cores)
    return Device(hardware.backend, precision_on(hardware, precision), cores, hardware, reason)


def _start_or_fall_back(wanted: Device, backend: str, precision: str | None) -> Device:
    try:
        return _start(wanted, precision)
    except InputError as error:
        if backend != "auto" or wanted.backend == "cpu":
            raise
        reason = f"Chosen because {wanted.backend} would not start. {error}"
        log.warning("The run takes the CPU, because %s would not start. %s", wanted.backend, error)
        return _start(Device("cpu", precision or "f64", wanted.threads, reason=reason), precision)


def variables_for(hardware: Hardware | None) -> dict[str, str]:
    """With which Taichi takes that card. On CUDA it takes the first that is visible."""
    if hardware is None or hardware.backend == "metal":
        return {}
    if hardware.backend == "vulkan":
        return {"TI_VISIBLE_DEVICE": str(hardware.index)}
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    return {"CUDA_VISIBLE_DEVICES": listed.split(",")[hardware.index] if listed else str(hardware.index)}


@contextlib.contextmanager
def _environment(changes: dict[str, str]) -> Iterator[None]:
    earlier = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            del os.environ[name]
        os.environ.update(earlier)


def _start(device: Device, precision: str | None) -> Device:
    """`precision` is the user's. Without one, f32 stands in where there is no f64."""
    try:
        import taichi as ti
    except ImportError as error:
        raise InputError(f"Taichi cannot be loaded ({error}). On Linux it needs libX11: libx11-6.") from error

    adapt_parser()
    clear_stale_lock()
    atexit.unregister(_shut_down)
    atexit.register(_shut_down)
    os.environ.pop("TI_ARCH", None)  # it would override the choice made here
    os.environ.pop("TI_DEFAULT_FP", None)
    name = device.backend
    for real in (precision,) if precision else PRECISIONS[PRECISIONS.index(device.precision) :]:
        try:
            with _environment(variables_for(device.hardware)):
                _initialise(ti, name, real, device.threads)
        except RuntimeError:
            raise InputError(f"The {name} back end is not available here. {REMEDIES[name]}") from None
        if (
            real == "f32"
            or name in ("cpu", "cuda")
            or (device.hardware.has_f64 if device.hardware else _has_f64())
        ):
            Runtime._cuda_card = _card(device) if name == "cuda" else Runtime._cuda_card
            return replace(device, precision=real)
    raise InputError(f"This {name} device has no f64. Use --precision f32.")


def _shut_down() -> None:
    """Taichi writes its cache of kernels only as it ends, and any lasting reference would prevent that."""
    from taichi.lang.impl import get_runtime

    get_runtime().clear()


def _initialise(ti: Any, backend: str, precision: str, threads: int) -> None:
    with quiet():
        ti.init(
            arch=getattr(ti, backend),
            default_fp=getattr(ti, precision),
            enable_fallback=False,
            log_level=ti.ERROR,
            # The CPU needs it to vectorise sums. On CUDA it makes f64 sqrt inexact.
            fast_math=backend == "cpu",
            # LLVM does as well without Taichi's own passes, which double the time to compile.
            advanced_optimization=backend not in ("cpu", "cuda"),
            cpu_max_num_threads=threads,
            # Threads draw small blocks from a queue, since particles differ in cost.
            make_cpu_multithreading_loop=False,
            cpu_block_dim_adaptive=False,
            default_cpu_block_dim=16,
            default_gpu_block_dim=GPU_BLOCK,
            device_memory_fraction=USABLE_SHARE,
            offline_cache_max_size_of_files=2**30,
            unrolling_limit=0,
        )


def on_cpu() -> bool:
    import taichi as ti

    return bool(ti.lang.impl.current_cfg().arch == ti.cpu)


def largest_buffer() -> int:
    """In bytes. Taichi's code for a GPU has offsets of 32 bits."""
    hardware = Runtime._started and Runtime._started.device.hardware
    if on_cpu():
        return sys.maxsize
    return min(hardware.largest_buffer, LARGEST_BUFFER) if hardware else LARGEST_BUFFER


def uses_spirv() -> bool:
    import taichi as ti

    return ti.lang.impl.current_cfg().arch in (ti.vulkan, ti.metal)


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
