"""The neighbour search of a sub-step. It *involves* the active particles and their inactive neighbours.

It goes in rounds. A round gathers the slots that have asked for a list into a queue, and makes their lists.
Rounds for the density go on while any h outgrows its list. The last round is for the lists that only the
forces need: those of inactive particles, and those that lack a neighbour whose h has grown.
"""

from ...device.annotations import Array, Counts
from ...device.language import Vec3, ti
from ...device.launching import counts, launched_often
from ...device.loops import counted, heavy, light, light_blocks
from ...device.storage import Storage
from ...physics.engine_fields import GHOST
from ..integrate.time_steps import BLOCK, STEPPING, Schedule
from ..integrate.trajectory import SEARCH_MARGIN, Trajectory
from ..neighbours.lists import Lists, allotment, position_in
from ..neighbours.pool import ListPool
from ..neighbours.queries import Packet, Pool

FOR_DENSITY, FOR_FORCES = range(2)  # the purposes of a list
UNASKED, ASKED, CUT_SHORT = range(3)  # a list that was cut short has a known length


@launched_often
class Search:
    def __init__(self, storage: Storage, schedule: Schedule, list_length: int) -> None:
        self.schedule, self.fields, self.grid = schedule, (fields := schedule.fields), schedule.grid
        self.state, self.predicted, self.trajectory = fields.state, fields.predicted, Trajectory(fields)
        self.tally, self.involved, self.capacity = schedule.tally, schedule.involved, fields.capacity
        self.pool = ListPool(
            storage, schedule.counters(storage, 1), 1 + fields.model.periodic, list_length * self.capacity
        )
        self.lists = Lists(storage, self.grid, self.pool, fields.period, self.trajectory.position)
        self.requests = storage.array(int, 2, self.capacity)  # by purpose and slot
        self.block_requests = storage.array(int, 2, schedule.most_blocks)
        self.pending = schedule.counters(storage, 2)  # whether any slot has asked since the last gathering
        self.queue = storage.array(int, self.capacity)
        self.lengths = schedule.counters(storage, 2)  # of the queue, by the `parity` of the round
        self.predicted_count = schedule.counters(storage, 1)  # of the involved particles

    @ti.func
    def owned(self, row: int) -> int:
        return (self.state[row].status & GHOST) == 0

    @ti.func
    def ask(self, purpose: int, slot: int) -> None:
        """Any number of threads may ask for the same slot."""
        if self.requests[purpose, slot] == UNASKED:
            self.requests[purpose, slot], self.block_requests[purpose, slot // BLOCK] = ASKED, 1
        if not self.pending.value(purpose):
            self.pending.set(purpose, 1)

    @ti.func
    def outgrow(self, slot: int, row: int) -> None:
        """Ask for a list that reaches as far as the predicted h."""
        radius = SEARCH_MARGIN * self.fields.model.kernel.support * self.predicted[slot].h
        growth = ti.min(radius / self.grid.references[slot].search_radius, 2.0) ** 3
        self.state[row].candidates = ti.min(ti.cast(growth * self.state[row].candidates, int), self.capacity)
        self.grid.widen(row, radius, 0.0)
        self.ask(FOR_DENSITY, slot)

    @ti.func
    def is_ready(self) -> int:
        """Whether every list is made. Until then, the passes after the density do nothing."""
        return (
            self.pool.all_fit() * (1 - self.pending.value(FOR_DENSITY)) * (1 - self.pending.value(FOR_FORCES))
        )

    @ti.kernel
    def progress(self) -> Counts:
        """The schedule's `outcome`, the granules in use, the active and involved counts, and `pending`."""
        number, due, coming, report = self.schedule.outcome()
        pending = (self.pending.value(FOR_DENSITY) << FOR_DENSITY) | (
            self.pending.value(FOR_FORCES) << FOR_FORCES
        )
        active, involved = self.schedule.active_count(), self.schedule.involved_count()
        return counts(number, due, coming, report, self.pool.used.value(0), active, involved, pending)

    @ti.kernel
    def gather_active(self, fresh: int) -> None:
        """For the first round, whose parity is 0. The grid's boxes then catch up with the particles."""
        light_blocks(BLOCK, self.capacity)
        for block in counted(self.schedule.blocks(), self.schedule.most_blocks):
            if fresh or self.schedule.block_visits[block] == self.tally[0].visit:
                for slot in range(block * BLOCK, self.schedule.end_of(block)):
                    self.requests[FOR_DENSITY, slot] = self.requests[FOR_FORCES, slot] = UNASKED
                    if self.schedule.is_active(slot):
                        row = self.grid.row_of[slot]
                        self.grid.fits[self.grid.places[row].cell].visit = self._stepping()
                        self.requests[FOR_DENSITY, slot] = ti.select(self.owned(row), ASKED, UNASKED)
                self._gather_block(FOR_DENSITY, block, 0)
        self.grid.refit(self.trajectory.position, self.trajectory.since_build, self._stepping)

    @ti.kernel
    def gather(self, purpose: int, parity: int) -> None:
        """For a later round. That for the forces stays empty while any density is pending."""
        light_blocks(BLOCK, self.capacity)
        for block in counted(ti.max(self.schedule.blocks(), 1), self.schedule.most_blocks):
            waits = purpose == FOR_FORCES and self.pending.value(FOR_DENSITY)
            if block == 0:
                self.lengths.set(1 - parity, 0)
                self.predicted_count.set(0, self.schedule.involved_count())
                if not waits:
                    self.pending.set(purpose, 0)
            if self.block_requests[purpose, block] and not waits:
                self._gather_block(purpose, block, parity)

    @ti.func
    def _gather_block(self, purpose: int, block: int, parity: int) -> None:
        """It takes its places in the queue, and its room in the pool, in one go."""
        count, entries = 0, 0
        for slot in range(block * BLOCK, self.schedule.end_of(block)):
            if self.requests[purpose, slot] != UNASKED:
                expected = self.state[self.grid.row_of[slot]].candidates
                if self.requests[purpose, slot] == CUT_SHORT:
                    expected = self.lists.spans[slot].count
                self.lists.spans[slot].room = allotment(expected)
                count, entries = count + 1, entries + allotment(expected)
        self.block_requests[purpose, block] = count
        if count:
            place, first = self.lengths.take(parity, count), self.pool.reserve(entries)
            for is_active in range(2):  # so that each packet is of one kind
                for slot in range(block * BLOCK, self.schedule.end_of(block)):
                    is_turn = ti.select(self.schedule.is_active(slot), 1, 0) == is_active
                    if self.requests[purpose, slot] != UNASKED and is_turn:
                        self.queue[place], self.lists.spans[slot].first = slot, first
                        place, first = place + 1, first + self.lists.spans[slot].room

    @ti.kernel
    def make_lists(self, pool: Array, purpose: int, parity: int, is_first: int) -> None:
        """Those of the queue, if they fit the pool."""
        heavy(self.capacity)
        for head in counted(self.lengths.value(parity) * self.pool.all_fit(), self.capacity):
            if not self._joins_packet(parity, head):
                packet = self._packet_from(parity, head)
                # An inactive particle deals with its active neighbours only.
                least_visit = ti.select(self.schedule.is_active(packet.slots[0]), 0, self._stepping())
                self.lists.find(pool, packet, least_visit)
                for k in range(packet.size):
                    self._close_list(pool, purpose, is_first, packet.slots[k], position_in(packet, k))

    @ti.kernel
    def discard_lists(self) -> None:
        """Empty the pool. The last round makes the lists again, just as they would have ended."""
        self.pool.used.set(0, 0)
        self.lengths.clear()
        light(self.capacity, 1)
        for i in counted(self.schedule.involved_count(), self.capacity):
            slot = self.involved[i]
            if self.requests[FOR_DENSITY, slot] != UNASKED:
                self.ask(FOR_DENSITY, slot)
            if self.owned(self.grid.row_of[slot]):
                self.ask(FOR_FORCES, slot)

    @ti.func
    def _stepping(self) -> int:
        return self.tally[0].visit + STEPPING

    @ti.func
    def _joins_packet(self, parity: int, i: int) -> int:
        """Whether an item of the queue shares its search with the one before."""
        joins = 0
        if i % self.lists.packet_size != 0 and i < self.lengths.value(parity):
            slot, before = self.queue[i], self.queue[i - 1]
            leaf = self.grid.places[self.grid.row_of[slot]].cell
            if leaf == self.grid.places[self.grid.row_of[before]].cell:
                joins = self.schedule.is_active(slot) == self.schedule.is_active(before)
        return joins

    @ti.func
    def _packet_from(self, parity: int, head: int) -> Packet:
        packet, i = self.lists.empty_packet(), head
        while i == head or self._joins_packet(parity, i):
            slot = self.queue[i]
            position = self.grid.references[slot].position
            if self.grid.fits[self.grid.places[self.grid.row_of[slot]].cell].slack > 0:
                position = self.fields.points[slot].position  # it is inactive, and has been predicted
            self.lists.add(packet, slot, position)
            i += 1
        return packet

    @ti.func
    def _close_list(self, pool: Pool, purpose: int, is_first: int, slot: int, position: Vec3) -> None:
        span = self.lists.spans[slot]
        if span.count >= span.room:
            self.requests[purpose, slot] = CUT_SHORT
            self.pending.set(purpose, 1)
        else:
            self.requests[purpose, slot] = UNASKED
            if purpose == FOR_DENSITY:
                self.state[self.grid.row_of[slot]].candidates = span.count
                if not is_first or self.schedule.active_count() < self.tally[0].slots:
                    self._involve_neighbours(pool, is_first, slot, position)

    @ti.func
    def _involve_neighbours(self, pool: Pool, is_first: int, slot: int, position: Vec3) -> None:
        """A particle that has grown is also missing from the lists of active ones that do not reach it."""
        span = self.lists.spans[slot]
        for entry in range(span.first, span.first + span.count):
            other = self.lists.slot(pool, entry)
            self.schedule.mark(other)
            if not is_first and self.schedule.is_active(other):
                reference = self.grid.references[other]
                distance_sqr = (position - reference.position - self.lists.shift(pool, entry)).norm_sqr()
                if distance_sqr > 0.99 * reference.search_radius**2 and self.owned(self.grid.row_of[other]):
                    self.ask(FOR_FORCES, other)
