"""Time steps: time bins, the waking of neighbours, and the particles of each sub-step.

Time is counted in ticks, LONGEST_STEP at the most to a step. An individual step is a power of two
ticks and starts on a multiple of itself.
"""

from ...device.atomics import NEVER, Counters, Minima
from ...device.language import Local, Static, ti
from ...device.launching import launched_often
from ...device.loops import counted, light, light_blocks
from ...device.storage import Storage
from ...physics.engine_fields import ACCRETED
from ..fields import Fields
from ..neighbours.octree_grid import OctreeGrid
from .clock import ADVANCE, LONGEST_STEP
from .faults import FAULT_KINDS, Fault

BLOCK = 128  # slots share a record of their earliest due time, so a sub-step need not visit them all
NEIGHBOUR_RATIO = 4  # no step is longer than this many of a neighbour's (Saitoh & Makino 2009)

TALLY = {
    "slots": int,
    "visit": int,  # a multiple of four, and larger for each sub-step
    "number": int,  # of the sub-step, as the host counts them
}
MARKED, INVOLVED, STEPPING = -1, 0, 1  # a slot's visit number, less the sub-step's
DUE, SHORTEST = range(2)
ACTIVE, INACTIVE, COMING = range(3)


@ti.func
def power_of_two_below(ticks: int) -> int:
    for shift in ti.static((1, 2, 4, 8, 16)):
        ticks |= ticks >> shift
    return ticks - (ticks >> 1)


