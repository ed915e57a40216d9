"""What the particles give to live bodies: their pull, summed on the device, and what is accreted."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.particles import Bodies
from ...device.annotations import BodyFeedback
from ...device.language import Local, Static, Vec3, ti
from ...device.launching import launched_often
from ...device.loops import counted, light_blocks
from ...device.storage import Storage
from ...physics.engine_fields import ACCRETED, BOUNDARY, GHOST
from .time_steps import BLOCK, Schedule

# What the particles give one body in a sub-step.
IMPULSE, MASS, MOMENT, MOMENTUM, ANGULAR_MOMENTUM = slice(0, 3), 3, slice(4, 7), slice(7, 10), slice(10, 13)
FEEDBACK_SIZE = 13
GROUP = 256  # blocks that one thread adds up


def receive(bodies: Bodies, feedback: NDArray) -> Bodies:
    """Kick the bodies, and merge into each what it accreted. The merger's angular momentum becomes spin."""
    own, mass = bodies.mass[:, None], bodies.mass + feedback[:, MASS]
    momentum = own * bodies.velocity + feedback[:, IMPULSE]
    total = np.cross(bodies.position, momentum) + feedback[:, ANGULAR_MOMENTUM]
    whole = np.where(mass > 0, mass, 1.0)[:, None]  # one that has merged has no mass, and stays put
    position = np.where(own > 0, (own * bodies.position + feedback[:, MOMENT]) / whole, bodies.position)
    momentum = momentum + feedback[:, MOMENTUM]
    spin = bodies.spin + total - np.cross(position, momentum)
    return replace(bodies, mass=mass, position=position, velocity=momentum / whole, spin=spin)


def recoil(bodies: Bodies, feedback: NDArray) -> Bodies:
    """A fixed star takes the particles' pull alone, and its planets' orbits go with it."""
    return replace(bodies, velocity=bodies.velocity + feedback[0, IMPULSE] / bodies.mass[0])


@ti.func
def _add(feedback: Local, place: Static, vector: Vec3) -> None:
    for axis in ti.static(range(3)):
        feedback[place.start + axis] += vector[axis]


@ti.func
def _take(feedback: Local, mass: float, position: Vec3, momentum: Vec3) -> None:
    feedback[MASS] += mass
    _add(feedback, MOMENT, mass * position)
    _add(feedback, MOMENTUM, momentum)
    _add(feedback, ANGULAR_MOMENTUM, position.cross(momentum))


@ti.func
def _column_sum(table: Local, begin: int, end: int, column: int) -> float:
    total = 0.0
    for i in range(begin, end):
        total += table[i, column]
    return total


@launched_often
class Reaction:
    """Each kick of a particle is returned to the bodies at the same instant, in a fixed order."""

    def __init__(self, storage: Storage, schedule: Schedule, bodies: int) -> None:
        self.schedule, self.fields = schedule, schedule.fields
        self.gravity: Any = self.fields.model.gravity
        self.bodies, self.columns, self.most_groups = (
            bodies,
            bodies * FEEDBACK_SIZE,
            schedule.most_blocks // GROUP + 1,
        )
        self.by_block = storage.array(float, schedule.most_blocks, self.columns)
        self.by_group = storage.array(float, self.most_groups, self.columns)
        self.totals = storage.array(float, self.columns + BodyFeedback.n)

    def gather(self, bodies: int) -> NDArray:
        self._sum(bodies)
        numbers: list[float] = []
        while (left := bodies * FEEDBACK_SIZE - len(numbers)) > 0:
            numbers += islice(self._read(len(numbers)), left)
        return np.reshape(numbers, (bodies, FEEDBACK_SIZE))

    @ti.kernel
    def _read(self, first: int) -> BodyFeedback:
        return ti.Vector([self.totals[first + i] for i in ti.static(range(BodyFeedback.n))])

    @ti.kernel
    def _sum(self, bodies: int) -> None:
        light_blocks(BLOCK, self.fields.capacity * self.bodies)
        for i in counted(self.schedule.blocks() * bodies, self.schedule.most_blocks * self.bodies):
            block, k = i // bodies, i % bodies
            par, total = self.fields.parameters(), ti.Vector.zero(float, FEEDBACK_SIZE)
            if self.schedule.block_visits[block] == self.schedule.tally[0].visit:
                for slot in range(block * BLOCK, self.schedule.end_of(block)):
                    row = self.schedule.grid.row_of[slot]
                    state, a = self.fields.state[row], self.fields.predicted[slot]
                    if self.schedule.is_active(slot) and not state.status & (GHOST | BOUNDARY):
                        gravity = self.gravity.pull(par, self.fields.bodies[k], state.position).acceleration
                        gravity *= self.gravity.share(self.fields, par, k, state.position)
                        # A woken particle has also given back the part of its last kick that lay ahead.
                        kick = 0.5 * (a.since + a.next - a.ahead) * gravity
                        kick += self.fields.model.drift.recoil(self.fields, par, slot, row, k)
                        _add(total, IMPULSE, -state.mass * kick)
                        if ti.static(len(self.fields.model.having("hold"))):
                            _add(total, IMPULSE, -a.given_mass * kick)
                            if state.accretor == k:
                                _take(total, a.given_mass, state.position, a.given_momentum)
                        if state.status & ACCRETED and state.accretor == k:
                            _take(total, state.mass, state.position, state.mass * state.velocity)
            for item in ti.static(range(FEEDBACK_SIZE)):
                self.by_block[block, k * FEEDBACK_SIZE + item] = total[item]
        light_blocks(GROUP, self.fields.capacity)
        for i in counted(self.most_groups * bodies * FEEDBACK_SIZE, self.most_groups * self.columns):
            group, column = i % self.most_groups, i // self.most_groups
            end = ti.min((group + 1) * GROUP, self.schedule.blocks())
            self.by_group[group, column] = _column_sum(self.by_block, group * GROUP, end, column)
        light_blocks(GROUP, self.fields.capacity)
        for column in counted(bodies * FEEDBACK_SIZE, self.columns):
            self.totals[column] = _column_sum(self.by_group, 0, self.most_groups, column)
