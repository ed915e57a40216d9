"""The processes that share a run. This communicator is for a single process, and mpi.py has MPI's."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .launcher import local_rank

T = TypeVar("T")


class Communicator:
    rank = 0
    size = 1
    node_size = 1  # how many share this machine

    def __init__(self, node_rank: int | None = None, cores: int | None = None) -> None:
        """Separate runs on one machine take its GPUs in turn by `node_rank`, and share its `cores`."""
        self.node_rank, self.cores = local_rank() if node_rank is None else node_rank, cores

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def allgather(self, value: T) -> list[T]:
        """Every rank's value, in order of rank."""
        return [value]

    def alltoall(self, parcels: list[Any]) -> list[Any]:
        """Send each rank its parcel, and return the one from each."""
        return parcels

    def together(self, action: Callable[[], T]) -> T:
        """Do something that may fail on any rank, so that it fails on all."""
        return action()

    def guard(self) -> AbstractContextManager[None]:
        """Around a whole run, so that an unforeseen error on one rank cannot leave the rest waiting."""
        return nullcontext()

    def allreduce(self, value: Any) -> Any:
        """The sum of every rank's value."""
        return sum(self.allgather(value))

    def span(self, count: int) -> slice:
        """This rank's part of `count` rows."""
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def share(self, count: int) -> NDArray:
        span = self.span(count)
        return np.arange(span.start, span.stop)

    def on_root(self, action: Callable[[], T]) -> T:
        """Let the root rank alone act, and give its result to all."""
        return self.allgather(self.together(action if self.is_root else lambda: None))[0]  # type: ignore[return-value]
