"""What the sets of particles of one engine have in common."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..core.communicator import Communicator
from ..core.particles import Bodies
from ..device.language import ti
from .integrate.clock import Clock


@dataclass
class Shared:
    comm: Communicator
    parameters: dict[str, float]  # `par`
    live_bodies: int  # how many bodies may feel the particles
    list_length: int = 0  # the entries that a neighbour list is expected to need
    individual: bool = True  # or else all particles take one step
    clock: Clock = field(default_factory=lambda: Clock(0.0, 0.0))
    bodies: Bodies = field(default_factory=Bodies)
    body_table: NDArray = field(default_factory=lambda: np.zeros((0, 1)))  # as `Fields` takes it
    show_time: Callable[[float], str] = "{:.6g}".format
    seconds: dict[str, float] | None = None  # set it to time each pass

    def timed(self, name: str) -> AbstractContextManager[None]:
        return nullcontext() if self.seconds is None else _stopwatch(self.seconds, name)


@contextmanager
def _stopwatch(seconds: dict[str, float], name: str) -> Iterator[None]:
    began = time.perf_counter()
    yield
    ti.sync()
    seconds[name] = seconds.get(name, 0.0) + time.perf_counter() - began
