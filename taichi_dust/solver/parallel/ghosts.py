"""The kernels that keep a rank's ghosts in step with their owners."""

import numpy as np
from numpy.typing import NDArray

from ...device.annotations import Array
from ...device.language import ti
from ...device.launching import launched_often
from ...device.loops import light, over_table
from ...device.storage import Members, Mirror, Storage
from ...physics.engine_fields import GHOST
from ...physics.term import Scratch
from ..sph.passes import Passes
from .straying import Straying

DENSITY: Members = dict.fromkeys(("h", "density", "omega"), float)  # all that the density loop finds


@launched_often
class Ghosts:
    def __init__(self, passes: Passes) -> None:
        self.passes, self.grid, self.fields = passes, passes.grid, passes.fields
        self.storage = Storage()
        self.straying = Straying(self.storage, passes)
        self.storage.allocate()
        accumulated = {"variable": float}  # all of an inactive particle's dust that changes
        self.flux_mirrors = [
            Mirror(self.fields.dust_state, accumulated, self.fields.real) for _ in self.fields.dust_mirrors
        ]
        self.density_mirror = Mirror(self.fields.predicted, DENSITY, self.fields.real)
        self.predicted_mirror = Mirror(
            self.fields.predicted, self.fields.model.members(Scratch, False), self.fields.real
        )

    def involved(self, count: int) -> NDArray:
        """The rows of the sub-step's first particles."""
        rows = np.zeros(count, np.int32)
        if count:
            self._list_involved(rows)
        return rows

    @ti.kernel
    def _list_involved(self, rows: Array) -> None:
        light(self.fields.capacity, 1)
        for i in range(rows.shape[0]):
            rows[i] = self.grid.row_of[self.passes.involved[i]]

    @ti.kernel
    def involve(self, rows: Array) -> None:
        """Mark the inactive particles that another rank has met."""
        self.passes.search.predicted_count.set(0, self.passes.schedule.involved_count())
        over_table()
        for i in range(rows.shape[0]):
            self.passes.schedule.mark(self.grid.slot_of[rows[i]])

    def meet_ghosts(self, pool: Array, slots: NDArray, owned: int) -> NDArray:
        """Whether each slot's list has a ghost, whose rows follow those that are `owned`."""
        met = np.zeros(len(slots), np.int32)
        if len(slots):
            self._meet_ghosts(pool, slots, owned, met)
        return met > 0

    @ti.kernel
    def _meet_ghosts(self, pool: Array, slots: Array, owned: int, met: Array) -> None:
        over_table()
        for i in range(slots.shape[0]):
            span = self.passes.lists.spans[slots[i]]
            for entry in range(span.first, span.first + span.count):
                if self.grid.row_of[self.passes.lists.slot(pool, entry)] >= owned:
                    met[i] = 1
                    break

    @ti.kernel
    def outgrow(self, slots: Array) -> None:
        """Ghosts whose h has outgrown their search radius go through the same search as their owners."""
        over_table()
        for i in range(slots.shape[0]):
            slot = slots[i]
            if (
                self.fields.model.kernel.support * self.fields.predicted[slot].h
                > self.grid.references[slot].search_radius
            ):
                self.passes.search.outgrow(slot, self.grid.row_of[slot])

    @ti.kernel
    def set_limiter(self, slots: Array) -> None:
        over_table()
        for i in range(slots.shape[0]):
            self.passes.gradient_pass.set_limiter(slots[i], self.grid.row_of[slots[i]])

    @ti.kernel
    def announce(self, rows: Array) -> None:
        over_table()
        for i in range(rows.shape[0]):
            self.fields.state[rows[i]].status = self.fields.state[rows[i]].status | GHOST
            self.passes.announce(self.grid.slot_of[rows[i]], rows[i])
