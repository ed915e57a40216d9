"""Neighbour lists of any length, drawn from the grid into one shared pool.

An entry is a slot and, in a periodic domain, which image of that particle is meant. In a thin box
several images of one particle, or of the particle itself, can be neighbours.
"""

import taichi as ti

from ..backend import light_block
from ..errors import SimulationError
from ..physics.types import Array, Nothing, Ref, Vec3
from ..storage import Storage
from .grid import Grid
from .search import IMAGE_BITS, IMAGE_ZERO, Search

MAX_ENTRIES = 2**31 - 2**20
SPAN = {"first": int, "count": int}


@ti.data_oriented
class Lists(Search):
    def __init__(self, storage: Storage, capacity: int, grid: Grid, periodic: bool, period: Ref) -> None:
        super().__init__(grid, periodic, period)
        self.width = 2 if periodic else 1
        self.spans = storage.records(SPAN, capacity)  # by slot
        self.used = storage.array(int, 1)
        self.pool: Array = None
        self.room = 0

    def resize(self, entries: int, keep: int) -> None:
        """The pool is an ndarray rather than a field, so that growing it recompiles nothing."""
        if not 0 <= entries * self.width <= MAX_ENTRIES:
            raise SimulationError(
                "The neighbour lists exceed 2³¹ entries. Use fewer particles, or more MPI ranks."
            )
        old, self.room = self.pool, min(entries + entries // 8 + 4096, MAX_ENTRIES // self.width)
        self.pool = ti.ndarray(ti.i32, self.room * self.width)
        self._carry_over(self.pool if old is None else old, self.pool, keep)

    @ti.kernel
    def _carry_over(self, old: Array, new: Array, keep: int) -> Nothing:
        self.used[0] = keep
        ti.loop_config(block_dim=ti.static(light_block()))
        for i in range(keep * self.width):
            new[i] = old[i]

    @ti.func
    def slot(self, pool: Ref, entry: int) -> int:
        return pool[entry * self.width]

    @ti.func
    def shift(self, pool: Ref, entry: int) -> Vec3:
        """What to add to the neighbour's position."""
        offset = ti.Vector.zero(float, 3)
        if ti.static(self.periodic):
            code = pool[2 * entry + 1]
            image = ti.Vector(
                [(code >> (IMAGE_BITS * axis)) & (2 * IMAGE_ZERO - 1) for axis in ti.static(range(3))]
            )
            offset = (image - IMAGE_ZERO) * self.period()
        return offset

    @ti.func
    def move(self, pool: Ref, source: int, target: int) -> None:
        for word in ti.static(range(self.width)):
            pool[target * self.width + word] = pool[source * self.width + word]

    @ti.func
    def find(
        self, pool: Ref, slot: int, position: Vec3, elapsed: float, least_stamp: int, expected: int
    ) -> int:
        """List all that may be within either particle's reach, and return how many that is.

        A list that outgrows its allotment is made again in a larger one. When the pool is full the
        list stays empty and `used` passes `room`, which tells the host to enlarge it and ask again.
        """
        allotment, count = expected + expected // 8 + 6, 0
        self.spans[slot].count = 0
        query = ti.Struct(
            position=position,
            reach=self.grid.anchors[slot].reach,
            travel=0.0,
            elapsed=elapsed,
            least_stamp=least_stamp,
        )
        while True:
            first = ti.atomic_add(self.used[0], allotment)
            if first < 0 or first + allotment > pool.shape[0] // self.width:
                count = allotment
                break
            output = ti.Struct(first=first, last=allotment - 1, count=0, image=0)
            self.search(pool, query, output)
            count = output.count
            if count < allotment:
                self.spans[slot] = ti.Struct(first=first, count=count)
                break
            allotment = count + 1
        return count

    @ti.func
    def _note(self, pool: Ref, slot: int, output: Ref) -> None:
        entry = output.first + ti.min(output.count, output.last)
        pool[entry * self.width] = slot
        if ti.static(self.periodic):
            pool[2 * entry + 1] = output.image
        output.count += 1