@launched_often
class Schedule:
    def __init__(self, storage: Storage, fields: Fields, grid: OctreeGrid) -> None:
        self.fields, self.grid, self.state = fields, grid, fields.state
        self.tally = storage.records(TALLY, 1)
        self.involved = storage.array(int, fields.capacity)  # the active slots, then the inactive near them
        self.number, self._counters = 0, list[Counters]()
        self.visits, self.counts, self.least = grid.visits, self.counters(storage, 3), Minima(storage, 2)
        self.report = Minima(storage, 1)  # the first fault
        self.most_blocks = blocks = fields.capacity // BLOCK + 1
        self.block_due = Minima(storage, blocks)
        self.block_visits = storage.array(int, blocks)  # when it last had an active slot
        self.block_marked = storage.array(int, blocks)  # whether a slot of it waits to be enrolled

    def counters(self, storage: Storage, count: int) -> Counters:
        """Some that each sub-step starts at zero."""
        self._counters.append(Counters(storage, count))
        return self._counters[-1]

    @ti.func
    def active_count(self) -> int:
        return self.counts.value(ACTIVE)

    @ti.func
    def involved_count(self) -> int:
        return self.counts.value(ACTIVE) + self.counts.value(INACTIVE)

    @ti.func
    def is_active(self, slot: int) -> int:
        return self.visits[slot] == self.tally[0].visit + STEPPING

    @ti.func
    def mark(self, slot: int) -> None:
        """Mark an inactive particle for `enrol_marked`. Any number of threads may write the same mark."""
        if self.visits[slot] < self.tally[0].visit + MARKED:
            self.visits[slot], self.block_marked[slot // BLOCK] = self.tally[0].visit + MARKED, 1

    @ti.func
    def enrol_marked(self) -> None:
        """Call it outside any loop."""
        light_blocks(BLOCK, self.fields.capacity)
        for block in counted(self.blocks(), self.most_blocks):
            if self.block_marked[block]:
                self.block_marked[block] = 0
                self._enrol(block, MARKED, INVOLVED)

    @ti.func
    def blocks(self) -> int:
        return (self.tally[0].slots + BLOCK - 1) // BLOCK

    @ti.func
    def end_of(self, block: int) -> int:
        return ti.min((block + 1) * BLOCK, self.tally[0].slots)

    @ti.func
    def _enrol(self, block: int, marked: int, role: int) -> None:
        end, visit, count = self.end_of(block), self.tally[0].visit, 0
        for slot in range(block * BLOCK, end):
            count += ti.cast(self.visits[slot] == visit + marked, int)
        place = 0
        if role == STEPPING:
            place = self.counts.take(ACTIVE, count)
        else:
            place = self.active_count() + self.counts.take(INACTIVE, count)
        for slot in range(block * BLOCK, end):
            if self.visits[slot] == visit + marked:
                self.involved[place], self.visits[slot] = slot, visit + role
                place += 1

    def collect(self, tick: int, since_build: float, time: float, slots: int, fresh: bool) -> None:
        """Start a sub-step with the particles that are due. `fresh` means a new grid."""
        self.number = self.number % LONGEST_STEP + 1
        self._collect(tick, since_build, time, slots, fresh, self.number)

    @ti.kernel
    def _collect(
        self, tick: int, since_build: float, time: float, slots: int, fresh: int, number: int
    ) -> None:
        self.fields.clock[0].tick, self.fields.clock[0].time = tick, time
        self.fields.clock[0].since_build = since_build
        self.tally[0].slots, self.tally[0].visit = slots, ti.select(fresh, 4, self.tally[0].visit + 4)
        self.tally[0].number = number
        for each in ti.static(self._counters):
            each.clear()
        self.least.set(DUE, NEVER)
        self.least.set(SHORTEST, NEVER)
        self.report.set(0, NEVER)
        light_blocks(BLOCK, self.fields.capacity)
        for block in counted(self.blocks(), self.most_blocks):
            if fresh or self.block_due.value(block) <= tick:
                self._collect_block(block, tick)
            self.least.lower(DUE, self.block_due.value(block))

    @ti.func
    def _collect_block(self, block: int, tick: int) -> None:
        visit, earliest = 0, NEVER
        for slot in range(block * BLOCK, self.end_of(block)):
            state = self.state[self.grid.row_of[slot]]
            if not state.status & ACCRETED:
                if state.due <= tick:
                    visit = self.tally[0].visit
                    self.visits[slot] = visit + STEPPING
                else:
                    earliest = ti.min(earliest, state.due)
        self.block_due.set(block, earliest)
        self.block_visits[block] = visit
        if visit:
            self._enrol(block, STEPPING, STEPPING)

    @ti.func
    def choose_step(self, slot: int, row: int, limit: float, mode: int, goes_on: int) -> None:
        """Put an active particle in the time bin that its limit allows."""
        self.state[row].step_limit = limit
        allowed, ticks = ti.cast(ti.min(limit / self.fields.clock[0].tick_time, LONGEST_STEP), int), 0
        if mode == ADVANCE:
            # One that is being accreted takes a whole kick too, and so the reaction to its neighbours' kicks.
            ticks = self.aligned(ti.max(allowed, 1))
            if goes_on and allowed < 1:
                self.fail(row, Fault.STEP.value)
            if goes_on:
                self.least.lower(SHORTEST, ti.max(allowed, 0))
        self.assign_step(slot, row, ticks)

    @ti.func
    def fail(self, row: int, fault: int) -> None:
        if fault != Fault.NONE.value:
            self.report.lower(0, row * FAULT_KINDS + fault)

    @ti.func
    def aligned(self, ticks: int) -> int:
        """The longest step of at most `ticks` that may start now."""
        tick = self.fields.clock[0].tick
        return ti.min(power_of_two_below(ticks), ti.select(tick == 0, LONGEST_STEP, tick & -tick))

    @ti.func
    def assign_step(self, slot: int, row: int, ticks: int) -> None:
        self.fields.predicted[slot].next = ticks * self.fields.clock[0].tick_time
        self.state[row].due = self.fields.clock[0].tick + ticks

    @ti.func
    def wake(self, slot: int, row: int, neighbour_step: float) -> None:
        """Cut short the step of an inactive particle whose neighbour has sped up."""
        clock, state = self.fields.clock[0], self.state[row]
        if (state.planned - state.start) * clock.tick_time > 1.001 * NEIGHBOUR_RATIO * neighbour_step:
            ticks = (
                power_of_two_below(ti.cast(1.001 * neighbour_step / clock.tick_time, int)) * NEIGHBOUR_RATIO
            )
            self.state[row].due = ti.min(state.due, (clock.tick // ticks + 1) * ticks)
            self.expect(slot, row)

    @ti.func
    def expect(self, slot: int, row: int) -> None:
        self.block_due.lower(slot // BLOCK, self.state[row].due)
        self.least.lower(DUE, self.state[row].due)

    @ti.func
    def count_due(self, is_ready: Static) -> None:
        """Count the particles that are due next, if the ti.func `is_ready`. Call it outside any loop."""
        light_blocks(BLOCK, self.fields.capacity)
        for block in counted(self.blocks() * is_ready(), self.most_blocks):
            tick, count = self.least.value(DUE), 0
            if self.block_due.value(block) <= tick:
                for slot in range(block * BLOCK, self.end_of(block)):
                    state = self.state[self.grid.row_of[slot]]
                    count += ti.cast(state.due <= tick, int) * ti.cast((state.status & ACCRETED) == 0, int)
                self.counts.take(COMING, count)

    @ti.func
    def outcome(self) -> Local:
        """The sub-step's number, the next tick at which particles are due, how many, and any fault."""
        return ti.Vector(
            [self.tally[0].number, self.least.value(DUE), self.counts.value(COMING), self.report.value(0)]
        )

    @ti.kernel
    def shortest(self) -> int:
        """The shortest step that any active particle allows."""
        return self.least.value(SHORTEST)

    @ti.func
    def assign_global_step(self, shortest_elsewhere: int, is_ready: Static) -> None:
        """Give every particle that goes on the same step. Equal ones fill the rest of the longest step."""
        light(self.fields.capacity, 1)
        for i in counted(self.active_count(), self.fields.capacity):
            left, slot = LONGEST_STEP - self.fields.clock[0].tick, self.involved[i]
            steps = (left - 1) // ti.max(ti.min(self.least.value(SHORTEST), shortest_elsewhere), 1) + 1
            if self.fields.predicted[slot].next > 0 and is_ready():
                self.assign_step(slot, self.grid.row_of[slot], (left - 1) // steps + 1)

    @ti.kernel
    def set_clock(self, tick: int, tick_time: float) -> None:
        self.fields.clock[0].tick, self.fields.clock[0].tick_time = tick, tick_time

    @ti.kernel
    def cut_longest_step(self, rows: int, shift: int) -> None:
        """Count ticks from `shift` earlier, and wake every particle at the new end of the longest step."""
        light(self.fields.capacity, 1)
        for row in range(rows):
            if not self.state[row].status & ACCRETED:
                self.state[row].start = self.state[row].start + shift
                self.state[row].planned = self.state[row].planned + shift
                self.state[row].due = LONGEST_STEP

    @ti.kernel
    def next_longest_step(self, rows: int) -> None:
        """Count ticks from the end of this longest step, where every step ends."""
        light(self.fields.capacity, 1)
        for row in range(rows):
            if not self.state[row].status & ACCRETED:
                self.state[row].start = self.state[row].start - LONGEST_STEP
                self.state[row].planned = self.state[row].planned - LONGEST_STEP
                self.state[row].due = self.state[row].due - LONGEST_STEP
