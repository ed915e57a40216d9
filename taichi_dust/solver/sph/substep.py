"""The SPH particles' passes in a sub-step, in the order in which the host launches them."""

from collections.abc import Callable

from ...device.atomics import NEVER
from ...device.loss import check_echo
from ...scene.limits import POOL_HEADROOM
from ..neighbours.pool import GRANULE
from ..particle_set import ParticleSet
from .passes import Passes
from .search import FOR_DENSITY, FOR_FORCES

USUAL_ROUNDS = 2  # for the density
POOL_GROWTH = 1.125
SHRINK_AT = 2  # the pool's room over what all the particles have used


class Substep:
    """A pass does nothing until the lists are ready for it, so the host can launch it before it knows."""

    def __init__(self, owner: ParticleSet) -> None:
        self.shared, self.timed = owner.shared, owner.shared.timed
        self.passes = Passes(owner.storage, owner.schedule, self.shared.list_length)
        self.search, self.pool = self.passes.search, self.passes.search.pool
        self.active = self.involved = 0
        self.due = self.coming = self.report = NEVER  # what the kick has found
        self._rounds = self._rounds_in_pool = self._entries = self._slots = 0

    def begin(self, slots: int, fresh: bool) -> None:
        """Launch the first round."""
        if 0 < self.active == self._slots and self.pool.room > SHRINK_AT * self._entries + 8192:
            self.pool.resize(self._entries)
        self._rounds, self._rounds_in_pool, self._slots = 0, 0, slots
        with self.timed("neighbours"):
            self.search.gather_active(fresh)
        self._launch_round(FOR_DENSITY)

    def guess_densities(self) -> None:
        """Launch as many rounds as are usually needed, without waiting."""
        while self._rounds < USUAL_ROUNDS:
            self._launch_round(FOR_DENSITY)

    def finish_densities(self) -> None:
        while self._wait() & 1 << FOR_DENSITY:
            self._launch_round(FOR_DENSITY)

    def finish_lists(self) -> None:
        while self._wait() & 1 << FOR_FORCES:
            self._launch_round(FOR_FORCES)

    def guess_lists(self) -> None:
        self._launch_round(FOR_FORCES)

    def sum_gradients(self, mode: int, shortest_step: Callable[[], int] | None) -> None:
        with self.timed("gradients"):
            self.passes.sum_gradients(self.pool.array, mode)
            if shortest_step:
                self.passes.assign_global_step(shortest_step())

    def kick(self, mode: int) -> bool:
        """Sum the forces, and kick. If the lists were not ready, it makes them and returns False."""
        with self.timed("forces"):
            self.passes.sum_forces(self.pool.array)
        with self.timed("drag and kick"):
            self.passes.kick(mode)
        if not (pending := self._wait()):
            return True
        if pending & 1 << FOR_DENSITY:
            self._launch_round(FOR_DENSITY)
            self.finish_densities()
        self._launch_round(FOR_FORCES)
        return False

    def _launch_round(self, purpose: int) -> None:
        parity, is_first = self._rounds % 2, self._rounds == 0
        self._rounds, self._rounds_in_pool = self._rounds + 1, self._rounds_in_pool + 1
        with self.timed("neighbours"):
            if not is_first:
                self.search.gather(purpose, parity)
            self.search.make_lists(self.pool.array, purpose, parity, is_first)
        if purpose == FOR_DENSITY:
            with self.timed("predict"):
                self.passes.predict()
            with self.timed("density"):
                self.passes.solve_density(self.pool.array, parity)

    def _wait(self) -> int:
        """Returns a bit for each purpose for which lists are still wanted."""
        number, self.due, self.coming, self.report, granules, self.active, self.involved, pending = (
            self.search.progress()
        )
        check_echo(self.passes.schedule.number, number)
        self._entries = GRANULE * granules
        if self._entries > self.pool.room:
            return self._make_room()
        return int(pending)

    def _make_room(self) -> int:
        """The first densities take many rounds, so a run's start only empties the pool, if that is enough."""
        if self._rounds_in_pool == 1:
            self.pool.resize(self._entries)
        elif self.shared.clock.updates:
            self.pool.resize(int(POOL_GROWTH / POOL_HEADROOM * self.pool.room))
        self.search.discard_lists()
        self._rounds_in_pool = 0
        return self._wait()
