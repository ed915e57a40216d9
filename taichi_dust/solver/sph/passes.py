"""The kernels that take the SPH particles through a sub-step, once their neighbours are listed."""

from ...device.annotations import Array
from ...device.language import ti
from ...device.launching import launched_often
from ...device.loops import counted, heavy, light
from ...device.storage import Storage
from ...physics.engine_fields import ACCRETED
from ...physics.gravity.point_masses import NO_BODY
from ...physics.records import GradientSums, Parameters
from ..integrate.clock import PRIME
from ..integrate.faults import Fault
from ..integrate.time_steps import Schedule
from .density import CONVERGED, OUTGROWN, Density
from .forces import Forces
from .gradient_pass import GradientPass
from .kick import Kick
from .predict import Predictor
from .search import FOR_DENSITY, FOR_FORCES, UNASKED, Search
from .step_limit import step_limit


@launched_often
class Passes:
    def __init__(self, storage: Storage, schedule: Schedule, list_length: int) -> None:
        self.schedule, self.fields, self.grid = schedule, (fields := schedule.fields), schedule.grid
        self.state, self.involved, self.capacity = fields.state, schedule.involved, fields.capacity
        self.predictor = Predictor(fields)
        self.search = Search(storage, schedule, list_length)
        self.lists = self.search.lists
        self.density = Density(fields, self.lists)
        self.gradient_pass = GradientPass(fields, self.lists)
        self.forces = Forces(fields, self.lists)
        self.kicker = Kick(fields)

    @ti.kernel
    def predict(self) -> None:
        """Enrol the particles that a round has met, and fill the predicted records of all that are new."""
        self.schedule.enrol_marked()
        light(self.capacity, 32)
        for k in counted(
            self.schedule.involved_count() - self.search.predicted_count.value(0), self.capacity
        ):
            par, slot = self.fields.parameters(), self.involved[self.search.predicted_count.value(0) + k]
            row = self.grid.row_of[slot]
            self.predictor.predict(par, slot, row)
            if self.search.owned(row) and not self.schedule.is_active(slot):
                self.search.ask(FOR_FORCES, slot)

    @ti.kernel
    def solve_density(self, pool: Array, parity: int) -> None:
        """Of those in the queue whose lists are made."""
        light(self.capacity, 32)
        for i in counted(self.search.lengths.value(parity), self.capacity):
            par, slot = self.fields.parameters(), self.search.queue[i]
            row = self.grid.row_of[slot]
            if self.search.owned(row) and self.search.requests[FOR_DENSITY, slot] == UNASKED:
                outcome = self.density.solve(par, pool, slot, self.grid.references[slot].search_radius)
                if outcome == OUTGROWN:
                    self.search.outgrow(slot, row)
                elif outcome != CONVERGED:
                    self.schedule.fail(row, Fault.SMOOTHING_LENGTH.value)

    @ti.kernel
    def sum_gradients(self, pool: Array, mode: int) -> None:
        """The gradient pass, which also chooses each active particle's next step."""
        light(self.capacity, 8)
        for i in counted(self.schedule.involved_count() * self.search.is_ready(), self.capacity):
            slot = self.involved[i]
            self.predictor.end_density(self.fields.parameters(), slot, self.grid.row_of[slot])
        heavy(self.capacity)
        for i in counted(self.schedule.involved_count() * self.search.is_ready(), self.capacity):
            par, slot = self.fields.parameters(), self.involved[i]
            row = self.grid.row_of[slot]
            if self.search.owned(row):
                if i < self.schedule.active_count():
                    sums = self.gradient_pass.sum_neighbours(par, pool, slot)
                    self.predictor.shorten(row)
                    self.gradient_pass.end_gradient(par, slot, row, sums)
                    self._choose_step(par, slot, row, sums, mode)
                else:
                    self.gradient_pass.sum_weights(pool, slot)
                self.gradient_pass.set_limiter(slot, row)

    @ti.func
    def _choose_step(self, par: Parameters, slot: int, row: int, sums: GradientSums, mode: int) -> None:
        goes_on = self.predictor.accreting_body(par, self.fields.points[slot].position) == NO_BODY
        self.schedule.choose_step(slot, row, step_limit(self.fields, par, slot, row, sums), mode, goes_on)

    @ti.kernel
    def assign_global_step(self, shortest_elsewhere: int) -> None:
        self.schedule.assign_global_step(shortest_elsewhere, self.search.is_ready)

    @ti.kernel
    def sum_forces(self, pool: Array) -> None:
        """The force loop. An inactive particle only accumulates fluxes and impulses, and may be woken."""
        heavy(self.capacity)
        for i in counted(self.schedule.involved_count() * self.search.is_ready(), self.capacity):
            par, slot = self.fields.parameters(), self.involved[i]
            row = self.grid.row_of[slot]
            if self.search.owned(row):
                if i < self.schedule.active_count():
                    self.forces.evaluate(par, pool, slot, row)
                else:
                    self.schedule.wake(slot, row, self.forces.accumulate_inactive(par, pool, slot, row))

    @ti.kernel
    def kick(self, mode: int) -> None:
        heavy(self.capacity)
        for i in counted(self.schedule.active_count() * self.search.is_ready(), self.capacity):
            par, slot = self.fields.parameters(), self.involved[i]
            row = self.grid.row_of[slot]
            if self.search.owned(row):
                self.kicker.apply(par, slot, row)
                self.schedule.fail(row, self.kicker.fault(row))
                if mode != PRIME:
                    self.predictor.accrete(par, row)
                self.announce(slot, row)
        self.schedule.count_due(self.search.is_ready)

    @ti.func
    def announce(self, slot: int, row: int) -> None:
        """Tell the grid and the schedule of a particle's new step."""
        bounds = self.predictor.bounds(row)
        self.grid.widen(row, bounds.search_radius, bounds.speed)
        if not self.state[row].status & ACCRETED:
            self.schedule.expect(slot, row)
