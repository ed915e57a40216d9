"""The loop over one particle's neighbours that gives every rate but the drag and gravity.

Dust moves by transfers between pairs. A pair is visited whenever either particle is active, and both
book the same transfer, so each species' mass is conserved across time bins. Each particle gathers its
own side, which needs no atomic operation.
"""

import taichi as ti

from ..physics.elementary import larger, smaller
from ..neighbours.lists import Lists
from ..physics import dissipation, gas, paper_dissipation, phases, terminal_velocity
from ..physics.smoothing import make_pair
from ..physics.types import HUGE, Ref, Vec3
from .fields import HELD, Fields
from .links import BATCH, ROWS, Links, recall, stash
from .predict import Predictor


@ti.data_oriented
class Forces:
    def __init__(self, fields: Fields, lists: Lists, predictor: Predictor) -> None:
        self.fields, self.lists, self.predictor, self.options = fields, lists, predictor, fields.options
        self.points, self.working, self.dust = fields.points, fields.working, fields.dust
        self.state, self.dust_state = fields.state, fields.dust_state
        self.links = Links(fields, lists)
        self.drifting = self.options.species > 0 and not self.options.terminal

    @ti.func
    def evaluate(self, par: Ref, pool: Ref, slot: int, row: int) -> None:
        """Write an active particle's rates into its state, and book its transfers."""
        a, span, zero = self.working[slot], self.lists.spans[slot], ti.Vector.zero(float, 3)
        # Forces are per unit mass of mixture, and so is `heat`.
        sums = ti.Struct(pressure=zero, viscosity=zero, stress=zero, advection=zero, mixing=zero, inflow=0.0, heat=0.0)
        dust = self._dust_sums()
        scratch = ti.Matrix.zero(float, ROWS + 1, BATCH)
        left = ti.select(self.state[row].status & HELD, 0, span.count)
        while left > 0:
            self._add_batch(par, pool, slot, span.first + span.count - left, ti.min(left, BATCH), scratch, sums, dust)
            left -= BATCH

        self.state[row].acceleration = sums.pressure + sums.viscosity + sums.stress + sums.mixing
        for j in range(self.options.species):
            booked = self.dust_state[row, j].stock
            self.dust_state[row, j].initial, self.dust_state[row, j].rate = booked + dust.closing[j], dust.rate[j]
            self.dust_state[row, j].stock = booked + dust.whole[j]
            if ti.static(self.options.terminal):
                self.dust_state[row, j].delta_v = -self.predictor.stopping_time(par, a, slot, j) * sums.pressure
        if ti.static(self.drifting):
            self._store_drift_rates(par, slot, row, sums, dust)
        if ti.static(self.options.adiabatic):
            self.state[row].heating = sums.heat / a.gas_fraction

    @ti.func
    def book_passive(self, par: Ref, pool: Ref, slot: int, row: int) -> float:
        """Book a resting particle's transfers with its active neighbours. Returns their shortest step."""
        a, span, shortest = self.working[slot], self.lists.spans[slot], HUGE
        booked = ti.Vector.zero(float, self.options.lanes)
        for entry in range(span.first, span.first + span.count):
            link, other = self.links.make(par, pool, entry, slot), self.lists.slot(pool, entry)
            if link.pair.weight > 0:
                b = self.working[other]
                shortest = smaller(shortest, ti.select(b.next > 0, b.next, HUGE))
                if ti.static(self.options.species):
                    for j in range(self.fields.lanes()):
                        booked[j] += link.whole * self._flux(a, b, link, self.dust[slot, j], self.dust[other, j])
        if not self.state[row].status & HELD:
            for j in range(self.options.species):
                self.dust_state[row, j].stock += booked[j]
        return shortest

    @ti.func
    def _add_batch(self, par: Ref, pool: Ref, slot: int, first: int, count: int, batch: Ref, sums: Ref, dust: Ref) -> None:
        """Three short loops, because the first and last vectorise across neighbours and the second across species."""
        a = self.working[slot]
        for k in range(count):
            link = self.links.make(par, pool, first + k, slot)
            self._add_gas_terms(par, a, self.working[self.lists.slot(pool, first + k)], link, sums)
            if ti.static(self.options.species):
                stash(batch, k, link)
        if ti.static(self.options.species):
            for k in range(count):
                link, other = recall(batch, k), self.lists.slot(pool, first + k)
                batch[ROWS, k] = 0.0
                if link.pair.weight > 0:
                    batch[ROWS, k] = self._add_dust_terms(par, a, self.working[other], link, slot, other, dust)
            for k in range(count):
                b = self.working[self.lists.slot(pool, first + k)]
                self._add_gas_exchange(a, b, recall(batch, k).pair, -batch[ROWS, k], sums)

    @ti.func
    def _add_gas_terms(self, par: Ref, a: Ref, b: Ref, link: Ref, sums: Ref) -> None:
        pair = link.pair
        recession = (a.gas_velocity - b.gas_velocity).dot(pair.unit)
        viscous_a, viscous_b = gas.viscous_pressure(par, a, pair, recession), gas.viscous_pressure(par, b, pair, recession)
        sums.pressure += (pair.weight_a * a.specific_pressure + pair.weight_b * b.specific_pressure) * pair.unit
        sums.viscosity += (pair.weight_a * viscous_a + pair.weight_b * viscous_b) * pair.unit
        if ti.static(self.options.adiabatic):
            sums.heat -= pair.weight_a * (a.specific_pressure + viscous_a) * recession
            sums.heat -= pair.weight * link.diffusion_speed * (a.energy - b.energy)

    @ti.func
    def _add_gas_exchange(self, a: Ref, b: Ref, pair: Ref, inflow: float, sums: Ref) -> None:
        """The gas's own drift through the particle. `inflow` is what the central terms leave out."""
        if ti.static(self.options.terminal):
            sums.heat += 0.5 * inflow * (b.energy - a.energy)
        else:
            drift_a, drift_b = a.gas_velocity - a.velocity, b.gas_velocity - b.velocity
            arriving = larger(inflow, 0.0)
            mixed = dissipation.mixing(arriving, a.gas_velocity - b.gas_velocity)
            sums.stress += phases.stress_force(pair, a, b)
            sums.advection += phases.advection(pair, a.velocity - b.velocity, drift_a, drift_b)
            sums.mixing += mixed.force
            sums.inflow += arriving
            carried = arriving + a.gas_fraction * pair.weight_a * drift_a.dot(pair.unit)
            sums.heat += mixed.heat + carried * (b.energy - a.energy)

    @ti.func
    def _dust_sums(self) -> Ref:
        scalars, vectors = ti.Vector.zero(float, self.options.lanes), ti.Matrix.zero(float, 3, self.options.lanes)
        return ti.Struct(
            rate=scalars,
            closing=scalars,
            whole=scalars,
            added=scalars,  # the flux beyond the central one
            inflow=scalars,  # the inward part of that
            heat=scalars,
            net_jump=scalars,
            gross_jump=scalars,
            acceleration=vectors,  # per unit mass of the species
            force=vectors,  # per unit mass of mixture
        )

    @ti.func
    def _flux(self, a: Ref, b: Ref, link: Ref, dust_a: Ref, dust_b: Ref) -> float:
        """This pair's part of the rate of one species' stock."""
        pair, flux = link.pair, 0.0
        if ti.static(self.options.scheme == "paper"):
            flux = paper_dissipation.root_rate(pair, link.diffusion_speed, dust_a, dust_b)
        else:
            if ti.static(self.options.terminal):
                flux = terminal_velocity.diffusive_flux(pair, a, b, dust_a, dust_b)
            else:
                flux = phases.central_flux(pair, dust_a, dust_b)
            if ti.static(self.options.scheme == "conservative"):
                jump = dissipation.density_jump(link.density_share, dust_a, dust_b)
                flux += dissipation.upwind_flux(pair, jump, dust_a, dust_b)
            flux = dissipation.bounded(flux, link, dust_a, dust_b)
        return flux

    @ti.func
    def _add_dust_terms(self, par: Ref, a: Ref, b: Ref, link: Ref, slot: int, other: int, sums: Ref) -> float:
        """The loop over species, which the compiler vectorises. Returns the dust that displaces gas."""
        pair, velocity_ab, displacing = link.pair, a.velocity - b.velocity, 0.0
        for j in range(self.fields.lanes()):
            dust_a, dust_b = self.dust[slot, j], self.dust[other, j]
            flux = self._flux(a, b, link, dust_a, dust_b)
            sums.rate[j] += flux
            sums.closing[j] += flux * link.closing
            sums.whole[j] += flux * link.whole
            if ti.static(self.options.terminal):
                displacing += flux
            else:
                acceleration = phases.advection(pair, velocity_ab, dust_a.drift, dust_b.drift)
                if ti.static(self.options.scheme == "paper"):
                    delta_v_ab = velocity_ab + dust_a.drift - dust_b.drift - (a.gas_velocity - b.gas_velocity)
                    acceleration += paper_dissipation.delta_v_smoothing(par, pair, a, b, delta_v_ab)
                else:
                    added = flux - phases.central_flux(pair, dust_a, dust_b)
                    displacing += added
                    acceleration += self._dissipate(par, a, b, link, dust_a, dust_b, added, j, sums)
                for axis in ti.static(range(3)):
                    sums.acceleration[axis, j] += acceleration[axis]
        return displacing

    @ti.func
    def _dissipate(self, par: Ref, a: Ref, b: Ref, link: Ref, dust_a: Ref, dust_b: Ref, added: float, j: int, sums: Ref) -> Vec3:
        """Sum the conservative dissipation of one species. Returns any part that acts on Δv_j alone."""
        pair, velocity_ab = link.pair, a.velocity - b.velocity + dust_a.drift - dust_b.drift
        effect, acceleration = dissipation.mixing(larger(added, 0.0), velocity_ab), ti.Vector.zero(float, 3)
        if ti.static(self.options.scheme == "conservative"):
            recession, jump = velocity_ab.dot(pair.unit), dissipation.density_jump(link.density_share, dust_a, dust_b)
            push = dissipation.viscous_push(par, pair, 0.5 * (a.sound_speed + b.sound_speed), recession, dust_a, dust_b)
            effect.force += push * pair.unit
            effect.heat -= 0.5 * push * recession
            sums.net_jump[j] += pair.weight * jump
            sums.gross_jump[j] += pair.weight * ti.abs(jump)
        else:
            smoothing = paper_dissipation.momentum_smoothing(par, pair, a, b, dust_a, dust_b)
            acceleration = smoothing.acceleration
            effect.heat += smoothing.heat
        sums.added[j] += added
        sums.inflow[j] += larger(added, 0.0)
        if ti.static(self.options.adiabatic):
            sums.heat[j] += effect.heat
        for axis in ti.static(range(3)):
            sums.force[axis, j] += effect.force[axis]
        return acceleration

    @ti.func
    def _store_drift_rates(self, par: Ref, slot: int, row: int, sums: Ref, dust: Ref) -> None:
        """A_j is the acceleration of the species less that of the gas."""
        a = self.working[slot]
        duration, gas_drift = 0.5 * (a.since + a.next), a.gas_velocity - a.velocity
        on_gas = sums.pressure if ti.static(self.options.scheme == "paper") else sums.pressure + sums.viscosity
        gas_inertia = dissipation.inertia(a.gas_fraction, sums.inflow, duration)
        gas_acceleration = on_gas / a.gas_fraction + sums.mixing / gas_inertia + sums.advection
        for j in range(self.options.species):
            own = self.dust[slot, j]
            force = ti.Vector([dust.force[axis, j] for axis in ti.static(range(3))])
            acceleration = ti.Vector([dust.acceleration[axis, j] for axis in ti.static(range(3))])
            # A species that is absent everywhere does not limit the step, so it is not advected.
            acceleration *= self.fields.grains[j].present
            acceleration += force / dissipation.inertia(own.fraction, dust.inflow[j], duration)
            self.dust_state[row, j].delta_v_rate = acceleration - gas_acceleration
            self.state[row].acceleration += force + dust.added[j] * (own.drift - gas_drift)
            sums.heat += dust.heat[j]
            if ti.static(self.options.scheme == "conservative"):
                switch = dissipation.next_switch(a, own, dust.net_jump[j], dust.gross_jump[j])
                self.dust_state[row, j].switch = par.dust_switch * switch
