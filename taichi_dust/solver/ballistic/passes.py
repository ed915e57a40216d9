"""The kernels that take particles with no neighbours through a sub-step."""

from ...device.annotations import Counts
from ...device.elementary import HUGE, TINY, is_finite
from ...device.language import ti
from ...device.launching import counts, launched_often
from ...device.loops import counted, light
from ...physics.engine_fields import ACCRETED
from ...physics.gravity.point_masses import NO_BODY
from ...physics.records import Parameters
from ..integrate.clock import PRIME
from ..integrate.faults import Fault
from ..integrate.time_steps import Schedule
from ..integrate.trajectory import Trajectory


@ti.func
def _no_visit() -> int:
    return -1


@ti.func
def _always() -> int:
    return 1


@launched_often
class BallisticPasses:
    def __init__(self, schedule: Schedule) -> None:
        self.schedule, self.fields, self.grid = schedule, (fields := schedule.fields), schedule.grid
        self.model, self.state, self.predicted = fields.model, fields.state, fields.predicted
        self.trajectory, self.involved = Trajectory(fields), schedule.involved

    @ti.kernel
    def predict(self) -> int:
        """Returns how many are active."""
        if ti.static(self.model.is_self_gravitating):
            self.grid.refit(self.trajectory.position, self.trajectory.since_build, _no_visit)
        light(self.fields.capacity, 16)
        for i in counted(self.schedule.active_count(), self.fields.capacity):
            par, slot = self.fields.parameters(), self.involved[i]
            row = self.grid.row_of[slot]
            times, state = self.trajectory.times(row), self.state[row]
            motion = self.model.drift.motion(state, times)
            self.model.drift.store_rotation(self.fields, slot, motion.frame_rotation)
            self.fields.points[slot] = ti.Struct(position=state.position + motion.travel, mass=state.mass)
            self.predicted[slot].velocity, self.predicted[slot].density = motion.velocity, 0.0
            self.predicted[slot].h, self.predicted[slot].inverse_h = state.h, 1 / state.h
            self.predicted[slot].since, self.predicted[slot].ahead = times.since, times.ahead
            for term in ti.static(self.model.having("predict")):
                term.predict(self.fields, par, slot, row, times)
        return self.schedule.active_count()

    @ti.kernel
    def limit_steps(self, mode: int) -> None:
        light(self.fields.capacity, 16)
        for i in counted(self.schedule.active_count(), self.fields.capacity):
            par, slot = self.fields.parameters(), self.involved[i]
            row, inverse_time_step = self.grid.row_of[slot], TINY
            excess = 0.5 * self.predicted[slot].ahead  # of a step that was cut short
            self.state[row].velocity = self.state[row].velocity - excess * self.state[row].acceleration
            sums = ti.Struct(signal_speed=0.0, total_weight=0.0, softening_force=ti.Vector.zero(float, 3))
            for term in ti.static(self.model.having("end_gradient")):
                term.end_gradient(self.fields, par, slot, row, sums)
            for term in ti.static(self.model.having("inverse_time_step")):
                inverse_time_step = ti.max(
                    inverse_time_step, term.inverse_time_step(self.fields, par, slot, row, sums)
                )
            goes_on = self.trajectory.accreting_body(par, self.fields.points[slot].position) == NO_BODY
            self.schedule.choose_step(slot, row, ti.min(1 / inverse_time_step, HUGE), mode, goes_on)

    @ti.kernel
    def assign_global_step(self, shortest_elsewhere: int) -> None:
        self.schedule.assign_global_step(shortest_elsewhere, _always)

    @ti.kernel
    def kick(self) -> None:
        light(self.fields.capacity, 16)
        for i in counted(self.schedule.active_count(), self.fields.capacity):
            self.kick_one(self.fields.parameters(), self.involved[i], self.grid.row_of[self.involved[i]])

    @ti.func
    def kick_one(self, par: Parameters, slot: int, row: int) -> None:
        a, acceleration = self.predicted[slot], ti.Vector.zero(float, 3)
        for term in ti.static(self.model.having("source")):
            acceleration += term.source(self.fields, par, slot, row)
        for term in ti.static(self.model.having("phase_force")):
            acceleration += term.phase_force(self.fields, par, slot, a.velocity, self.state[row].phase)
        self.state[row].acceleration = acceleration
        self.model.drift.start_next_drift(self.fields, par, slot, row)
        self.state[row].velocity = self.state[row].velocity + 0.5 * (a.since + a.next) * acceleration
        self.state[row].position = self.fields.points[slot].position
        self.state[row].start, self.state[row].planned = self.fields.clock[0].tick, self.state[row].due

    @ti.kernel
    def close(self, mode: int) -> Counts:
        """Accrete, and check. Returns the schedule's `outcome`."""
        light(self.fields.capacity, 4)
        for i in counted(self.schedule.active_count(), self.fields.capacity):
            slot = self.involved[i]
            row = self.grid.row_of[slot]
            if not is_finite(self.state[row].position.sum() + self.state[row].velocity.sum()):
                self.schedule.fail(row, Fault.VELOCITY.value)
            if mode != PRIME:
                self.trajectory.accrete(self.fields.parameters(), row)
            if ti.static(self.model.is_self_gravitating):
                bounds = self.trajectory.bounds(row)
                self.grid.widen(row, bounds.search_radius, bounds.speed)
            if not self.state[row].status & ACCRETED:
                self.schedule.expect(slot, row)
        self.schedule.count_due(_always)
        number, due, coming, report = self.schedule.outcome()
        return counts(number, due, coming, report)
