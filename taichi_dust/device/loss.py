"""A GPU that stops in mid-run, as when the system's watchdog resets it."""

import ctypes
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..core.errors import DeviceLostError
from .backend import Device


def check_echo(sent: int, echo: int) -> None:
    """Metal reports no failure, so a kernel that the host waits for returns a number that it was given."""
    if echo != sent:
        raise DeviceLostError("The device was lost, or its driver failed: it has left some work undone.")


@contextmanager
def reporting_loss(device: Device, advice: str) -> Iterator[None]:
    """End the process with advice, since Taichi can neither go on nor clean up.

    On Vulkan it aborts from C++, which only a handler at C's level can catch.
    """
    if device.backend == "cpu":
        yield
        return

    def give_up(
        _: int = 0, cause: str = f"The {device.backend} device was lost, or its driver failed."
    ) -> None:
        os.write(2, f"Error: {cause} {advice}\n".encode(errors="replace"))
        os._exit(1)

    install = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).signal
    install.argtypes, install.restype = (ctypes.c_int, ctypes.c_void_p), ctypes.c_void_p
    handler = ctypes.CFUNCTYPE(None, ctypes.c_int)(give_up)
    earlier = install(signal.SIGABRT, handler)
    try:
        yield
    except DeviceLostError:
        give_up()
    except RuntimeError as error:
        if "OUT_OF_MEMORY" in str(error):
            give_up(cause=f"The {device.backend} device has run out of memory. Another job may share it.")
        if "CUDA Error" in str(error):
            print(error, file=sys.stderr, flush=True)
            give_up()
        raise
    finally:
        install(signal.SIGABRT, earlier)
