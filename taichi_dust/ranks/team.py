"""The processes that share a run. This is the team of one; mpi.py has MPI's."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


class Team:
    rank = 0
    size = 1
    node_rank = 0
    node_size = 1  # how many share this machine
    cores: int | None = None  # its share of that machine's

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def gather(self, value: T) -> list[T]:
        """Every member's value, in order of rank."""
        return [value]

    def swap(self, parcels: list[Any]) -> list[Any]:
        """Send each member its parcel, and return the one from each."""
        return parcels

    def together(self, action: Callable[[], T]) -> T:
        """Do something that may fail on any member, so that it fails on all."""
        return action()

    def guard(self) -> AbstractContextManager[None]:
        """Around a whole run, so that an unforeseen error on one member cannot leave the rest waiting."""
        return nullcontext()

    def total(self, value: Any) -> Any:
        return sum(self.gather(value))

    def span(self, count: int) -> slice:
        """This member's part of `count` rows."""
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def share(self, count: int) -> NDArray:
        span = self.span(count)
        return np.arange(span.start, span.stop)

    def by_leader(self, action: Callable[[], T]) -> T:
        """Let the leader alone act, and give its result to all."""
        return self.gather(self.together(action if self.leads else lambda: None))[0]  # type: ignore[return-value]
