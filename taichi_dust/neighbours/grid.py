"""A nested grid: any cell with too many particles is split 2 × 2 × 2, as deep as it takes.

The cell size thus follows the particle spacing, however widely h ranges. Building the grid gives each
particle a slot, and slots run along the Z-order curve. Between builds the particles stay in their
cells, and a search allows for how far the fastest of each cell can have moved.
"""

import taichi as ti

from ..physics.types import HUGE, Ref, Vec3
from ..storage import Storage

CELL_PARTICLES = 32  # a fuller cell is split
MAX_DEPTH = 40  # coincident particles can never be separated
NONE = -1

# `reach` is how far a particle may interact until its next step, and is zero once it is gone.
ANCHOR = {"position": 3, "reach": float}
CELL = {
    "low": 3,
    "high": 3,
    "reach": float,
    "speed": float,
    "child": int,  # the first one, or NONE
    "after": int,  # where a search goes when it is done with this cell
    "first": int,
    "count": int,
}
FRAME = {"centre": 3, "parent": int, "children": int}
PLACE = {"position": 3, "reach": float, "speed": float, "cell": int, "rank": int}


@ti.data_oriented
class Grid:
    """`locate(row)` is a ti.func that gives a particle's position, reach and speed."""

    def __init__(self, storage: Storage, capacity: int, locate: Ref) -> None:
        self.locate = locate
        self.max_cells = capacity // 2 + 512
        self.cells = storage.records(CELL, self.max_cells)
        self.frames = storage.records(FRAME, self.max_cells)
        self.anchors = storage.records(ANCHOR, capacity)  # by slot
        self.row_of = storage.array(int, capacity)  # by slot
        self.slot_of = storage.array(int, capacity)  # by row
        self.places = storage.records(PLACE, capacity)  # by row
        self.half_size = storage.array(float, 1)  # of the cells being split
        self.cells_used = storage.array(int, 1)

    def build(self, rows: int) -> int:
        """Place every particle that has a reach, and return how many there are."""
        begin, end = 0, 1
        wanted = self._start(rows)
        for _ in range(MAX_DEPTH):
            # Out of cells, the grid stays coarser. A search is then slower, but finds the same.
            if wanted == end or wanted > self.max_cells:
                break
            begin, end, wanted = end, wanted, self._split(rows, begin, end)
        return int(self._finish(rows, end))

    @ti.func
    def widen(self, row: int, reach: float, speed: float) -> None:
        """Give a particle a new reach and top speed."""
        self.anchors[self.slot_of[row]].reach = reach
        cell = self.places[row].cell
        while cell != NONE and (reach > self.cells[cell].reach or speed > self.cells[cell].speed):
            ti.atomic_max(self.cells[cell].reach, reach)
            ti.atomic_max(self.cells[cell].speed, speed)
            cell = self.frames[cell].parent

    @ti.func
    def may_touch(self, cell: int, position: Vec3, reach: float, elapsed: float) -> int:
        box = self.cells[cell]
        gap = ti.max(box.low - position, position - box.high, 0.0)
        return gap.norm_sqr() < (ti.max(reach, box.reach) + box.speed * elapsed) ** 2

    @ti.func
    def _open_cell(self, cell: int, parent: int, centre: Vec3) -> None:
        self.frames[cell] = ti.Struct(centre=centre, parent=parent, children=NONE)
        for axis in ti.static(range(3)):
            self.cells[cell].low[axis], self.cells[cell].high[axis] = HUGE, -HUGE
        self.cells[cell].reach, self.cells[cell].speed = 0.0, 0.0
        self.cells[cell].child, self.cells[cell].after = NONE, NONE
        self.cells[cell].first, self.cells[cell].count = 0, 0

    @ti.func
    def _enclose(self, cell: int, low: Vec3, high: Vec3) -> None:
        """Looking first spares nearly all of the atomic operations."""
        for axis in ti.static(range(3)):
            if low[axis] < self.cells[cell].low[axis]:
                ti.atomic_min(self.cells[cell].low[axis], low[axis])
            if high[axis] > self.cells[cell].high[axis]:
                ti.atomic_max(self.cells[cell].high[axis], high[axis])

    @ti.func
    def _reserve_children(self, cell: int) -> None:
        if self.cells[cell].count > CELL_PARTICLES:
            self.frames[cell].children = ti.atomic_add(self.cells_used[0], 8)

    @ti.kernel
    def _start(self, rows: int) -> int:
        self._open_cell(0, NONE, ti.Vector.zero(float, 3))
        self.cells_used[0] = 1
        ti.loop_config(block_dim=512)
        for row in range(rows):
            found = self.locate(row)
            place = ti.Struct(position=found.position, reach=found.reach, speed=found.speed, cell=NONE, rank=0)
            if found.reach > 0:
                place.cell, place.rank = 0, ti.atomic_add(self.cells[0].count, 1)
                self._enclose(0, found.position, found.position)
            self.places[row] = place
        if self.cells[0].count > 0:
            self.frames[0].centre = 0.5 * (self.cells[0].low + self.cells[0].high)
            self.half_size[0] = 0.5 * (self.cells[0].high - self.cells[0].low).max()
        self._reserve_children(0)
        return self.cells_used[0]

    @ti.kernel
    def _split(self, rows: int, begin: int, end: int) -> int:
        """Split the full cells among begin..end by a counting sort."""
        self.half_size[0] *= 0.5
        for cell in range(begin, end):
            frame = self.frames[cell]
            if frame.children != NONE:
                for octant in range(8):
                    side = ti.Vector([octant & 1, (octant >> 1) & 1, octant >> 2]) * 2 - 1
                    self._open_cell(frame.children + octant, cell, frame.centre + side * self.half_size[0])
        ti.loop_config(block_dim=512)
        for row in range(rows):
            cell = self.places[row].cell
            if cell >= begin:
                frame = self.frames[cell]
                if frame.children != NONE:
                    above = ti.select(self.places[row].position > frame.centre, 1, 0)
                    child = frame.children + above.x + 2 * above.y + 4 * above.z
                    self.places[row].cell = child
                    self.places[row].rank = ti.atomic_add(self.cells[child].count, 1)
        for cell in range(begin, end):
            if self.frames[cell].children != NONE:
                following, stop = self.cells[cell].after, self.cells[cell].first + self.cells[cell].count
                for back in range(8):
                    child = self.frames[cell].children + 7 - back
                    if self.cells[child].count > 0:
                        stop -= self.cells[child].count
                        self.cells[child].first, self.cells[child].after = stop, following
                        self._reserve_children(child)
                        following = child
                self.cells[cell].child = following
        return self.cells_used[0]

    @ti.kernel
    def _finish(self, rows: int, cells: int) -> int:
        ti.loop_config(block_dim=512)
        for row in range(rows):
            place = self.places[row]
            self.slot_of[row] = NONE
            if place.cell != NONE:
                self.row_of[self.cells[place.cell].first + place.rank] = row
        for cell in range(cells):
            if self.cells[cell].child == NONE and self.cells[cell].count > 0:
                self._order_by_row(self.cells[cell].first, self.cells[cell].count)
                self._bound(cell)
        return self.cells[0].count

    @ti.func
    def _order_by_row(self, first: int, count: int) -> None:
        """The threads filled the cell in any order. Sorting makes every later sum reproducible."""
        for slot in range(first + 1, first + count):
            row, hole = self.row_of[slot], slot
            while hole > first:
                if self.row_of[hole - 1] < row:
                    break
                self.row_of[hole] = self.row_of[hole - 1]
                hole -= 1
            self.row_of[hole] = row

    @ti.func
    def _bound(self, leaf: int) -> None:
        low, high = ti.Vector([HUGE] * 3), ti.Vector([-HUGE] * 3)
        first = self.cells[leaf].first
        for slot in range(first, first + self.cells[leaf].count):
            row = self.row_of[slot]
            place = self.places[row]
            self.slot_of[row] = slot
            self.anchors[slot].position = place.position
            self.widen(row, place.reach, place.speed)
            low, high = ti.min(low, place.position), ti.max(high, place.position)
        cell = leaf
        while cell != NONE:
            self._enclose(cell, low, high)
            cell = self.frames[cell].parent
