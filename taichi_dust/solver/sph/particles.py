"""The set of SPH particles, each a mixture of gas and the one-fluid species."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...core.particles import Particles
from ...device.backend import on_cpu
from ...physics.model import Model
from ...scene.scene import Scene
from ...scene.sections import Domain
from ..capacity import capacity_with_ghosts
from ..integrate.clock import Clock
from ..neighbours.lists import ROOM
from ..parallel.exchange import Exchange
from ..parallel.mpi_exchange import MpiExchange
from ..particle_set import Outcome, ParticleSet, State
from ..shared import Shared
from .state import initial_state, particles_at
from .substep import Substep


class SphParticles(ParticleSet):
    name = "Mixture"

    @classmethod
    def model_of(cls, scene: Scene, mixture: Model) -> Model:
        return mixture

    @classmethod
    def initial_state(cls, model: Model, scene: Scene, particles: Particles, domain: Domain) -> State:
        return initial_state(model, scene, particles, domain)

    @classmethod
    def add_to(cls, particles: Particles, clock: Clock, model: Model, state: State) -> Particles:
        return particles_at(clock, model, state)

    @classmethod
    def capacity_on(cls, count: int, ranks: int) -> int:
        return capacity_with_ghosts(count, ranks)

    def __init__(self, shared: Shared, model: Model, capacity: int, earlier: Sequence[ParticleSet]) -> None:
        self.exchange = (MpiExchange if shared.comm.size > 1 else Exchange)(self)
        super().__init__(shared, model, capacity, earlier)

    def _declare(self) -> None:
        self.substep = Substep(self)
        self.exchange.attach(self.substep)
        # A GPU is not kept waiting, unless something needs the densities. To wait for the CPU costs nothing.
        self.waits = on_cpu() or self.shared.comm.size > 1 or self.model.is_self_gravitating

    @property
    def design(self) -> tuple[Any, ...]:
        return *super().design, self.substep.pool.fixed_words

    def reset(self) -> None:
        super().reset()
        self.exchange.reset()

    def free(self) -> None:
        self.exchange.free()
        self.substep.pool.free()
        super().free()

    @property
    def bytes_held(self) -> int:
        return super().bytes_held + self.substep.pool.array_bytes

    def load(self, state: State) -> None:
        super().load(state)
        if self.substep.pool.array is None:
            entries = np.broadcast_to(state["candidates"] * ROOM + 6, self.rows).sum()
            self.substep.pool.resize(int(entries))

    def sort_rows(self, state: State | None = None) -> None:
        if not self.exchange.sorts_rows:
            super().sort_rows(state)

    def rebuild(self) -> None:
        self.exchange.rebuild()

    def collect(self, fresh: bool) -> None:
        super().collect(fresh)
        self.substep.begin(self.slots, fresh)

    def prepare(self) -> None:
        if not self.waits:
            self.substep.guess_densities()
            return
        self.substep.finish_densities()
        while not self.exchange.share_densities():
            self.substep.finish_densities()
        self.active = self.substep.active

    def limit_steps(self, mode: int) -> None:
        """The gradient pass does that."""

    def kick(self, mode: int, shortest_step: Callable[[], int] | None) -> None:
        substep, is_done = self.substep, False
        if self.tree:
            self.exchange.share_gravity()
        if self.shared.comm.size > 1:  # the passes that follow exchange messages, so no rank can repeat them
            substep.finish_lists()
        else:
            substep.guess_lists()
        while not is_done:
            substep.sum_gradients(mode, shortest_step)
            self.exchange.share_gradients()
            is_done = substep.kick(mode)
        self.active = substep.active

    def finish(self) -> Outcome:
        return Outcome(self.substep.due, self.substep.coming, self.active - self.exchange.share_kicks())
