"""A few records in a thread's own memory, laid out so that a loop over them vectorises."""

from collections.abc import Mapping

from .backend import on_cpu
from .language import Local, Static, ti

REGISTER_BYTES = 32


def simd_width() -> int:
    """How many floats fill a register of the CPU."""
    return REGISTER_BYTES // (8 if ti.lang.impl.get_runtime().default_fp == ti.f64 else 4)


def batch_size(most: int) -> int:
    """Whole registers on the CPU. A GPU's thread takes one at a time."""
    return most - most % simd_width() if on_cpu() else 1


@ti.func
def padded(count: int, most: Static) -> int:
    """Rounded up to whole registers, in the one form for which LLVM vectorises a short loop.

    It leaves a constant count below 16 scalar. The mask tells it that this count is small and fills whole
    registers.
    """
    width = ti.static(simd_width())
    return (count + width - 1) & ti.static((1 << most.bit_length()) - width) if ti.static(most > 1) else 1


class Batch:
    """Each member is an array of its own, so one that nobody reads costs nothing."""

    def __init__(self, lengths: Mapping[str, int], size: int, kind: type = float) -> None:
        self.lengths, self.size, self.kind = list(lengths.items()), size, kind

    @ti.func
    def blank(self) -> Local:
        return ti.Struct(
            **{
                name: ti.Vector.zero(self.kind, length * self.size)
                for name, length in ti.static(self.lengths)
            }
        )

    @ti.func
    def put(self, batch: Local, k: int, record: Local) -> None:
        for name, length in ti.static(self.lengths):
            if ti.static(length == 1):
                batch[name][self._place(0, k)] = record[name]
            else:
                for n in ti.static(range(length)):
                    batch[name][self._place(n, k)] = record[name][n]

    @ti.func
    def get(self, batch: Local, k: int) -> Local:
        return ti.Struct(
            **{name: self._member(batch[name], length, k) for name, length in ti.static(self.lengths)}
        )

    @ti.func
    def _member(self, array: Local, length: Static, k: int) -> Local:
        if ti.static(length == 1):
            return array[self._place(0, k)]
        else:
            return ti.Vector([array[self._place(n, k)] for n in ti.static(range(length))])

    @ti.func
    def _place(self, n: Static, k: int) -> int:
        """A batch of one needs no index at run time, and so stays in registers."""
        return n * self.size + k if ti.static(self.size > 1) else n
