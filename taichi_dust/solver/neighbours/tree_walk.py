"""The tree walk through the octree grid, which finds every particle which may interact with a given one."""

from typing import TYPE_CHECKING

from ...device.batches import padded, simd_width
from ...device.elementary import larger
from ...device.language import Static, Vec3, ti
from .octree_grid import MAX_DEPTH, NONE, OctreeGrid
from .queries import Box, Finds, Pool, Query

IMAGE_BITS = 10
IMAGE_ZERO = 1 << (IMAGE_BITS - 1)
MOST_BITS = 28  # of a mask in an int


@ti.func
def lowest_bit(bits: int) -> int:
    return ti.math.popcnt(~bits & (bits - 1))


@ti.func
def may_touch(box: Box, low: Vec3, high: Vec3, search_radius: float) -> int:
    """Whether a cell's particles may interact with one that has this search radius, between these corners."""
    gap_sqr = 0.0
    for axis in ti.static(range(3)):
        gap_sqr += larger(larger(box.low[axis] - high[axis], low[axis] - box.high[axis]), 0.0) ** 2
    near = gap_sqr < larger(search_radius, box.search_radius) ** 2
    return ti.cast(near, int) & ti.cast(box.search_radius > 0, int)


class TreeWalk:
    """`period()` is a ti.func that gives the box's size, with zero along open axes."""

    def __init__(self, grid: OctreeGrid, periodic: bool, period: Static) -> None:
        self.grid, self.periodic, self.period = grid, periodic, period
        self.batch = MOST_BITS - MOST_BITS % simd_width()

    if TYPE_CHECKING:

        def _visit(self, array: Pool, leaf: int, shift: Vec3, query: Query, output: Finds) -> None:
            """A subclass's ti.func, which may `scan` a leaf whose image at this shift is near the query."""

        def _note(self, array: Pool, slot: int, output: Finds) -> None:
            """A subclass's ti.func, which records one find. `output.image` says which image it is."""

    @ti.func
    def search(self, array: Pool, query: Query, output: Finds) -> None:
        """Visit the leaves that may interact with a query of some radius, between `low` and `high`."""
        if ti.static(self.periodic):
            period, root = self.period(), self.grid.boxes[0, 0]
            extent = ti.max(query.search_radius, root.search_radius)
            laps = ti.select(period > 0, 1 / ti.select(period > 0, period, 1.0), 0.0)
            lowest = ti.cast(ti.ceil((query.low - extent - root.high) * laps), int)
            highest = ti.cast(ti.floor((query.high + extent - root.low) * laps), int)
            for i in range(lowest.x, highest.x + 1):
                for j in range(lowest.y, highest.y + 1):
                    for k in range(lowest.z, highest.z + 1):
                        x, y, z = ti.Vector([i, j, k]) + IMAGE_ZERO
                        output.image = x | (y << IMAGE_BITS) | (z << (2 * IMAGE_BITS))
                        self._walk(array, ti.Vector([i, j, k]) * period, query, output)
        else:
            self._walk(array, ti.Vector.zero(float, 3), query, output)

    @ti.func
    def _walk(self, array: Pool, shift: Vec3, query: Query, output: Finds) -> None:
        """Depth first. `pending` has a bit for each of eight sibling cells that is still to be visited."""
        low, high = query.low - shift, query.high - shift
        siblings, depth, stack = 0, 0, ti.Vector.zero(int, MAX_DEPTH)
        pending = may_touch(self.grid.boxes[0, 0], low, high, query.search_radius)
        while pending != 0:
            cell = siblings + lowest_bit(pending)
            pending &= pending - 1
            children = self.grid.cells[cell].children
            if children == NONE:
                self._visit(array, cell, shift, query, output)
            else:
                if pending != 0:
                    stack[depth] = (siblings << 5) | pending  # siblings is a multiple of 8
                    depth += 1
                siblings, pending = children, 0
                for octant in range(self.grid.octants[0] & 24):  # see `padded`
                    box = self.grid.boxes[children >> 3, octant]
                    pending |= may_touch(box, low, high, query.search_radius) << octant
            if pending == 0 and depth > 0:
                depth -= 1
                siblings, pending = stack[depth] >> 8 << 3, stack[depth] & 255

    @ti.func
    def scan(
        self, array: Pool, leaf: int, position: Vec3, search_radius: float, query: Query, output: Finds
    ) -> None:
        """Note the leaf's particles, with at least `least_visit`, that may be near one position.

        They are tested in batches, each giving one bit, in a loop that vectorises.
        """
        first, left = self.grid.cells[leaf].first, self.grid.cells[leaf].count
        slack = self.grid.fits[leaf].slack
        while left > 0:
            batch, hits = ti.min(left, self.batch), 0
            for k in range(padded(batch, self.batch)):
                reference, visit = self.grid.references[first + k], self.grid.visits[first + k]
                near = (reference.position - position).norm_sqr() < (
                    larger(search_radius, reference.search_radius) + slack
                ) ** 2
                wanted = ti.cast(reference.search_radius > 0, int) & ti.cast(visit >= query.least_visit, int)
                hits |= (ti.cast(near, int) & wanted) << k
            hits &= (1 << batch) - 1
            while hits != 0:
                self._note(array, first + lowest_bit(hits), output)
                hits &= hits - 1
            first, left = first + batch, left - batch
