"""The terminal velocity approximation: dust diffuses up the pressure gradient, and has no inertia."""

import taichi as ti

from ...physics import dissipation, terminal_velocity
from ...physics.types import Ref
from .base import Scheme


@ti.data_oriented
class Terminal(Scheme):
    @ti.func
    def zero_sums(self) -> Ref:
        return ti.Struct(heat=0.0)

    @ti.func
    def flux(self, a: Ref, b: Ref, link: Ref, dust_a: Ref, dust_b: Ref) -> float:
        return dissipation.bounded(
            terminal_velocity.diffusive_flux(link.pair, a, b, dust_a, dust_b), link, dust_a, dust_b
        )

    @ti.func
    def add_species(
        self, par: Ref, a: Ref, b: Ref, link: Ref, dust_a: Ref, dust_b: Ref, flux: float, j: int, sums: Ref
    ) -> Ref:
        return ti.Vector([flux, 0.0])

    @ti.func
    def add_gas(self, a: Ref, b: Ref, pair: Ref, totals: Ref, sums: Ref) -> None:
        sums.heat += 0.5 * totals[0] * (a.energy - b.energy)

    @ti.func
    def finish(self, par: Ref, slot: int, row: int, gas: Ref, sums: Ref) -> Ref:
        for j in range(self.options.species):
            time = self.predictor.stopping_time(par, self.fields.working[slot], slot, j)
            self.fields.dust_state[row, j].delta_v = -time * gas.pressure
        return ti.Struct(acceleration=ti.Vector.zero(float, 3), heat=sums.heat)
