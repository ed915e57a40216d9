"""A thread's own arrays, which it indexes at run time.

AMD's compiler keeps a small array in registers, and reaches each element through a ladder of choices. A few
of those use up a thread's registers. So on a GPU, arrays that are used together share one block, which is
large enough to go to memory. On the CPU they stay apart.
"""

from collections.abc import Mapping
from typing import Any

from .backend import on_cpu
from .language import Local, Vec3, ti, while_compiling

SUITS_REGISTERS, GOES_TO_MEMORY = 12, 65  # floats; AMD's threshold is 256 bytes


class Rows:
    """Part of a block, indexed as a vector of length `n`, or as an `n` × `m` matrix."""

    _data_oriented = True  # so that Taichi binds it to a name, and does not copy it

    def __init__(self, block: Local, first: int, rows: int, columns: int) -> None:
        self.block, self.first, self.columns = block, first, columns
        self.n, self.m = (columns, 1) if rows == 1 else (rows, columns)

    def __getitem__(self, index: Any) -> Any:
        row, column = index if isinstance(index, tuple) else (0, index)
        return ti.lang.impl.subscript(None, self.block, self.first + row * self.columns + column)


class Arrays:
    _data_oriented = True

    def __init__(self, members: Mapping[str, Any]) -> None:
        vars(self).update(members)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


@while_compiling
def arrays(columns: int, rows: Mapping[str, int], **others: Any) -> Local:
    """A zeroed array for each of `rows`, and any `others`. Unlike a struct, this record is never copied."""
    members = {name: ti.lang.impl.expr_init(value) for name, value in others.items()}
    if on_cpu():  # where LLVM vectorises a loop only if it can tell that the arrays do not overlap
        return Arrays(members | {name: array(columns, count) for name, count in rows.items()})
    block, first = _block(columns * sum(rows.values())), 0
    for name, count in rows.items():
        members[name] = Rows(block, first, count, columns)
        first += count * columns
    return Arrays(members)


@while_compiling
def array(columns: int, rows: int = 1) -> Local:
    """One zeroed array on its own."""
    return Rows(_block(columns * rows), 0, rows, columns)


def _block(size: int) -> Local:
    if size > SUITS_REGISTERS and not on_cpu():
        size = max(size, GOES_TO_MEMORY)
    return ti.lang.impl.expr_init(ti.lang.matrix.make_matrix([0.0] * max(size, 1)))


@ti.func
def column(matrix: Local, j: int) -> Vec3:
    return ti.Vector([matrix[axis, j] for axis in ti.static(range(3))])


@ti.func
def set_column(matrix: Local, j: int, vector: Vec3) -> None:
    for axis in ti.static(range(3)):
        matrix[axis, j] = vector[axis]


@ti.func
def add_to_column(matrix: Local, j: int, vector: Vec3) -> None:
    for axis in ti.static(range(3)):
        matrix[axis, j] += vector[axis]
