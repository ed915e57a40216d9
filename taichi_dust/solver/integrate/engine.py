"""The leapfrog on the host. It keeps the clock, and takes each set of particles through each sub-step."""

import math
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.communicator import Communicator
from ...core.particles import Bodies
from ...physics.model import Model
from ..fields import BODY
from ..gravity.mutual import sum_gravity
from ..particle_set import ParticleSet, State
from ..shared import Shared
from .bodies import BodySystem
from .clock import ADVANCE, CLOSE, LONGEST_STEP, PRIME, Clock

# A step ends, and the grids are rebuilt, before either limit is passed.
REBUILD_SHARE = 1 / 4  # of the particles, in updates
REBUILD_SHARE_WITH_TREE = 1 / 16  # since cells that have sheared give worse forces
REBUILD_UPDATES = 500  # about what a build costs in launches alone
MAX_SUBSTEPS = 256
SORT_AFTER = 30  # updates per particle


@dataclass(frozen=True)
class Design:
    """All that an engine's kernels depend on. It can serve any simulations that agree in this, in turn."""

    sets: tuple[tuple[type[ParticleSet], Model, int], ...]  # each with its capacity
    parameter_names: tuple[str, ...]
    live_bodies: int
    list_length: int


class Engine:
    def __init__(self, design: Design, comm: Communicator) -> None:
        self.shared = Shared(
            comm, dict.fromkeys(design.parameter_names, 0.0), design.live_bodies, design.list_length
        )
        self.sets: list[ParticleSet] = []
        for kind, model, capacity in design.sets:
            self.sets.append(kind(self.shared, model, capacity, tuple(self.sets)))

    def configure(
        self, parameters: dict[str, float], bodies: Bodies, system: BodySystem, individual: bool, clock: Clock
    ) -> None:
        """Start afresh."""
        self.system, self.shared.individual, self.shared.clock = system, individual, clock
        self.shared.seconds = None
        for each in self.sets:
            each.reset()
        self.set(**parameters | {"bodies": len(bodies)})
        self.place_bodies(bodies)

    @property
    def clock(self) -> Clock:
        return self.shared.clock

    @property
    def bodies(self) -> Bodies:
        return self.shared.bodies

    @property
    def bytes_held(self) -> int:
        return sum(each.bytes_held for each in self.sets)

    def free(self) -> None:
        for each in self.sets:
            each.free()

    def set(self, **parameters: float) -> None:
        self.shared.parameters |= parameters
        for each in self.sets:
            each.fields.set_parameters(self.shared.parameters)

    def states(self) -> dict[str, State]:
        return {each.name: each.state() for each in self.sets}

    def place_bodies(self, bodies: Bodies) -> None:
        """There must be room for them among the `live_bodies`, if they are live."""
        self.shared.bodies, values = bodies, self.system.with_images(bodies)
        if len(bodies) != self.shared.parameters["bodies"]:
            self.set(bodies=len(bodies))
        self.shared.body_table = np.column_stack([values[name] for name in BODY])

    def prime(self, states: Mapping[str, State]) -> None:
        """Find the densities and rates of the particles that were just loaded with these states."""
        for each in self.sets:
            each.sort_rows(states[each.name])
            each.rebuild()
        self._substep(PRIME, fresh=True)

    def open_interval(self, end: float, max_step: float | None) -> None:
        clock = self.clock
        if clock.updates >= clock.sorted_at + SORT_AFTER * self.shared.comm.allreduce(self._held()):
            for each in self.sets:
                each.sort_rows()
            clock.sorted_at = clock.updates
        clock.start, clock.end, clock.long_step, clock.tick, clock.due = clock.time, end, 0, 0, 0
        clock.long_steps = max(math.ceil((end - clock.start) / max_step * (1 - 1e-12)), 1) if max_step else 1

    def cut_interval(self, latest: float) -> None:
        """End the open interval at the next sub-step, or at `latest` if that comes sooner."""
        clock = self.clock
        tick_time, stop = clock.tick_time, min(clock.due, LONGEST_STEP)
        ticks = min(max(round((latest - clock.time) / tick_time), 1), stop - clock.tick)
        end = latest if clock.time + (ticks + 0.5) * tick_time >= latest else clock.time + ticks * tick_time
        for each in self.sets:
            each.schedule.cut_longest_step(each.rows, LONGEST_STEP - clock.tick - ticks)
        clock.start, clock.end, clock.long_steps, clock.long_step = end - LONGEST_STEP * tick_time, end, 1, 0
        clock.tick, clock.due = LONGEST_STEP - ticks, LONGEST_STEP

    def step(self) -> None:
        """Rebuild the grids, then take sub-steps for as long as they serve."""
        clock, wear = self.clock, np.zeros(self.shared.comm.size)
        self._move_to_due()
        for each in self.sets:
            each.rebuild()
        for taken in range(1, MAX_SUBSTEPS + 1):
            wear += self._substep(CLOSE if clock.closed else ADVANCE, fresh=taken == 1)
            if (
                clock.closed
                or clock.due >= LONGEST_STEP
                or taken == MAX_SUBSTEPS
                or not self.shared.individual
            ):
                break
            if wear.max() > 1 or any(clock.due_time > each.valid_until for each in self.sets):
                break
            self._move_to_due()
        clock.steps += 1

    def _held(self) -> int:
        return sum(len(each.ids) for each in self.sets)

    def _move_to_due(self) -> None:
        clock, due = self.clock, min(self.clock.due, LONGEST_STEP)
        moved = self.system.moved(self.bodies, clock.time, (due - clock.tick) * clock.tick_time)
        if moved is not self.bodies:
            self.place_bodies(moved)
        clock.tick = due
        if due == LONGEST_STEP:
            for each in self.sets:
                each.schedule.next_longest_step(each.rows)
            clock.long_step, clock.tick, clock.due = clock.long_step + 1, 0, 0

    def _substep(self, mode: int, fresh: bool) -> NDArray:
        """Returns each rank's updates in the next, as a share of those that a grid serves."""
        clock, sets, shared = self.clock, self.sets, self.shared
        for each in sets:
            each.collect(fresh)
            each.prepare()
        if trees := [(each.tree, each.active) for each in sets if each.tree]:
            with shared.timed("self-gravity"):
                sum_gravity(trees, shared.comm)
        for each in sets:
            each.limit_steps(mode)
        for each in sets:
            each.kick(mode, self._shortest_step if mode == ADVANCE and not shared.individual else None)
        self._kick_bodies()
        outcomes = [each.finish() for each in sets]
        most = (REBUILD_SHARE_WITH_TREE if trees else REBUILD_SHARE) * sum(
            each.slots for each in sets
        ) + REBUILD_UPDATES
        with shared.timed("messages") if shared.comm.size > 1 else nullcontext():
            ranks = shared.comm.allgather((outcomes, [each.valid_until for each in sets], most))
        for k, each in enumerate(sets):
            each.valid_until = min(times[k] for _, times, _ in ranks)
        due = min(each.due for found, *_ in ranks for each in found)
        clock.due = due if mode == ADVANCE else 0
        if mode != PRIME and (
            clock.long_step or clock.tick
        ):  # the first sub-step of an interval ends no step
            clock.substeps += 1
            clock.updates += sum(each.updated for found, *_ in ranks for each in found)
        return np.array(
            [sum(each.coming for each in found if each.due == due) / most for found, _, most in ranks]
        )

    def _shortest_step(self) -> int:
        """Of all sets and ranks. A set alone knows its own, and so is spared a wait for the device."""
        if len(self.sets) == self.shared.comm.size == 1:
            return LONGEST_STEP
        return int(min(self.shared.comm.allgather(min(each.schedule.shortest() for each in self.sets))))

    def _kick_bodies(self) -> None:
        if self.shared.live_bodies and len(self.bodies):
            count = len(self.shared.body_table) if self.system.orbits.live else 1
            feedback = sum(each.reaction.gather(count) for each in self.sets if each.reaction)
            self.place_bodies(self.system.kicked(self.bodies, self.shared.comm.allreduce(feedback)))
