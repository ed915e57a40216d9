"""Integers that many threads update at once, with no integer atomic on Vulkan or Metal.

There Taichi puts a barrier before each one. In divergent code that can hang a Mac, and it cuts short the
loops of Mesa's software device. Atomics on f32 have no barrier.
"""

from .backend import uses_spirv
from .language import Local, ti
from .storage import Storage

NEVER = 0x7E000000  # the largest value of a minimum
LEAST_NORMAL = 1 << 23  # the bits of the least f32 that no device flushes to zero


class Counters:
    """Exact up to 2²⁴. Some devices retry until they have a counter to themselves, so take in bulk."""

    def __init__(self, storage: Storage, count: int) -> None:
        self.kind = ti.f32 if uses_spirv() else ti.i32
        self.cells, self.count = storage.array(self.kind, count), count

    @ti.func
    def clear(self) -> None:
        for i in ti.static(range(self.count)):
            self.set(i, 0)

    @ti.func
    def value(self, i: int) -> int:
        return ti.cast(self.cells[i], int)

    @ti.func
    def set(self, i: int, value: int) -> None:
        self.cells[i] = ti.cast(value, self.kind)

    @ti.func
    def take(self, i: int, amount: int) -> int:
        """Add to a counter, and return what it held before."""
        return ti.cast(ti.atomic_add(self.cells[i], ti.cast(amount, self.kind)), int)


@ti.func
def _as_f32(value: int) -> Local:
    """Positive floats order as their bits do."""
    return ti.bit_cast(value + LEAST_NORMAL, ti.f32)


class Minima:
    """Of integers from 0 to NEVER."""

    def __init__(self, storage: Storage, count: int) -> None:
        self.cells = storage.array(ti.f32, count)

    @ti.func
    def value(self, i: int) -> int:
        return ti.bit_cast(self.cells[i], ti.i32) - LEAST_NORMAL

    @ti.func
    def set(self, i: int, value: int) -> None:
        self.cells[i] = _as_f32(value)

    @ti.func
    def lower(self, i: int, value: int) -> None:
        if value < self.value(i):  # looking first spares nearly all of the atomic operations
            ti.atomic_min(self.cells[i], _as_f32(value))
