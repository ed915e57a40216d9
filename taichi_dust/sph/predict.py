"""From a particle's state to its working record at the current time."""

import taichi as ti

from ..physics import drag_laws, gas, phases, terminal_velocity
from ..physics.elementary import extrapolate_positive
from ..physics.paper_dissipation import fraction_from_root
from ..physics.types import TINY, Ref, Vec3
from .fields import ACCRETED, Fields

REACH_MARGIN = 1.02  # lets h converge a little above its prediction without a new search
CROSSING_FACTOR = 2.5  # keeps the bound on dust fluxes idle in smooth flow
DIFFUSION_FACTOR = 1 / 0.3  # with a Courant factor of 0.3, Δt < 0.09 h²/diffusivity


@ti.data_oriented
class Predictor:
    def __init__(self, fields: Fields) -> None:
        self.fields, self.options = fields, fields.options
        self.state, self.dust_state = fields.state, fields.dust_state
        self.working, self.dust = fields.working, fields.dust

    @ti.func
    def times(self, row: int) -> Ref:
        clock = self.fields.clock[0]
        since = (clock.tick - self.state[row].start) * clock.tick_time
        ahead = (self.state[row].planned - clock.tick) * clock.tick_time
        return ti.Struct(since=since, ahead=ahead, past_middle=0.5 * (since - ahead))

    @ti.func
    def position(self, row: int, times: Ref) -> Vec3:
        """On the parabola that the leapfrog gives for a step ending at any time."""
        state = self.state[row]
        return state.position + times.since * (state.velocity - 0.5 * times.ahead * state.acceleration)

    @ti.func
    def bounds(self, row: int) -> Ref:
        """The greatest reach and speed of a particle during its step."""
        state = self.state[row]
        step = (state.planned - state.start) * self.fields.clock[0].tick_time
        reach = (
            (REACH_MARGIN * self.options.kernel.support) * state.h * (1 + ti.max(state.expansion * step, 0.0))
        )
        return ti.Struct(
            reach=ti.select(state.status & ACCRETED, 0.0, reach),
            speed=state.velocity.norm() + 0.5 * step * state.acceleration.norm(),
        )

    @ti.func
    def locate(self, row: int) -> Ref:
        """What the grid needs. A particle that has left a periodic box is brought back."""
        position, bounds = self.position(row, self.times(row)), self.bounds(row)
        if ti.static(self.options.periodic):
            period = self.fields.period()
            laps = ti.floor((position - self.fields.corner()) / ti.select(period > 0, period, 1.0))
            if bounds.reach > 0:
                self.state[row].position -= laps * period
                position -= laps * period
        return ti.Struct(position=position, reach=bounds.reach, speed=bounds.speed)

    @ti.func
    def shorten(self, row: int) -> None:
        """Take back the part of a woken particle's opening kick that its shorter step does not earn."""
        if self.state[row].planned > self.fields.clock[0].tick:
            excess = 0.5 * self.times(row).ahead
            self.state[row].velocity -= excess * self.state[row].acceleration
            self.state[row].energy = extrapolate_positive(
                self.state[row].energy, -excess * self.state[row].heating
            )
            for j in range(self.options.species):
                self.dust_state[row, j].delta_v -= excess * self.dust_state[row, j].delta_v_rate
            self.state[row].planned = self.fields.clock[0].tick

    @ti.func
    def predict(self, par: Ref, slot: int, row: int) -> None:
        """Everything that does not wait for the density."""
        times, state = self.times(row), self.state[row]
        position = self.position(row, times)
        velocity = state.velocity + times.past_middle * state.acceleration
        energy = extrapolate_positive(state.energy, times.past_middle * state.heating)
        growth = extrapolate_positive(1.0, times.since * state.expansion)
        self.fields.points[slot] = ti.Struct(position=position, mass=state.mass)
        self.working[slot].velocity, self.working[slot].gas_velocity = velocity, velocity
        self.working[slot].energy = energy
        self.working[slot].sound_speed = gas.sound_speed(self.options.adiabatic, par, position, energy)
        self.working[slot].h, self.working[slot].density = state.h * growth, state.density / growth**3
        self.working[slot].omega, self.working[slot].alpha = state.omega, state.alpha
        self.working[slot].since, self.working[slot].ahead = times.since, times.ahead
        self.working[slot].next, self.working[slot].step_limit = times.ahead, state.step_limit
        self.working[slot].gas_fraction, self.working[slot].transport_speed = 1.0, 0.0
        if ti.static(self.options.species):
            self._predict_fractions(slot, row, times.since)
            if ti.static(not self.options.terminal):
                self._predict_drifts(slot, row, times.past_middle)

    @ti.func
    def complete(self, par: Ref, slot: int, row: int) -> None:
        """The rest, once h, ρ and Ω are known."""
        a = self.working[slot]
        self.working[slot].inverse_h = 1 / a.h
        self.working[slot].gradient_scale = 1 / (a.omega * (a.density * a.h**2) * a.h**2)
        self.working[slot].specific_pressure = a.gas_fraction * a.sound_speed**2 / par.gamma
        if ti.static(self.options.terminal):
            self._set_mobilities(par, slot, row)

    @ti.func
    def drag_rate(self, par: Ref, a: Ref, j: int, fraction: float, speed: float) -> float:
        """α_j."""
        surroundings = ti.Struct(density=a.density * a.gas_fraction, sound_speed=a.sound_speed)
        grain = self.fields.grains[j]
        rate = 0.0
        if ti.static(not self.options.drag_law):
            rate = drag_laws.drag_rate(par, surroundings, grain, a.density * fraction, speed)
        else:
            rate = self.options.drag_law(j, surroundings.density, a.density * fraction, a.sound_speed, speed)
        return par.drag_scale * rate

    @ti.func
    def stopping_time(self, par: Ref, a: Ref, slot: int, j: int) -> float:
        """As the TVA uses it."""
        rate = self.drag_rate(par, a, j, self.dust[slot, j].fraction, 0.0)
        return terminal_velocity.stopping_time(ti.static(self.options.scheme == "tva_limited"), rate, a)

    @ti.func
    def _predict_fractions(self, slot: int, row: int, since: float) -> None:
        """These only feed the rates. The fractions themselves change by booked transfers alone."""
        total, initial_gas, gas_change = 0.0, 1.0, 0.0
        for j in range(self.options.species):
            dust = self.dust_state[row, j]
            fraction = extrapolate_positive(dust.initial, since * dust.rate)
            if ti.static(self.options.scheme == "paper"):
                self.dust[slot, j].root = dust.initial + since * dust.rate
                fraction = fraction_from_root(self.dust[slot, j].root)
            self.dust[slot, j].fraction = fraction
            total += fraction
            initial_gas -= dust.initial
            gas_change -= since * dust.rate
        gas_fraction = 1 - total
        if ti.static(self.options.scheme != "paper"):
            gas_fraction = extrapolate_positive(initial_gas, gas_change)
            share = 1 / (gas_fraction + total)
            gas_fraction *= share
            for j in range(self.options.species):
                self.dust[slot, j].fraction *= share
        self.working[slot].gas_fraction = gas_fraction

    @ti.func
    def _predict_drifts(self, slot: int, row: int, past_middle: float) -> None:
        gas_drift = ti.Vector.zero(float, 3)
        for j in range(self.options.species):
            dust = self.dust_state[row, j]
            delta_v = dust.delta_v + past_middle * dust.delta_v_rate
            self.dust[slot, j].drift = delta_v
            gas_drift -= self.dust[slot, j].fraction * delta_v
            if ti.static(self.options.scheme == "conservative"):
                self.dust[slot, j].switch = dust.switch
        fastest = gas_drift.norm_sqr()
        for j in range(self.options.species):
            drift = self.dust[slot, j].drift + gas_drift
            self.dust[slot, j].drift = drift
            if self.dust[slot, j].fraction > self.fields.grains[j].trace:
                fastest = ti.max(fastest, drift.norm_sqr())
        self.working[slot].gas_velocity += gas_drift
        if ti.static(self.options.papers_equations):
            stress = phases.stress_of(self.working[slot].gas_fraction, gas_drift)
            for j in range(self.options.species):
                stress += phases.stress_of(self.dust[slot, j].fraction, self.dust[slot, j].drift)
            self.working[slot].stress = stress
        self.working[slot].transport_speed = ti.max(
            CROSSING_FACTOR * ti.sqrt(fastest), self.working[slot].sound_speed + gas_drift.norm()
        )

    @ti.func
    def _set_mobilities(self, par: Ref, slot: int, row: int) -> None:
        a, mean_time, fastest = self.working[slot], 0.0, 0.0
        for j in range(self.options.species):
            fraction = self.dust[slot, j].fraction
            self.dust[slot, j].mobility = fraction * self.stopping_time(par, a, slot, j)
            mean_time += self.dust[slot, j].mobility
            if fraction > self.fields.grains[j].trace:
                fastest = ti.max(fastest, self.dust_state[row, j].delta_v.norm_sqr())
        for j in range(self.options.species):
            self.dust[slot, j].mobility -= self.dust[slot, j].fraction * mean_time
        diffusion = DIFFUSION_FACTOR * mean_time * a.sound_speed**2 / ti.max(a.h, TINY)
        self.working[slot].transport_speed = ti.max(diffusion, CROSSING_FACTOR * ti.sqrt(fastest))
