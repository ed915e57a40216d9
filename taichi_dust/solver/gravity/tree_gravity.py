"""The walk that sums self-gravity (Barnes & Hut 1986): far cells as wholes, and near leaves by pairs."""

import numpy as np
from numpy.typing import NDArray

from ...device.batches import Batch, batch_size, padded
from ...device.elementary import TINY, larger, smaller
from ...device.language import Local, Record, Vec3, ti
from ...device.launching import launched_often
from ...device.loops import heavy, light
from ...device.storage import Mirror, Storage
from ...physics.engine_fields import ACCRETED, GHOST
from ...physics.gravity.multipoles import multipole_field
from ...physics.gravity.softening import Softening, outer_potential, softened_pull
from ...physics.records import GravitySums
from ..integrate.time_steps import Schedule
from ..integrate.trajectory import Trajectory
from ..neighbours.octree_grid import MAX_DEPTH, NONE
from ..neighbours.tree_walk import lowest_bit
from .moments import Moments

CPU_BATCH = 56
CLOSEST = 1e-6  # in h. It keeps 1/r finite where the softened force does not use it.
TARGET = {"position": 3, "h": float}  # an h of 0 asks for nothing
FIELD = {"acceleration": 3, "potential": float, "chi": float}  # with G = 1; the last is Σ m χ


class Target(Record):
    """A place at which the pull is wanted."""

    position: Vec3
    h: float


