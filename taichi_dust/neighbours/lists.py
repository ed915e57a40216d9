"""Neighbour lists of any length, drawn from the grid into one shared pool.

An entry is a slot and, in a periodic domain, which image of that particle is meant. In a thin box
several images of one particle, or of the particle itself, can be neighbours.
"""

import taichi as ti

from ..backend import light_block
from ..errors import SimulationError
from ..physics.elementary import larger
from ..physics.types import Array, Nothing, Ref, Vec3
from ..storage import Storage
from .grid import MAX_DEPTH, NONE, Grid, box_of

IMAGE_BITS = 10
IMAGE_ZERO = 1 << (IMAGE_BITS - 1)
MAX_ENTRIES = 2**31 - 2**20
SPAN = {"first": int, "count": int}
BATCH = 28  # a multiple of four that fits the bits of an int, and is also the mask for such counts


@ti.func
def lowest_bit(bits: int) -> int:
    return ti.math.popcnt(~bits & (bits - 1))


@ti.data_oriented
class Lists:
    """`period()` is a ti.func that gives the box's size, with zero along open axes."""

    def __init__(self, storage: Storage, capacity: int, grid: Grid, periodic: bool, period: Ref) -> None:
        self.grid, self.periodic, self.period = grid, periodic, period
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
            position=position, reach=self.grid.anchors[slot].reach, elapsed=elapsed, least_stamp=least_stamp
        )
        while True:
            first = ti.atomic_add(self.used[0], allotment)
            if first < 0 or first + allotment > pool.shape[0] // self.width:
                count = allotment
                break
            count = self._search_images(pool, query, first, allotment)
            if count < allotment:
                self.spans[slot] = ti.Struct(first=first, count=count)
                break
            allotment = count + 1
        return count

    @ti.func
    def _search_images(self, pool: Ref, query: Ref, first: int, allotment: int) -> int:
        output = ti.Struct(
            first=first, last=allotment - 1, count=0, image=0, stack=ti.Vector.zero(int, MAX_DEPTH)
        )
        if ti.static(self.periodic):
            period, root = self.period(), self.grid.boxes[0, 0]
            extent = ti.max(query.reach, root.reach) + root.speed * query.elapsed
            laps = ti.select(period > 0, 1 / ti.select(period > 0, period, 1.0), 0.0)
            lowest = ti.cast(ti.ceil((query.position - extent - root.high) * laps), int)
            highest = ti.cast(ti.floor((query.position + extent - root.low) * laps), int)
            for i in range(lowest.x, highest.x + 1):
                for j in range(lowest.y, highest.y + 1):
                    for k in range(lowest.z, highest.z + 1):
                        x, y, z = ti.Vector([i, j, k]) + IMAGE_ZERO
                        output.image = x | (y << IMAGE_BITS) | (z << (2 * IMAGE_BITS))
                        self._search(pool, query.position - ti.Vector([i, j, k]) * period, query, output)
        else:
            self._search(pool, query.position, query, output)
        return output.count

    @ti.func
    def _search(self, pool: Ref, position: Vec3, query: Ref, output: Ref) -> None:
        """Depth first. `pending` has a bit for each of eight sibling cells that is still to be visited."""
        siblings, depth = 0, 0
        pending = self.grid.may_touch(self.grid.boxes[0, 0], position, query.reach, query.elapsed)
        while pending != 0:
            cell = siblings + lowest_bit(pending)
            pending &= pending - 1
            children = self.grid.cells[cell].children
            if children == NONE:
                self._search_leaf(pool, cell, position, query, output)
            else:
                if pending != 0:
                    output.stack[depth] = (siblings << 5) | pending  # siblings is a multiple of 8
                    depth += 1
                siblings, pending = children, 0
                for octant in range(self.grid.octants[0] & BATCH):  # see Fields.lanes
                    box = self.grid.boxes[children >> 3, octant]
                    pending |= self.grid.may_touch(box, position, query.reach, query.elapsed) << octant
            if pending == 0 and depth > 0:
                depth -= 1
                siblings, pending = output.stack[depth] >> 8 << 3, output.stack[depth] & 255

    @ti.func
    def _search_leaf(self, pool: Ref, leaf: int, position: Vec3, query: Ref, output: Ref) -> None:
        """Candidates are tested in batches, each giving one bit, in a loop that vectorises."""
        first, left = self.grid.cells[leaf].first, self.grid.cells[leaf].count
        slack = self.grid.boxes[box_of(leaf)].speed * query.elapsed
        while left > 0:
            batch, hits = ti.min(left, BATCH), 0
            for k in range((batch + 3) & BATCH):
                anchor = self.grid.anchors[first + k]
                near = (anchor.position - position).norm_sqr() < (
                    larger(query.reach, anchor.reach) + slack
                ) ** 2
                wanted = ti.cast(anchor.reach > 0, int) & ti.cast(
                    self.grid.stamps[first + k] >= query.least_stamp, int
                )
                hits |= (ti.cast(near, int) & wanted) << k
            hits &= (1 << batch) - 1
            while hits != 0:
                entry = output.first + ti.min(output.count, output.last)
                pool[entry * self.width] = first + lowest_bit(hits)
                if ti.static(self.periodic):
                    pool[2 * entry + 1] = output.image
                output.count += 1
                hits &= hits - 1
            first, left = first + batch, left - batch
