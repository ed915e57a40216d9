"""A few records in a thread's own memory, laid out so that a loop over them vectorises."""

from collections.abc import Mapping

from .language import Local, Record, Static, ti

SIMD_WIDTH = 4


def count_mask(most: int) -> int:
    """Leaves any multiple of the SIMD width up to `most` as it is."""
    return (1 << most.bit_length()) - SIMD_WIDTH


@ti.func
def padded(count: int, most: Static) -> int:
    """Rounded up to whole SIMD registers, in the form that LLVM vectorises (see Fields.lanes)."""
    return (count + SIMD_WIDTH - 1) & ti.static(count_mask(most)) if ti.static(most > 1) else 1


class Batch:
    """Each member is an array of its own, so one that nobody reads costs nothing."""

    def __init__(self, lengths: Mapping[str, int], size: int) -> None:
        self.lengths, self.size = list(lengths.items()), size

    @ti.func
    def blank(self) -> Local:
        return ti.Struct(
            **{name: ti.Vector.zero(float, length * self.size) for name, length in ti.static(self.lengths)}
        )

    @ti.func
    def put(self, batch: Local, k: int, record: Record) -> None:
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