@launched_often
class TreeGravity:
    """The pull of one set's particles. The targets are its own active ones, or any others."""

    def __init__(self, storage: Storage, schedule: Schedule, trajectory: Trajectory) -> None:
        self.fields, self.grid, self.involved = schedule.fields, schedule.grid, schedule.involved
        self.moments = Moments(storage, schedule, trajectory)
        self.softening = Softening.of(self.fields.model.kernel)
        self.targets, self.found = (storage.records(each, self.fields.capacity) for each in (TARGET, FIELD))
        self.target_mirror = Mirror(self.targets, TARGET, self.fields.real)
        self.found_mirror = Mirror(self.found, FIELD, self.fields.real)
        self.densest = storage.array(ti.f32, 2)
        self.batch, self.support = batch_size(CPU_BATCH), self.fields.model.kernel.support
        self.flags, self.near = Batch({"overlapping": 1}, self.batch), Batch({"slot": 1}, self.batch, int)

    def field_at(self, position: NDArray, h: NDArray) -> NDArray:
        """This process's particles' pull with G = 1, as of the last sub-step. It does not disturb a run."""
        return self.fields_at(np.column_stack([position, h])[:, None])[:, 0, :3]

    def read_targets(self, count: int) -> NDArray:
        return self.target_mirror.read_tables(np.arange(count))[0]

    def fields_at(self, targets: NDArray) -> NDArray:
        """Both are packed, as a `Mirror` has them."""
        parts = []
        for batch in np.array_split(targets, len(targets) // self.fields.capacity + 1):
            self.target_mirror.write_reals(batch)
            self.walk(len(batch))
            parts.append(self.found_mirror.read_tables(np.arange(len(batch)))[0])
        return np.concatenate(parts)

    def write_results(self, targets: NDArray, fields: NDArray) -> None:
        self.target_mirror.write_reals(targets)
        self.found_mirror.write_reals(fields)

    def greatest_density(self, rows: int) -> float:
        """Of the first rows, as their steps began."""
        self._find_densest(rows)
        return float(self.densest[0])

    @ti.kernel
    def _find_densest(self, rows: int) -> None:
        """In f32, since Vulkan has no valid f64 atomic."""
        self.densest[0] = ti.cast(0.0, ti.f32)
        light(self.fields.capacity, 1)
        for row in range(rows):
            density = ti.cast(self.fields.state[row].density, ti.f32)
            if density > self.densest[0] and not self.fields.state[row].status & ACCRETED:
                ti.atomic_max(self.densest[0], density)

    @ti.kernel
    def set_targets(self, count: int) -> None:
        light(self.fields.capacity, 1)
        for i in range(count):
            slot = self.involved[i]
            is_ghost = self.fields.state[self.grid.row_of[slot]].status & GHOST
            self.targets[i].position = self.fields.points[slot].position
            self.targets[i].h = ti.select(is_ghost, 0.0, self.fields.predicted[slot].h)

    @ti.kernel
    def store_forces(self, count: int) -> None:
        light(self.fields.capacity, 1)
        for i in range(count):
            if self.targets[i].h > 0:
                par, slot, h = self.fields.parameters(), self.involved[i], self.targets[i].h
                row, constant = self.grid.row_of[slot], par.gravitational_constant
                slope = ti.select(h > par.h_min, -constant * self.found[i].chi / (3 * h), 0.0)
                self.fields.predicted[slot].self_gravity = constant * self.found[i].acceleration
                self.fields.predicted[slot].softening_slope = slope
                self.fields.state[row].softening_slope = slope
                self.fields.state[row].self_potential = constant * self.found[i].potential

    @ti.kernel
    def walk(self, count: int) -> None:
        """Depth first. `pending` has a bit for each of eight sibling cells that is still to be opened."""
        heavy(self.fields.capacity)
        for i in range(count):
            target, angle = self.targets[i], self.fields.parameters().opening_angle
            sums = ti.Struct(acceleration=ti.Vector.zero(float, 3), potential=0.0, chi=0.0)
            group, pending, depth, stack = 0, 0, 0, ti.Vector.zero(int, MAX_DEPTH)
            entering = ti.select(target.h > 0, 0, NONE)
            while entering != NONE or pending != 0:
                if entering != NONE:
                    if pending != 0:
                        stack[depth] = (group << 8) | pending
                        depth += 1
                    group, pending = entering, self._add_cells(entering, target, angle, sums)
                    entering = NONE
                else:
                    cell = 8 * group + lowest_bit(pending)
                    pending &= pending - 1
                    if self.grid.cells[cell].children == NONE:
                        self._add_leaf(cell, target, sums)
                    else:
                        entering = self.grid.cells[cell].children >> 3
                if entering == NONE and pending == 0 and depth > 0:
                    depth -= 1
                    group, pending = stack[depth] >> 8, stack[depth] & 255
            self.found[i] = sums

    @ti.func
    def _add_cells(self, group: int, target: Target, angle: float, sums: GravitySums) -> int:
        """Add those of eight siblings that are far enough. Returns a bit for each of the rest."""
        opened, acceleration, potential = 0, ti.Vector.zero(float, 3), 0.0
        for octant in range(self.grid.octants[0] & 24):  # see `padded`
            cell = self.moments.cells[group, octant]
            offset = target.position - cell.centre
            distance = offset.norm()
            is_small = ti.cast(cell.radius < angle * distance, int)
            is_far = is_small & ti.cast(
                distance - cell.radius > larger(cell.search_radius, self.support * target.h), int
            )
            field = multipole_field(
                cell.mass, cell.quadrupole, offset, ti.select(is_far, 1 / (distance + TINY), 0.0)
            )
            acceleration += field.acceleration
            potential += field.potential
            opened |= (ti.cast(cell.mass > 0, int) & (1 - is_far)) << octant
        sums.acceleration += acceleration
        sums.potential += potential
        return opened

    @ti.func
    def _add_leaf(self, leaf: int, target: Target, sums: GravitySums) -> None:
        """Most of its particles pull as points. The few that overlap the target are softened."""
        first, left, flags = self.grid.cells[leaf].first, self.grid.cells[leaf].count, self.flags.blank()
        inverse_h = 1 / target.h
        while left > 0:
            count, acceleration, potential, overlaps = (
                ti.min(left, self.batch),
                ti.Vector.zero(float, 3),
                0.0,
                0.0,
            )
            for k in range(padded(count, self.batch)):
                source = self.moments.sources[first + k]
                mass, offset = ti.select(k < count, source.mass, 0.0), source.position - target.position
                distance = offset.norm()
                overlapping = ti.select(
                    distance * smaller(inverse_h, source.inverse_h) < self.support, mass, 0.0
                )
                inverse = 1 / larger(distance, target.h)
                acceleration += (mass - overlapping) * inverse**3 * offset
                potential -= (mass - overlapping) * inverse
                overlaps += overlapping
                self.flags.put(flags, k, ti.Struct(overlapping=overlapping))
            sums.acceleration += acceleration
            sums.potential += potential
            if overlaps > 0:
                near, found = self.near.blank(), 0
                for k in range(count):
                    self.near.put(near, found, ti.Struct(slot=first + k))
                    found += ti.cast(self.flags.get(flags, k).overlapping > 0, int)
                self._add_softened(near, found, target, sums)
            first, left = first + count, left - count

    @ti.func
    def _add_softened(self, near: Local, count: int, target: Target, sums: GravitySums) -> None:
        """The force takes the mean of the two particles' softenings, and the potential the target's."""
        acceleration, potential, chi, inverse_h = ti.Vector.zero(float, 3), 0.0, 0.0, 1 / target.h
        for k in range(padded(count, self.batch)):
            source = self.moments.sources[self.near.get(near, k).slot]
            mass, offset = ti.select(k < count, source.mass, 0.0), source.position - target.position
            distance = offset.norm()
            inverse = 1 / larger(distance, CLOSEST * target.h)
            own = softened_pull(self.softening, distance, inverse, inverse_h)
            other = softened_pull(self.softening, distance, inverse, source.inverse_h)
            acceleration += 0.5 * mass * (own + other) * offset
            potential -= mass * own * distance**2
            chi += mass * outer_potential(self.softening, distance * inverse_h)
        sums.acceleration += acceleration
        sums.potential += potential - chi * inverse_h
        sums.chi += chi
