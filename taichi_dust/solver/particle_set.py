"""One kind of particle on the device, and what the engine asks of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..core.errors import SimulationError
from ..core.particles import Particles
from ..device.atomics import NEVER
from ..device.kernel_keys import give_keys
from ..device.storage import Storage
from ..physics.model import Model
from ..scene.scene import Scene
from ..scene.sections import Domain
from .capacity import HEADROOM, capacity_for
from .fields import Fields
from .gravity.tree_gravity import TreeGravity
from .integrate.clock import Clock
from .integrate.faults import FAULT_KINDS, Fault
from .integrate.reaction import Reaction
from .integrate.time_steps import Schedule
from .integrate.trajectory import Trajectory
from .neighbours.octree_grid import OctreeGrid
from .shared import Shared

State = dict[str, Any]  # an array for each `Stored` field, and "ids"


def transposed(state: State) -> SimpleNamespace:
    """For `on_host`. With the particles along the last axis, each one's times broadcast over its vectors."""
    return SimpleNamespace(**{name.removeprefix("dust_"): values.T for name, values in state.items()})


@dataclass
class Outcome:
    """Of one set's sub-step, on one rank."""

    due: int  # the next tick at which any of its particles is
    coming: int  # how many are due then
    updated: int


class ParticleSet(ABC):
    """It owns its fields, IDs, grid and schedule. Row i belongs to the particle `ids[i]`.

    In each sub-step the engine calls `collect`, `prepare`, `limit_steps`, `kick` and `finish`, each for
    every set in turn.
    """

    name: ClassVar[str]  # of its group in a checkpoint
    noun: ClassVar[str] = "particle"  # in messages

    @classmethod
    @abstractmethod
    def model_of(cls, scene: Scene, mixture: Model) -> Model | None:
        """Its terms, given those of the SPH particles. None if the scene has no such particles."""

    @classmethod
    @abstractmethod
    def initial_state(cls, model: Model, scene: Scene, particles: Particles, domain: Domain) -> State:
        """Of this rank's share. A field that it leaves out takes its default."""

    @classmethod
    def add_to(cls, particles: Particles, clock: Clock, model: Model, state: State) -> Particles:
        """Put every row, as it is now, among the particles that users see."""
        return particles

    @classmethod
    def capacity_on(cls, count: int, ranks: int) -> int:
        return capacity_for(-(-count // ranks))

    def __init__(self, shared: Shared, model: Model, capacity: int, earlier: Sequence["ParticleSet"]) -> None:
        """It may read the `earlier` sets, which are kicked before it."""
        self.shared, self.model, self.earlier = shared, model, earlier
        self._allocate(capacity)

    def _allocate(self, capacity: int) -> None:
        old = dict(vars(self))
        self.storage = storage = Storage()
        self.fields = Fields(storage, self.model, capacity, tuple(self.shared.parameters))
        self.trajectory = Trajectory(self.fields)
        self.grid = self._new_grid()
        self.schedule = Schedule(storage, self.fields, self.grid)
        self._declare()
        live = self.shared.live_bodies
        self.reaction = Reaction(storage, self.schedule, live) if live else None
        gravitates = self.model.is_self_gravitating
        self.tree = TreeGravity(storage, self.schedule, self.trajectory) if gravitates else None
        storage.allocate()
        self._body_table: NDArray | None = None  # as the device has it
        give_keys({name: each for name, each in vars(self).items() if each is not old.get(name)}, self.design)

    @property
    def design(self) -> tuple[Any, ...]:
        """All that its kernels compile in."""
        shared = self.shared
        sizes = (self.fields.capacity, shared.live_bodies)
        return type(self), self.model, sizes, tuple(shared.parameters), self.storage.buffers

    def _new_grid(self) -> OctreeGrid:
        return OctreeGrid(self.storage, self.fields.capacity, self.trajectory.locate)

    @abstractmethod
    def _declare(self) -> None:
        """Make its own passes, with any further fields."""

    def reset(self) -> None:
        """Start afresh, with no rows."""
        self.ids: NDArray = np.zeros(0, int)
        self.rows = self.slots = self.active = self.built_at = 0  # the rows include any ghosts
        self.valid_until = math.inf  # the time by which it must `rebuild`
        self._species: dict[str, Any] = {}

    def free(self) -> None:
        self.storage.free()

    @property
    def bytes_held(self) -> int:
        return self.storage.bytes

    def set_species(self, table: dict[str, Any]) -> None:
        self._species = table
        if table:
            self.fields.species_mirror.write(np.arange(self.model.species_listed), table)

    def load(self, state: State) -> None:
        self.make_room(len(state["ids"]), keep=False)
        self.ids, self.rows = state["ids"], len(state["ids"])
        self.fields.write(np.arange(self.rows), state)

    def state(self, rows: NDArray | None = None) -> State:
        """By default, of all but the ghosts."""
        rows = np.arange(len(self.ids)) if rows is None else rows
        return self.fields.read(rows) | {"ids": self.ids[rows]}

    def make_room(self, rows: int, keep: bool = True) -> None:
        """New fields mean new kernels, which is slow but rare."""
        if rows > self.fields.capacity:
            state = self.state() if keep else None
            self.free()
            self._allocate(capacity_for(int(HEADROOM * rows)))
            self.fields.set_parameters(self.shared.parameters)
            self.set_species(self._species)
            if state:
                self.load(state)

    def replace_rows(self, leaving: NDArray, arrivals: list[State]) -> None:
        """Between two steps. The arrivals fill the gaps, and the last rows fill any that are left."""
        held = len(self.ids)
        count = held - len(leaving) + sum(len(each["ids"]) for each in arrivals)
        arrivals.append(self.state(np.setdiff1d(np.arange(count, held), leaving)))
        gaps = np.concatenate([leaving[leaving < count], np.arange(held, count)])
        self.make_room(count)
        self.ids, self.rows = np.pad(self.ids[:count], (0, max(count - held, 0))), count
        while arrivals:
            state = arrivals.pop()
            filled, gaps = np.split(gaps, [len(state["ids"])])
            self.ids[filled] = state["ids"]
            self.fields.write(filled, state)

    def sort_rows(self, state: State | None = None) -> None:
        """It is done between outputs only. `state` is theirs, if it is at hand."""
        order = self._best_order(state := state or self.state())
        self.fields.write(np.argsort(order), state)
        self.ids = self.ids[order]

    def _best_order(self, state: State) -> NDArray:
        """The grid's, which spares the cache."""
        self.build_grid()
        return np.argsort(self.grid.slots(len(self.ids)), kind="stable")

    def rebuild(self) -> None:
        """Begin a step."""
        self.build_grid()

    def build_grid(self) -> None:
        clock = self.shared.clock
        with self.shared.timed("grid"):
            self.schedule.set_clock(clock.tick, clock.tick_time)
            self.slots, self.built_at = self.grid.build(self.rows), clock.tick

    def collect(self, fresh: bool) -> None:
        """Gather the particles that are due next. `fresh` means a new grid."""
        clock = self.shared.clock
        if self._body_table is not self.shared.body_table:
            self._body_table = self.shared.body_table
            self.fields.set_bodies(self._body_table)
        with self.shared.timed("grid"):
            since_build = (clock.due - self.built_at) * clock.tick_time
            self.schedule.collect(clock.due, since_build, clock.due_time, self.slots, fresh)

    @abstractmethod
    def prepare(self) -> None:
        """Find the `active` particles' positions and h, which self-gravity needs."""

    @abstractmethod
    def limit_steps(self, mode: int) -> None:
        """Find the steps that they allow. The first set may leave that to its `kick`."""

    @abstractmethod
    def kick(self, mode: int, shortest_step: Callable[[], int] | None) -> None:
        """Close their steps and open the next. `shortest_step` is given if all take that one."""

    @abstractmethod
    def finish(self) -> Outcome:
        """No set changes them any more in this sub-step."""

    def check(self, report: int) -> None:
        """Raise, on every rank, any fault that a kernel has reported."""
        self.shared.comm.together(lambda: self._raise(report))

    def _raise(self, report: int) -> None:
        if report != NEVER:
            row, fault = divmod(report, FAULT_KINDS)
            x, y, z = self.fields.read(np.array([row]))["position"][0]
            raise SimulationError(
                f"At time {self.shared.show_time(self.shared.clock.time)}, {self.noun} {self.ids[row]} "
                f"at ({x:.6g}, {y:.6g}, {z:.6g}) has failed: {Fault(fault).describe()}"
            )
