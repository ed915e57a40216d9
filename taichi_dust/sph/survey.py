"""The pass between density and forces: what a particle must know before it can exchange anything."""

import taichi as ti

from ..neighbours.lists import Lists
from ..physics import dissipation, gas
from ..physics.elementary import larger, rank_of, ranked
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
        """Sum what the switches and the step size need."""
        a = self.working[slot]
        seen = ti.Struct(
            signal_speed=ti.max(a.sound_speed, a.transport_speed),
            step_limit=HUGE,
            total_weight=0.0,
            divergence=0.0,
            gas_gradient=ti.Matrix.zero(float, 3, 3),
        )
        if par.disc_viscosity == 0:
            self._sum(par, pool, slot, seen, True)
        else:
            self._sum(par, pool, slot, seen, False)
        self.working[slot].total_weight = seen.total_weight
        return seen

    @ti.func
    def _sum(self, par: Ref, pool: Ref, slot: int, seen: Ref, with_gradient: Ref) -> None:
        a, span, centre = self.working[slot], self.lists.spans[slot], self.points[slot].position
        fastest, closest, strictest = rank_of(seen.signal_speed), 0, rank_of(seen.step_limit)
        for entry in range(span.first, span.first + span.count):
            other = self.lists.slot(pool, entry)
            b, point = self.working[other], self.points[other]
            separation = centre - point.position - self.lists.shift(pool, entry)
            pair = make_pair(self.options.kernel, a, b, point.mass, separation)
            seen.total_weight += pair.weight
            seen.divergence += pair.weight_a * (a.velocity - b.velocity).dot(pair.unit)
            if ti.static(with_gradient):
                seen.gas_gradient += (a.gas_velocity - b.gas_velocity).outer_product(
                    pair.weight_a * pair.unit
                )
            interacts = pair.weight > 0
            approach = larger((b.gas_velocity - a.gas_velocity).dot(pair.unit), 0.0)
            closest = ti.max(closest, rank_of(ti.select(interacts, approach, 0.0)))
            fastest = ti.max(
                fastest, rank_of(ti.select(interacts, self._signal_speed(par, a, b, pair, approach), 0.0))
            )
            strictest = ti.min(strictest, rank_of(ti.select(interacts, b.step_limit, HUGE)))
        # Shear brings neighbours together too, but only compression makes the β term stiff.
        shock = ti.min(ranked(closest), self.options.kernel.support * a.h * ti.max(-seen.divergence, 0.0))
        seen.signal_speed, seen.step_limit = (
            ranked(fastest) + ti.max(par.beta - 1, 0.0) * shock,
            ranked(strictest),
        )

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
            self.working[slot].gas_budget = dissipation.spendable(
                gas_stock, dissipation.LEAST_GAS, total_weight
            )

    @ti.func
    def _signal_speed(self, par: Ref, a: Ref, b: Ref, pair: Ref, approach: float) -> float:
        sound = larger(a.sound_speed, b.sound_speed) * ti.max(par.alpha, a.alpha, 1.0)
        speed = larger(sound + approach, 0.5 * b.transport_speed)
        if ti.static(self.options.adiabatic):
            speed = larger(speed, 1.5 / a.gas_fraction * gas.conduction_speed(par, a, b, pair))
        return speed
