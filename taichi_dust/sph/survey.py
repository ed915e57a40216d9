"""The pass between density and forces: what a particle must know before it can exchange anything."""

import taichi as ti

from ..neighbours.lists import Lists
from ..physics import dissipation, gas
from ..physics.smoothing import make_pair
from ..physics.types import HUGE, TINY, Ref
from .fields import Fields


@ti.data_oriented
class Survey:
    def __init__(self, fields: Fields, lists: Lists) -> None:
        self.fields, self.lists, self.options = fields, lists, fields.options
        self.points, self.working, self.dust = fields.points, fields.working, fields.dust

    @ti.func
    def look_around(self, par: Ref, pool: Ref, slot: int) -> Ref:
        """Trim the list to true neighbours, and sum what the switches and the step size need."""
        a, span, centre = self.working[slot], self.lists.spans[slot], self.points[slot].position
        seen = ti.Struct(
            signal_speed=ti.max(a.sound_speed, a.transport_speed),
            step_limit=HUGE,
            divergence=0.0,
            gas_gradient=ti.Matrix.zero(float, 3, 3),
        )
        kept, total_weight = span.first, 0.0
        for entry in range(span.first, span.first + span.count):
            other = self.lists.slot(pool, entry)
            b, point = self.working[other], self.points[other]
            separation = centre - point.position - self.lists.shift(pool, entry)
            pair = make_pair(self.options.kernel, a, b, point.mass, separation)
            interacts = ti.cast(pair.weight > 0, int) & ti.cast(separation.norm_sqr() > 0, int)
            self.lists.move(pool, entry, kept)
            kept += interacts
            total_weight += pair.weight
            seen.divergence += pair.weight_a * (a.velocity - b.velocity).dot(pair.unit)
            if par.disc_viscosity == 0:
                seen.gas_gradient += (a.gas_velocity - b.gas_velocity).outer_product(pair.weight_a * pair.unit)
            seen.signal_speed = ti.max(seen.signal_speed, interacts * self._signal_speed(par, a, b, pair))
            seen.step_limit = ti.min(seen.step_limit, ti.select(interacts, b.step_limit, HUGE))
        self.lists.spans[slot].count = kept - span.first
        self.working[slot].total_weight = total_weight
        return seen

    @ti.func
    def update_switch(self, par: Ref, slot: int, row: int, seen: Ref) -> None:
        a, divergence = self.working[slot], seen.gas_gradient.trace()
        alpha = par.alpha
        if par.disc_viscosity == 0:
            change = self.fields.state[row].gas_divergence - divergence
            steepening = ti.select(a.since > 0, change / ti.max(a.since, TINY), 0.0)
            alpha = gas.viscosity_switch(par, a, seen.gas_gradient, steepening)
        self.working[slot].alpha, self.fields.state[row].alpha = alpha, alpha
        self.fields.state[row].gas_divergence = divergence
        self.fields.state[row].expansion = seen.divergence / 3

    @ti.func
    def set_budgets(self, slot: int, row: int) -> None:
        """Share out what the particle holds among the pairs that are about to draw on it."""
        if ti.static(self.options.species and self.options.scheme != "paper"):
            total_weight, gas_stock, dust_budget = self.working[slot].total_weight, 1.0, 0.0
            for j in range(self.options.species):
                stock = self.fields.dust_state[row, j].stock
                self.dust[slot, j].budget = dissipation.spendable(stock, TINY, total_weight)
                dust_budget += self.dust[slot, j].budget
                gas_stock -= stock
            self.working[slot].dust_budget = dust_budget
            self.working[slot].gas_budget = dissipation.spendable(gas_stock, dissipation.LEAST_GAS, total_weight)

    @ti.func
    def _signal_speed(self, par: Ref, a: Ref, b: Ref, pair: Ref) -> float:
        approach = ti.max((b.gas_velocity - a.gas_velocity).dot(pair.unit), 0.0)
        sound = ti.max(a.sound_speed, b.sound_speed) * ti.max(par.alpha, a.alpha, 1.0)
        speed = ti.max(sound, a.transport_speed, b.transport_speed) + ti.max(par.beta, 1.0) * approach
        if ti.static(self.options.adiabatic):
            speed = ti.max(speed, 1.5 * gas.conduction_speed(par, a, b, pair) / a.gas_fraction)
        return speed
