"""Neighbour lists of any length, drawn from the grid into one shared pool.

An entry is a slot and, in a periodic domain, which image of that particle is meant. In a thin box
several images of one particle, or of the particle itself, can be neighbours.
"""

from ...device.batches import batch_size, padded
from ...device.elementary import HUGE
from ...device.language import Static, Vec3, ti
from ...device.storage import Storage
from .octree_grid import OctreeGrid, box_of
from .pool import ListPool
from .queries import Finds, Packet, Pool, Query
from .tree_walk import IMAGE_BITS, IMAGE_ZERO, MOST_BITS, TreeWalk, lowest_bit, may_touch

SPAN = {"first": int, "count": int, "room": int}
ROOM = 1.125  # a list's allotment over its last length


@ti.func
def position_in(packet: Packet, k: int) -> Vec3:
    return ti.Vector([packet.spheres[axis, k] for axis in ti.static(range(3))])


@ti.func
def allotment(expected: int) -> int:
    return expected + expected // 8 + 6


class Lists(TreeWalk):
    """`position_of(row)` is a ti.func, for particles that have moved from their reference positions."""

    def __init__(
        self, storage: Storage, grid: OctreeGrid, pool: ListPool, period: Static, position_of: Static
    ) -> None:
        super().__init__(grid, pool.width == 2, period)
        self.pool, self.position_of = pool, position_of
        self.packet_size = batch_size(MOST_BITS)  # each particle is a bit of a mask
        self.spans = storage.records(SPAN, grid.capacity)  # by slot

    @ti.func
    def slot(self, pool: Pool, entry: int) -> int:
        return self.pool.read(pool, entry, 0)

    @ti.func
    def shift(self, pool: Pool, entry: int) -> Vec3:
        """What to add to the neighbour's position."""
        offset = ti.Vector.zero(float, 3)
        if ti.static(self.periodic):
            code = self.pool.read(pool, entry, 1)
            image = ti.Vector(
                [(code >> (IMAGE_BITS * axis)) & (2 * IMAGE_ZERO - 1) for axis in ti.static(range(3))]
            )
            offset = (image - IMAGE_ZERO) * self.period()
        return offset

    @ti.func
    def move(self, pool: Pool, source: int, target: int) -> None:
        for word in ti.static(range(self.pool.width)):
            self.pool.write(pool, target, word, self.pool.read(pool, source, word))

    @ti.func
    def empty_packet(self) -> Packet:
        ints = ti.Vector.zero(int, self.packet_size)
        return ti.Struct(
            size=0,
            low=ti.Vector([HUGE] * 3),
            high=ti.Vector([-HUGE] * 3),
            search_radius=0.0,
            spheres=ti.Matrix.zero(float, 4, self.packet_size),  # position and reach
            slots=ints,
            firsts=ints,
            allotments=ints,
            counts=ints,
        )

    @ti.func
    def add(self, packet: Packet, slot: int, position: Vec3) -> None:
        k, search_radius = packet.size, self.grid.references[slot].search_radius
        packet.spheres[0, k], packet.spheres[1, k], packet.spheres[2, k] = position
        packet.spheres[3, k], packet.slots[k] = search_radius, slot
        packet.firsts[k], packet.allotments[k] = self.spans[slot].first, self.spans[slot].room
        packet.low, packet.high = ti.min(packet.low, position), ti.max(packet.high, position)
        packet.size, packet.search_radius = k + 1, ti.max(packet.search_radius, search_radius)

    @ti.func
    def find(self, pool: Pool, packet: Packet, least_visit: int) -> None:
        """List all within either particle's search radius. A list that fills its room is cut short."""
        query = ti.Struct(
            low=packet.low,
            high=packet.high,
            search_radius=packet.search_radius,
            least_visit=least_visit,
        )
        output = ti.Struct(
            packet=packet, first=0, last=0, count=0, image=0, has_moved=0, centre=packet.low, radius=0.0
        )
        self.search(pool, query, output)
        for k in range(packet.size):
            self.spans[packet.slots[k]].count = output.packet.counts[k]

    @ti.func
    def _visit(self, pool: Pool, leaf: int, shift: Vec3, query: Query, output: Finds) -> None:
        box, near = self.grid.boxes[box_of(leaf)], 0
        for k in range(padded(output.packet.size, self.packet_size)):
            position = position_in(output.packet, k) - shift
            near |= may_touch(box, position, position, output.packet.spheres[3, k]) << k
        near &= ti.select(self.grid.fits[leaf].visit >= query.least_visit, (1 << output.packet.size) - 1, 0)
        output.has_moved = ti.select(self.grid.fits[leaf].slack > 0, 1, 0)
        while near != 0:
            k = lowest_bit(near)
            near &= near - 1
            output.first, output.count = output.packet.firsts[k], output.packet.counts[k]
            output.last = output.packet.allotments[k] - 1
            output.centre, output.radius = position_in(output.packet, k) - shift, output.packet.spheres[3, k]
            self.scan(pool, leaf, output.centre, output.radius, query, output)
            output.packet.counts[k] = output.count

    @ti.func
    def _note(self, pool: Pool, slot: int, output: Finds) -> None:
        is_near = 1
        if output.has_moved:
            distance_sqr = (self.position_of(self.grid.row_of[slot]) - output.centre).norm_sqr()
            radius = ti.max(output.radius, self.grid.references[slot].search_radius)
            is_near = ti.select(distance_sqr < radius**2, 1, 0)
        entry = output.first + ti.min(output.count, output.last)
        self.pool.write(pool, entry, 0, slot)
        if ti.static(self.periodic):
            self.pool.write(pool, entry, 1, output.image)
        output.count += is_near
