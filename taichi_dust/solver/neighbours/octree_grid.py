"""An octree grid: any cell with too many particles is split 2 × 2 × 2, as deep as it takes.

The cell size thus follows the particle spacing, however widely h ranges. Building the grid gives each
particle a slot, and slots run along the Z-order curve. Between builds the particles stay in their
cells. `refit` moves the box of each leaf after its particles, so a search slows only as they shear apart.
"""

import numpy as np
from numpy.typing import NDArray

from ...device.annotations import Array, Counts
from ...device.atomics import Counters
from ...device.elementary import HUGE
from ...device.language import Local, Static, Vec3, ti
from ...device.launching import counts, launched_often
from ...device.loops import counted, light, light_blocks
from ...device.storage import Storage
from .ranking import NO_BIN, Ranking

CELL_PARTICLES = 64  # a fuller cell is split
MAX_DEPTH = 40  # coincident particles can never be separated
MAX_SLACK = 0.3  # how far a leaf's particles may move from their reference positions, in their search radius
NONE = -1

# `search_radius` is how far a particle may interact until its next step, and is zero once it is gone.
REFERENCE = {"position": 3, "search_radius": float}
BOX = {"low": 3, "high": 3, "search_radius": float, "speed": float}  # bounds on a cell's particles
# Children come in eights. While a cell is filled, `offset` turns a rank in its octant into a slot.
CELL = {"children": int, "first": int, "count": int, "parent": int, "offset": int, "centre": 3}
# Times count from the build. `slack` bounds how far a leaf's particles are from their reference positions,
# and its box allows for `padding` of that. `visit` numbers the last sub-step in which one was active.
FIT = {"time": float, "slack": float, "padding": float, "visit": int}
PLACE = {"position": 3, "search_radius": float, "speed": float, "cell": int}
# The cells of the level that is next to be split, and the slots that this split moves.
LEVEL = {"begin": int, "end": int, "next_end": int, "depth": int, "moving": int}


@ti.func
def box_of(cell: int) -> Local:
    """Eight siblings' boxes lie side by side, since a search tests them at once."""
    return ti.Vector([cell >> 3, cell & 7])


@ti.func
def rounded(x: float, direction: float) -> Local:
    """To f32, upwards for a direction of 1 and downwards for −1."""
    return ti.cast(x + direction * 2.0**-22 * ti.abs(x), ti.f32)


