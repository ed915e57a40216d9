"""The process of one run of a sweep. Its order comes on standard input, from the sweep that started it."""

import json
import logging
import os
import pickle
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..core.communicator import Communicator
from ..core.errors import InputError, SimulationError
from ..core.launcher import INDEPENDENT
from ..io.atomic import write_bytes
from ..io.run_folder import RunFolder
from ..scene.scene import Scene
from .request import RunOptions
from .stopping import StopRequests

PATIENCE_SECONDS = 120  # for the worker of a killed sweep to write its checkpoint and leave
WARNING = "warning "  # begins a line of standard output that the sweep passes on


@dataclass(frozen=True)
class Order:
    scene: Scene
    folder: Path
    options: RunOptions
    max_steps: int | None
    turn: int  # among the jobs of this machine
    cores: int


class _ToTheSweep(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING:
            with suppress(OSError):  # the sweep has been killed
                os.write(sys.stdout.fileno(), f"{WARNING}{json.dumps(record.getMessage())}\n".encode())


def _wait_for_folder(folder: RunFolder, stops: StopRequests) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while folder.lock.is_taken() and time.monotonic() < deadline and not stops.reason():
        time.sleep(0.1)


def carry_out(order: Order) -> int:
    """Returns the exit status."""
    from .batch import BatchRun

    folder = RunFolder(order.folder)
    with StopRequests(max_steps=order.max_steps) as stops:

        def stop_with_the_sweep() -> None:
            os.read(sys.stdin.fileno(), 1)
            stops.request("the sweep")

        threading.Thread(target=stop_with_the_sweep, daemon=True).start()
        _wait_for_folder(folder, stops)
        try:
            with BatchRun(order.scene, folder, order.options, Communicator(order.turn, order.cores)) as run:
                run.run(stops)
        except (InputError, SimulationError) as error:
            with suppress(SimulationError):
                write_bytes(folder.failure, str(error).encode())
            return 1
    return 0


if __name__ == "__main__":
    os.environ[INDEPENDENT] = "1"
    logging.getLogger("taichi_dust").addHandler(_ToTheSweep())
    sys.exit(carry_out(pickle.load(sys.stdin.buffer)))
