"""The kick that closes one step of a particle and opens the next, with the drag solved inside it."""

import taichi as ti

from ..physics import drag_jacobi, drag_rational
from ..physics.drag_forecast import forecast
from ..physics.elementary import is_finite
from ..physics.gravity import damping, pull
from ..physics.paper_dissipation import fraction_from_root
from ..physics.types import TINY, Ref, Vec3
from ..sph.fields import HELD, Fields
from ..sph.predict import Predictor
from .faults import Fault

STIFFEST = 1e15  # a larger α Δt changes nothing that can be represented, and would overflow f32
NO_BODY = -1


@ti.data_oriented
class Kick:
    def __init__(self, fields: Fields, predictor: Predictor) -> None:
        self.fields, self.predictor, self.options = fields, predictor, fields.options
        self.state, self.dust_state = fields.state, fields.dust_state
        self.solve = {"jacobi": drag_jacobi.solve, "rational": drag_rational.solve}[self.options.solver]

    @ti.func
    def accreting_body(self, par: Ref, position: Vec3) -> int:
        found = NO_BODY
        for k in range(ti.cast(par.bodies, int)):
            body = self.fields.bodies[k]
            if found == NO_BODY and par.column_radius == 0:
                if (position - body.position).norm_sqr() < body.accretion_radius**2:
                    found = k
        return found

    @ti.func
    def apply(self, par: Ref, slot: int, row: int) -> None:
        a, position = self.fields.working[slot], self.fields.points[slot].position
        duration = 0.5 * (a.since + a.next)
        if self.state[row].status & HELD:
            for j in range(self.options.species):
                self.dust_state[row, j].delta_v_rate = ti.Vector.zero(float, 3)
            if par.held_below < position.x < par.held_above:
                self.state[row].status &= ~HELD
        else:
            self._add_external_forces(par, a, position, row)
            self.state[row].velocity += duration * self.state[row].acceleration
            if ti.static(self.options.adiabatic):
                self.state[row].energy += duration * self.state[row].heating
            if ti.static(self.options.species and not self.options.terminal):
                if duration > 0:
                    self._drag(par, a, slot, row, duration)
        self.state[row].position = position
        self.state[row].h, self.state[row].density, self.state[row].omega = a.h, a.density, a.omega
        self.state[row].start, self.state[row].planned = self.fields.clock[0].tick, self.state[row].due

    @ti.func
    def fault(self, row: int) -> int:
        """What is wrong with a particle, if anything."""
        state, dust, drift, fault = self.state[row], 0.0, 0.0, Fault.NONE.value
        for j in range(self.options.species):
            stock = self.dust_state[row, j].stock
            dust += fraction_from_root(stock) if ti.static(self.options.scheme == "paper") else stock
            drift += self.dust_state[row, j].delta_v.sum() + self.dust_state[row, j].delta_v_rate.sum()
        if not is_finite(state.position.sum() + state.velocity.sum() + state.acceleration.sum()):
            fault = Fault.VELOCITY.value
        elif not is_finite(dust) or dust >= 1:
            fault = Fault.FRACTION.value
        elif not is_finite(drift):
            fault = Fault.DELTA_V.value
        elif not is_finite(state.energy) or state.energy < 0:
            fault = Fault.ENERGY.value
        return fault

    @ti.func
    def _add_external_forces(self, par: Ref, a: Ref, position: Vec3, row: int) -> None:
        """They act on every phase alike, so Δv does not feel them."""
        acceleration, potential = self.state[row].acceleration, 0.0
        if ti.static(bool(self.options.external_force)):
            acceleration += self.options.external_force(position, a.velocity, self.fields.clock[0].time)
        self.state[row].hydro_acceleration = acceleration.norm()
        for k in range(ti.cast(par.bodies, int)):
            gravity = pull(par, self.fields.bodies[k], position)
            acceleration += gravity.acceleration
            potential += gravity.potential
        self.state[row].acceleration = acceleration + damping(par, position, a.velocity)
        self.state[row].potential = potential

    @ti.func
    def _drag(self, par: Ref, a: Ref, slot: int, row: int, duration: float) -> None:
        count = ti.static(self.options.species)
        scalars, vectors = ti.Vector.zero(float, count), ti.Matrix.zero(float, 3, count)
        mix = ti.Struct(rate=scalars, loading=scalars, delta_v=vectors, forcing=vectors)
        for j in range(count):
            now, state = self.fields.dust[slot, j], self.dust_state[row, j]
            speed = (now.drift + a.velocity - a.gas_velocity).norm()
            mix.rate[j] = ti.min(
                self.predictor.drag_rate(par, a, j, now.fraction, speed) * duration, STIFFEST
            )
            mix.loading[j] = now.fraction / a.gas_fraction
            for axis in ti.static(range(3)):
                mix.delta_v[axis, j] = state.delta_v[axis]
                mix.forcing[axis, j] = state.delta_v_rate[axis] * duration

        heat = self.solve(self.options.precision, mix)
        ahead, heating = forecast(mix, 0.5 * a.next / duration), 0.0
        inverse_wait = ti.select(a.next > 0, 2 / ti.max(a.next, TINY), 0.0)
        for j in range(count):
            middle = ti.Vector([mix.delta_v[axis, j] for axis in ti.static(range(3))])
            end = ti.Vector([ahead[axis, j] for axis in ti.static(range(3))])
            self.dust_state[row, j].delta_v = middle
            self.dust_state[row, j].delta_v_rate = (end - middle) * inverse_wait
            heating += mix.rate[j] * mix.loading[j] * end.norm_sqr() / duration
        if ti.static(self.options.adiabatic):
            self.state[row].energy += heat
            self.state[row].heating += heating
