"""The default scheme: each flux of mass carries its own phase's momentum and energy."""

import taichi as ti

from ...physics import dissipation, phases
from ...physics.elementary import larger, smaller
from ...physics.types import Ref
from .base import Scheme, add_to_column, column


@ti.data_oriented
class Conservative(Scheme):
    @ti.func
    def zero_sums(self) -> Ref:
        lanes = ti.Vector.zero(float, self.options.lanes)
        return ti.Struct(
            force=ti.Matrix.zero(float, 3, self.options.lanes),
            stiffness=lanes,
            heat=lanes,
            net_jump=lanes,
            gross_jump=lanes,
            gas=ti.Struct(force=ti.Vector.zero(float, 3), stiffness=0.0, heat=0.0),
        )

    @ti.func
    def flux(self, a: Ref, b: Ref, link: Ref, dust_a: Ref, dust_b: Ref) -> float:
        jump = dissipation.density_jump(link.density_share, dust_a, dust_b)
        flux = phases.central_flux(link.pair, dust_a, dust_b) + dissipation.upwind_flux(
            link.pair, jump, dust_a, dust_b
        )
        return dissipation.bounded(flux, link, dust_a, dust_b)

    @ti.func
    def add_species(
        self, par: Ref, a: Ref, b: Ref, link: Ref, dust_a: Ref, dust_b: Ref, flux: float, j: int, sums: Ref
    ) -> Ref:
        pair, velocity_ab = link.pair, a.velocity - b.velocity + dust_a.drift - dust_b.drift
        recession = (
            (a.velocity - b.velocity).dot(pair.unit)
            + dust_a.drift.dot(pair.unit)
            - dust_b.drift.dot(pair.unit)
        )
        mixing = larger(dust_a.switch, dust_b.switch) * ti.abs(flux)
        carried = phases.carriage(flux, mixing, velocity_ab)
        friction = dissipation.friction(
            par, pair, 0.5 * (a.sound_speed + b.sound_speed), recession, dust_a, dust_b
        )
        add_to_column(sums.force, j, carried.force - friction * recession * pair.unit)
        sums.stiffness[j] += ti.abs(carried.rate) + friction
        if ti.static(self.options.adiabatic):
            sums.heat[j] += carried.heat + 0.5 * friction * recession**2
        jump = pair.weight * dissipation.density_jump(link.density_share, dust_a, dust_b)
        sums.net_jump[j] += jump
        sums.gross_jump[j] += ti.abs(jump)
        return ti.Vector([flux, mixing])

    @ti.func
    def add_gas(self, a: Ref, b: Ref, pair: Ref, totals: Ref, sums: Ref) -> None:
        flux, mixing = -totals[0], smaller(totals[1], ti.abs(totals[0]))
        carried = phases.carriage(flux, mixing, a.gas_velocity - b.gas_velocity)
        sums.gas.force += carried.force
        sums.gas.stiffness += ti.abs(carried.rate)
        sums.gas.heat += carried.heat + carried.rate * (b.energy - a.energy)

    @ti.func
    def finish(self, par: Ref, slot: int, row: int, gas: Ref, sums: Ref) -> Ref:
        """A_j is the acceleration of the species less that of the gas."""
        a, total = self.fields.working[slot], ti.Struct(acceleration=sums.gas.force, heat=sums.gas.heat)
        on_gas = (gas.pressure + gas.viscosity) / a.gas_fraction
        on_gas += sums.gas.force / dissipation.inertia(a, a.gas_fraction, sums.gas.stiffness)
        for j in range(self.options.species):
            own, state, force = (
                self.fields.dust[slot, j],
                self.fields.dust_state[row, j],
                column(sums.force, j),
            )
            on_dust = force / dissipation.inertia(a, own.fraction, sums.stiffness[j])
            switch = dissipation.next_switch(a, own, sums.net_jump[j], sums.gross_jump[j])
            self.fields.dust_state[row, j].delta_v_rate, self.fields.dust_state[row, j].switch = (
                on_dust - on_gas,
                switch,
            )
            # The last term is the momentum gained by swapping gas for dust.
            total.acceleration += force + state.rate * (own.drift + a.velocity - a.gas_velocity)
            total.heat += sums.heat[j]
        return total
