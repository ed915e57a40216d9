"""The kernels between the dust particles and their probes."""

from typing import Any

from ...device.language import ti
from ...device.launching import launched_often
from ...device.loops import counted, light, light_blocks
from ...device.storage import Storage
from ...physics.dust.particles.motion import ParticleDrag
from ..ballistic.passes import BallisticPasses
from ..integrate.clock import LONGEST_STEP
from ..integrate.time_steps import BLOCK
from .probes import Probes


@launched_often
class DustPasses:
    def __init__(self, storage: Storage, ballistic: BallisticPasses) -> None:
        self.ballistic, self.schedule, self.fields = ballistic, ballistic.schedule, ballistic.fields
        self.grid, self.tally = ballistic.grid, ballistic.schedule.tally
        self.term: Any = next(each for each in self.fields.model.terms if isinstance(each, ParticleDrag))
        self.probes = Probes(storage, self.fields.capacity, self.fields.real)
        self.slots = storage.array(int, self.fields.capacity)  # by probe
        self.firsts = storage.array(int, self.fields.capacity // BLOCK + 2)  # each block's first probe

    @ti.kernel
    def place_probes(self) -> None:
        """In the order of the slots, so that the gas's sums do not depend on the threads."""
        light_blocks(BLOCK, self.fields.capacity)
        for block in range(self.schedule.blocks()):
            count = 0
            if self.schedule.block_visits[block] == self.tally[0].visit:
                for slot in range(block * BLOCK, self.schedule.end_of(block)):
                    count += ti.cast(self.schedule.is_active(slot), int)
            self.firsts[block + 1] = count
        self.firsts[0] = 0
        ti.loop_config(serialize=True)
        for block in range(self.schedule.blocks()):
            self.firsts[block + 1] = self.firsts[block + 1] + self.firsts[block]
        light_blocks(BLOCK, self.fields.capacity)
        for block in range(self.schedule.blocks()):
            i = self.firsts[block]
            if i < self.firsts[block + 1]:
                for slot in range(block * BLOCK, self.schedule.end_of(block)):
                    if self.schedule.is_active(slot):
                        self.slots[i], self.probes.records[i].position = (
                            slot,
                            self.fields.points[slot].position,
                        )
                        i += 1

    @ti.kernel
    def kick(self, follows_gas: int) -> None:
        """By all but drag. Drag acts only when both are active, so a step must end with any neighbour's."""
        light(self.fields.capacity, 16)
        for i in counted(self.schedule.active_count(), self.fields.capacity):
            par, slot, gas = self.fields.parameters(), self.slots[i], self.probes.sums[i]
            row = self.grid.row_of[slot]
            if follows_gas:
                own = self.fields.state[row].due - self.fields.clock[0].tick
                theirs = ti.cast(ti.min(ti.max(gas.ticks, 1.0), LONGEST_STEP), int)
                self.schedule.assign_step(slot, row, self.schedule.aligned(ti.min(own, theirs)))
            self.ballistic.kick_one(par, slot, row)
            self.probes.records[i] = self.term.probe(self.fields, par, slot, row, gas)

    @ti.kernel
    def receive(self) -> None:
        light(self.fields.capacity, 1)
        for i in counted(self.schedule.active_count(), self.fields.capacity):
            slot = self.slots[i]
            self.term.receive(self.fields, slot, self.grid.row_of[slot], self.probes.kicks[i].change)
