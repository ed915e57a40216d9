"""Where a particle of any set is at the current time, and how far it may go in its step."""

from ...device.language import Vec3, ti
from ...physics.engine_fields import ACCRETED
from ...physics.gravity.point_masses import NO_BODY
from ...physics.records import Parameters, Times
from ..fields import Fields
from ..neighbours.queries import Place

SEARCH_MARGIN = 1.02  # lets h converge a little above its prediction without a new search


class Trajectory:
    def __init__(self, fields: Fields) -> None:
        self.fields, self.model, self.state = fields, fields.model, fields.state
        self.accretes = bool(self.model.gravity)

    @ti.func
    def times(self, row: int) -> Times:
        clock = self.fields.clock[0]
        since = (clock.tick - self.state[row].start) * clock.tick_time
        ahead = (self.state[row].planned - clock.tick) * clock.tick_time
        return ti.Struct(since=since, ahead=ahead, past_middle=0.5 * (since - ahead))

    @ti.func
    def since_build(self) -> float:
        return self.fields.clock[0].since_build

    @ti.func
    def position(self, row: int) -> Vec3:
        times, state = self.times(row), self.state[row]
        return state.position + self.model.drift.motion(state, times).travel

    @ti.func
    def bounds(self, row: int) -> Place:
        """The greatest search radius and speed of a particle during its step."""
        state = self.state[row]
        step = (state.planned - state.start) * self.fields.clock[0].tick_time
        search_radius = (
            (SEARCH_MARGIN * self.model.kernel.support) * state.h * (1 + ti.max(state.expansion * step, 0.0))
        )
        return ti.Struct(
            search_radius=ti.select(state.status & ACCRETED, 0.0, search_radius),
            speed=self.model.drift.top_speed(state, step),
        )

    @ti.func
    def locate(self, row: int) -> Place:
        """What the grid needs. A particle that has left a periodic box is brought back."""
        position, bounds = self.position(row), self.bounds(row)
        if ti.static(self.model.periodic):
            period = self.fields.period()
            laps = ti.floor((position - self.fields.corner()) / ti.select(period > 0, period, 1.0))
            if bounds.search_radius > 0:
                self.state[row].position = self.state[row].position - laps * period
                position -= laps * period
        return ti.Struct(position=position, search_radius=bounds.search_radius, speed=bounds.speed)

    @ti.func
    def accreting_body(self, par: Parameters, position: Vec3) -> int:
        found = NO_BODY
        for term in ti.static(self.model.having("accreting_body")):
            found = ti.max(found, term.accreting_body(self.fields, par, position))
        return found

    @ti.func
    def accrete(self, par: Parameters, row: int) -> None:
        if ti.static(self.accretes):
            body = self.accreting_body(par, self.state[row].position)
            if body != NO_BODY:
                self.state[row].status = self.state[row].status | ACCRETED
                self.state[row].accretor = body
