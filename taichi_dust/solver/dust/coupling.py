"""Where the probes meet this rank's SPH particles, just after those have been kicked."""

from typing import Any

from ...device.annotations import Array
from ...device.language import ti
from ...device.launching import launched_often
from ...device.loops import counted, heavy, light_blocks
from ...device.storage import Members, Storage
from ...physics.dust.particles.interpolation import no_gas
from ...physics.dust.particles.model import gas_side_of_drag
from ..integrate.time_steps import STEPPING
from ..neighbours.octree_grid import NONE, OctreeGrid
from ..neighbours.queries import Place
from ..sph.particles import SphParticles
from .probes import Probes
from .walks import LISTED, DragOnDust, DragOnGas, Interpolation, LeafMarker

SAMPLE: Members = {"position": 3, "inverse_h": float, "weight": float, "duration": float, "since": float}
SAMPLE |= {"change": 3, "velocity": 3, "gradient": 9}
SAMPLE |= dict.fromkeys(("sound_speed", "density_factor", "loading", "ticks"), float)
POINT_RADIUS = 1e-20  # a grid holds only what has one
MANY_PROBES = 0.25  # for each SPH particle. It is then quicker to sample them all than to ask which.


@launched_often
class Coupling:
    """It shares the dust particles' own probes, or has room for so many from any rank."""

    def __init__(self, gas: SphParticles, probes: Probes | int, with_slope: bool) -> None:
        self.storage = storage = Storage()
        self.fields, self.gas_grid, self.schedule = gas.fields, gas.grid, gas.schedule
        self.trajectory, self.passes, model = gas.trajectory, gas.substep.passes, gas.model
        self.term: Any = gas_side_of_drag(model)
        self.probes = probes if isinstance(probes, Probes) else Probes(storage, probes, gas.fields.real)
        self.samples = storage.records(SAMPLE, self.fields.capacity)  # by slot
        self.lists = storage.array(
            int, 1 if model.periodic else self.probes.capacity, LISTED
        )  # by probe's slot
        self.lengths = storage.array(int, self.probes.capacity)
        self.marks = storage.array(int, self.gas_grid.max_cells)
        self.grid = OctreeGrid(storage, self.probes.capacity, self._locate)
        self.marker = LeafMarker(self.gas_grid, self.fields, self.marks)
        self.interpolation = Interpolation(self.gas_grid, self.fields, self.samples, with_slope)
        self.on_gas = DragOnGas(self.grid, self.fields, self.probes.records, model.eos.takes_heat)
        self.on_dust = DragOnDust(self.gas_grid, self.fields, self.samples)
        storage.allocate()

    def interpolate(self, count: int, gas_slots: int) -> None:
        """Fill the first probes' `sums`."""
        self.grid.build(count)
        are_many = count > MANY_PROBES * gas_slots
        if not are_many:
            self._mark(count)
        self._sample(are_many)
        self._interpolate(count)

    def drag(self, count: int) -> None:
        """Kick the gas, and fill the probes' `kicks`."""
        if self.term.acts:
            self._kick_gas()
        self._sum_drag(count)

    @ti.func
    def _locate(self, i: int) -> Place:
        return ti.Struct(position=self.probes.records[i].position, search_radius=POINT_RADIUS, speed=0.0)

    @ti.kernel
    def bounds(self, box: Array) -> None:
        """The corners of a box that holds every kernel."""
        root = self.gas_grid.boxes[0, 0]
        for axis in ti.static(range(3)):
            box[axis], box[3 + axis] = (
                root.low[axis] - root.search_radius,
                root.high[axis] + root.search_radius,
            )

    @ti.kernel
    def _mark(self, count: int) -> None:
        heavy(self.probes.capacity)
        for i in range(count):
            self.marker.run(self.lists, self.probes.records[i].position, 0.0, 0, 0)

    @ti.kernel
    def _sample(self, everywhere: int) -> None:
        light_blocks(64, self.fields.capacity)
        for leaf in range(self.gas_grid.level[0].end):
            cell, is_stepping = self.gas_grid.cells[leaf], self.schedule.tally[0].visit + STEPPING
            if cell.children == NONE:
                if everywhere or self.marks[leaf] or self.gas_grid.fits[leaf].visit == is_stepping:
                    self.marks[leaf] = 0
                    par = self.fields.parameters()
                    for slot in range(cell.first, cell.first + cell.count):
                        row, active = self.gas_grid.row_of[slot], self.schedule.is_active(slot)
                        times = self.trajectory.times(row)
                        self.samples[slot] = self.term.sample(self.fields, par, slot, row, times, active)

    @ti.kernel
    def _interpolate(self, count: int) -> None:
        heavy(self.probes.capacity)
        for slot in range(count):
            i = self.grid.row_of[slot]
            found = self.interpolation.run(self.lists, self.probes.records[i].position, 0.0, slot, no_gas())
            self.probes.sums[i] = found.sums
            self.lengths[slot] = LISTED if ti.static(self.fields.model.periodic) else found.count

    @ti.kernel
    def _kick_gas(self) -> None:
        heavy(self.fields.capacity)
        for i in counted(self.schedule.active_count(), self.fields.capacity):
            slot, zero = self.schedule.involved[i], ti.Vector.zero(float, 3)
            row, gas = self.gas_grid.row_of[slot], self.samples[slot]
            if gas.weight > 0:
                empty = ti.Struct(mass=0.0, push=zero, follows=0.0, heat=0.0, heat_slope=zero, heat_curve=0.0)
                radius = self.fields.model.kernel.support / gas.inverse_h
                sums = self.on_gas.run(self.lists, gas.position, radius, gas, empty).sums
                par = self.fields.parameters()
                self.samples[slot].change = self.term.receive(self.fields, par, slot, row, gas, sums)
                self.passes.announce(slot, row)

    @ti.kernel
    def _sum_drag(self, count: int) -> None:
        heavy(self.probes.capacity)
        for slot in range(count):
            i = self.grid.row_of[slot]
            dust = self.probes.records[i]
            sums = ti.Vector.zero(float, 3)
            if self.lengths[slot] < LISTED:
                for k in range(self.lengths[slot]):
                    sums += self.on_dust.pair(dust, dust.position, self.lists[slot, k])
            else:
                sums = self.on_dust.run(self.lists, dust.position, 0.0, dust, sums).sums
            self.probes.kicks[i].change = dust.inverse_density * sums
