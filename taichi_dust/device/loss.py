"""A GPU that stops in mid-run, as when the system's watchdog resets it."""

import ctypes
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from .backend import Device


@contextmanager
def reporting_loss(device: Device, advice: str) -> Iterator[None]:
    """End the process with advice, since Taichi can neither go on nor clean up.

    On Vulkan it aborts from C++, which only a handler at C's level can catch.
    """
    if device.backend == "cpu":
        yield
        return

    def give_up(_: int = 0) -> None:
        cause = f"The {device.backend} device was lost, or its driver failed."
        os.write(2, f"Error: {cause} {advice}\n".encode(errors="replace"))
        os._exit(1)

    install = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).signal
    install.argtypes, install.restype = (ctypes.c_int, ctypes.c_void_p), ctypes.c_void_p
    handler = ctypes.CFUNCTYPE(None, ctypes.c_int)(give_up)
    earlier = install(signal.SIGABRT, handler)
    try:
        yield
    except RuntimeError as error:
        if "CUDA Error" in str(error):
            print(error, file=sys.stderr, flush=True)
            give_up()
        raise
    finally:
        install(signal.SIGABRT, earlier)
