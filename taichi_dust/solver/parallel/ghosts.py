"""The kernels that keep a rank's ghosts in step with their owners."""

import numpy as np
from numpy.typing import NDArray

from ...device.annotations import Array
from ...device.language import ti
from ...device.launching import launched_often
from ...device.loops import light
from ...device.storage import Mirror, Storage
from ...physics.engine_fields import GHOST
from ...physics.term import Scratch
from ..sph.passes import Passes
from .halo import Halo

ALLOWANCE = {"search_radius": float, "speed": float, "wanted_radius": float}


@launched_often
class Ghosts:
    def __init__(self, storage: Storage, passes: Passes) -> None:
        self.passes, self.grid, self.fields = passes, passes.grid, passes.fields
        self.allowances = storage.records(ALLOWANCE, self.fields.capacity)  # by row
        self.halo = Halo(passes)
        self.overstepped = storage.array(int, 1)
        self.allowance_mirror = Mirror(self.allowances, ALLOWANCE, self.fields.real)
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
        for i in range(rows.shape[0]):
            self.passes.schedule.mark(self.grid.slot_of[rows[i]])

    @ti.kernel
    def overstep(self, kicked: int) -> int:
        """Whether an active particle exceeds its allowance, in its h or, once kicked, its new step."""
        self.overstepped[0] = 0
        light(self.fields.capacity, 1)
        for i in range(self.passes.schedule.active_count()):
            slot = self.passes.involved[i]
            row = self.grid.row_of[slot]
            if not self.fields.state[row].status & GHOST:
                needs, allowed = self.passes.predictor.bounds(row), self.allowances[row]
                if not kicked:
                    needs.search_radius, needs.speed = (
                        self.fields.model.kernel.support * self.fields.predicted[slot].h,
                        0.0,
                    )
                if needs.search_radius > allowed.search_radius or (
                    needs.search_radius > 0 and needs.speed > allowed.speed
                ):
                    self.allowances[row].wanted_radius = needs.search_radius
                    self.overstepped[0] = 1  # any number of threads may write it
        return self.overstepped[0]

    @ti.kernel
    def outgrow(self, slots: Array) -> None:
        """Ghosts whose h has outgrown their search radius go through the same search as their owners."""
        for i in range(slots.shape[0]):
            slot = slots[i]
            if (
                self.fields.model.kernel.support * self.fields.predicted[slot].h
                > self.grid.references[slot].search_radius
            ):
                self.passes.search.outgrow(slot, self.grid.row_of[slot])

    @ti.kernel
    def set_limiter(self, slots: Array) -> None:
        for i in range(slots.shape[0]):
            self.passes.gradient_pass.set_limiter(slots[i], self.grid.row_of[slots[i]])

    @ti.kernel
    def announce(self, rows: Array) -> None:
        for i in range(rows.shape[0]):
            self.fields.state[rows[i]].status = self.fields.state[rows[i]].status | GHOST
            self.passes.announce(self.grid.slot_of[rows[i]], rows[i])