@launched_often
class OctreeGrid:
    """`locate(row)` is a ti.func that gives a particle's position, reach and speed."""

    def __init__(self, storage: Storage, capacity: int, locate: Static) -> None:
        self.locate, self.capacity = locate, capacity
        self.max_cells = capacity // 2 + 512
        self.cells = storage.records(CELL, self.max_cells)
        self.fits = storage.records(FIT, self.max_cells)
        # In f32, rounded outwards, since Vulkan has no valid f64 atomic.
        self.boxes = storage.lanes(BOX, self.max_cells // 8 + 1, 8, single=True)
        self.references = storage.columns(REFERENCE, capacity + 8)  # by slot; a search reads past the end
        self.visits = storage.array(int, capacity + 8)  # by slot; a search can pass over the lower ones
        self.row_of = storage.array(int, capacity)  # by slot
        self.slot_of = storage.array(int, capacity)  # by row
        self.places = storage.records(PLACE, capacity)  # by row
        self.half_size = storage.array(float, 1)  # of the next level's cells
        self.level, self.last_depth = storage.records(LEVEL, 1), 0
        self.level_starts = storage.array(int, MAX_DEPTH + 1)  # the first cell at each depth
        self.cells_used = Counters(storage, 1)
        self.ranking = Ranking(storage, capacity)
        self.octants = storage.array(int, 1)  # 8, but hidden from the compiler so that loops vectorise

    def build(self, rows: int) -> int:
        """Place every particle that has a search radius, and return how many there are.

        The host waits for the device just once, unless the grid is deeper than the last.
        """
        self._start(rows)
        splits = self.last_depth
        while True:
            for _ in range(splits):
                self._split()
            slots, self.last_depth, splits, *_ = self._progress()
            if not splits:
                self._finish()
                return int(slots)

    def slots(self, rows: int) -> NDArray:
        """Those of the first rows."""
        slots = np.zeros(max(rows, 1), np.int32)
        self._read_slots(slots)
        return slots[:rows]

    @ti.kernel
    def _read_slots(self, slots: Array) -> None:
        light(self.capacity, 1)
        for row in range(slots.shape[0]):
            slots[row] = self.slot_of[row]

    @ti.func
    def widen(self, row: int, search_radius: float, speed: float) -> None:
        """Give a particle a new search radius and top speed."""
        self.references[self.slot_of[row]].search_radius = search_radius
        cell = self.places[row].cell
        while cell != NONE and (
            search_radius > self.boxes[box_of(cell)].search_radius or speed > self.boxes[box_of(cell)].speed
        ):
            ti.atomic_max(self.boxes[box_of(cell)].search_radius, rounded(search_radius, 1.0))
            ti.atomic_max(self.boxes[box_of(cell)].speed, rounded(speed, 1.0))
            cell = self.cells[cell].parent

    @ti.func
    def refit(self, position_of: Static, elapsed: Static, stepping: Static) -> None:
        """Make every box hold its particles as they are now. Call it outside any loop.

        The ti.funcs give a row's position, the time since the build, and the visit of leaves with active
        particles. Those get new reference positions, as does one that has moved far. Others are padded.
        """
        light_blocks(8, self.capacity)
        for cell in counted(ti.select(elapsed() > 0, self.level[0].end, 0), self.max_cells):
            since_build, visit = elapsed(), stepping()
            if self.cells[cell].children == NONE and self.cells[cell].count > 0:
                fit, box = self.fits[cell], self.boxes[box_of(cell)]
                slack, most = box.speed * (since_build - fit.time), MAX_SLACK * box.search_radius
                self.fits[cell].slack = slack
                if fit.visit == visit or slack > most:
                    self._refit_leaf(position_of, cell)
                    self.fits[cell] = ti.Struct(time=since_build, slack=0.0, padding=0.0, visit=fit.visit)
                elif slack > fit.padding:
                    self.fits[cell].padding = 2 * slack
                    more = 2 * slack - fit.padding
                    self._enclose_upwards(cell, box.low - more, box.high + more)

    @ti.func
    def _refit_leaf(self, position_of: Static, leaf: int) -> None:
        """The leaf's box shrinks to fit. Those above it only ever grow."""
        low, high = ti.Vector([HUGE] * 3), ti.Vector([-HUGE] * 3)
        self.boxes[box_of(leaf)].low = ti.cast(low, ti.f32)
        self.boxes[box_of(leaf)].high = ti.cast(high, ti.f32)
        first = self.cells[leaf].first
        for slot in range(first, first + self.cells[leaf].count):
            if self.references[slot].search_radius > 0:
                position = position_of(self.row_of[slot])
                self.references[slot].position = position
                low, high = ti.min(low, position), ti.max(high, position)
        self._enclose_upwards(leaf, low, high)

    @ti.func
    def _enclose_upwards(self, leaf: int, low: Vec3, high: Vec3) -> None:
        cell = leaf
        while cell != NONE:
            self._enclose(cell, low, high)
            cell = self.cells[cell].parent

    @ti.func
    def _open_cell(self, cell: int, parent: int, centre: Vec3) -> None:
        self.cells[cell] = ti.Struct(children=NONE, first=0, count=0, parent=parent, offset=0, centre=centre)
        far, zero = ti.cast(ti.Vector([HUGE] * 3), ti.f32), ti.cast(0.0, ti.f32)
        self.boxes[box_of(cell)] = ti.Struct(low=far, high=-far, search_radius=zero, speed=zero)

    @ti.func
    def _enclose(self, cell: int, low: Vec3, high: Vec3) -> None:
        """Looking first spares nearly all of the atomic operations."""
        for axis in ti.static(range(3)):
            if low[axis] < self.boxes[box_of(cell)].low[axis]:
                ti.atomic_min(self.boxes[box_of(cell)].low[axis], rounded(low[axis], -1.0))
            if high[axis] > self.boxes[box_of(cell)].high[axis]:
                ti.atomic_max(self.boxes[box_of(cell)].high[axis], rounded(high[axis], 1.0))

    @ti.func
    def _fill(self, cell: int, first: int, count: int) -> None:
        self.cells[cell].first, self.cells[cell].count = first, count
        if count > CELL_PARTICLES:
            self.cells[cell].children = 8 + self.cells_used.take(0, 8)

    @ti.kernel
    def _start(self, rows: int) -> None:
        ti.loop_config(serialize=True)
        for cell in range(8):  # the root's siblings stay empty
            self._open_cell(cell, NONE, ti.Vector.zero(float, 3))
        self.cells_used.set(0, 0)
        self.octants[0], self.level[0].moving = 8, rows
        light(self.capacity, 1)
        for row in counted(rows, self.capacity):
            found = self.locate(row)
            cell = ti.select(found.search_radius > 0, 0, NONE)
            self.places[row] = ti.Struct(cell=cell, **found.entries)
            self.slot_of[row] = NONE
            self.ranking.enter(row, row, ti.select(cell == NONE, NO_BIN, 0))
            if cell != NONE:
                self._enclose(0, found.position, found.position)
        self.ranking.count(self._moving)
        self._fill(0, 0, self.ranking.totals[0])
        if self.cells[0].count > 0:
            self.cells[0].centre = 0.5 * (self.boxes[0, 0].low + self.boxes[0, 0].high)
            self.half_size[0] = 0.25 * (self.boxes[0, 0].high - self.boxes[0, 0].low).max()
        self._move_to_cells()
        self.level[0] = ti.Struct(begin=0, end=8, next_end=0, depth=0, moving=0)
        self._plan_split()

    @ti.func
    def _moving(self) -> int:
        return self.level[0].moving

    @ti.func
    def _plan_split(self) -> None:
        """Out of cells, the grid stays coarser. A search is then slower, but finds the same."""
        wanted = 8 + self.cells_used.value(0)
        self.level[0].next_end, self.level[0].moving = wanted, 0
        if self.level[0].end < wanted <= self.max_cells and self.level[0].depth < MAX_DEPTH:
            self.level[0].moving = self.cells[0].count

    @ti.kernel
    def _progress(self) -> Counts:
        """The slots, the depth so far, and whether another split is due."""
        return counts(self.cells[0].count, self.level[0].depth, ti.min(self.level[0].moving, 1))

    @ti.kernel
    def _split(self) -> None:
        """Split the level's full cells, if any. The sort is stable, so every later sum is reproducible."""
        light(self.capacity, 1)
        for slot in counted(self._moving(), self.capacity):
            row, octant = self.row_of[slot], NO_BIN
            parent = self.cells[self.places[row].cell]
            if parent.children != NONE:
                above = ti.select(self.places[row].position > parent.centre, 1, 0)
                octant = above.x + 2 * above.y + 4 * above.z
                self.places[row].cell = parent.children + octant
            self.ranking.enter(slot, row, octant)
        self.ranking.count(self._moving)
        light_blocks(CELL_PARTICLES, self.capacity)
        for k in counted(
            ti.min(self._moving(), 1) * (self.level[0].end - self.level[0].begin), self.max_cells
        ):
            cell = self.level[0].begin + k
            if self.cells[cell].children != NONE:
                self._open_children(cell)
        self._move_to_cells()
        if self._moving() > 0:
            self.half_size[0] = 0.5 * self.half_size[0]
            self.level[0].begin, self.level[0].end = self.level[0].end, self.level[0].next_end
            self.level[0].depth = self.level[0].depth + 1
            self.level_starts[self.level[0].depth] = self.level[0].begin
            self._plan_split()

    @ti.func
    def _open_children(self, cell: int) -> None:
        parent = self.cells[cell]
        first, before = parent.first, self.ranking.before(parent.first)
        sizes = self.ranking.before(parent.first + parent.count) - before
        for octant in range(8):
            child, side = parent.children + octant, ti.Vector([octant & 1, (octant >> 1) & 1, octant >> 2])
            self._open_cell(child, cell, parent.centre + (2 * side - 1) * self.half_size[0])
            self._fill(child, first, sizes[octant])
            self.cells[child].offset = first - before[octant]
            first += sizes[octant]

    @ti.func
    def _move_to_cells(self) -> None:
        light(self.capacity, 1)
        for i in counted(self._moving(), self.capacity):
            item = self.ranking.items[i]
            if item.bin != NO_BIN:
                self.row_of[self.cells[self.places[item.row].cell].offset + self.ranking.rank(i)] = item.row

    @ti.kernel
    def _finish(self) -> None:
        light(self.capacity, 32)
        for cell in counted(self.level[0].end, self.max_cells):
            if self.cells[cell].children >= self.level[0].end:  # it was to be split, but the build ended
                self.cells[cell].children = NONE
            if self.cells[cell].children == NONE and self.cells[cell].count > 0:
                self._bound(cell)

    @ti.func
    def _bound(self, leaf: int) -> None:
        low, high = ti.Vector([HUGE] * 3), ti.Vector([-HUGE] * 3)
        first = self.cells[leaf].first
        for slot in range(first, first + self.cells[leaf].count):
            row = self.row_of[slot]
            place = self.places[row]
            self.slot_of[row], self.visits[slot] = slot, 0
            self.references[slot].position = place.position
            self.widen(row, place.search_radius, place.speed)
            low, high = ti.min(low, place.position), ti.max(high, place.position)
        self.fits[leaf] = ti.Struct(time=0.0, slack=0.0, padding=0.0, visit=0)
        self._enclose_upwards(leaf, low, high)
