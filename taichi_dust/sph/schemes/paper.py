"""The paper's equations, with its shock test's dissipation ("paper"), its appendix's, or none."""

import taichi as ti

from ...physics import dissipation, paper_dissipation, phases
from ...physics.types import Ref
from .base import Scheme, add_to_column, column


@ti.data_oriented
class Paper(Scheme):
    @ti.func
    def zero_sums(self) -> Ref:
        lanes, vectors = (
            ti.Vector.zero(float, self.options.lanes),
            ti.Matrix.zero(float, 3, self.options.lanes),
        )
        zero = ti.Vector.zero(float, 3)
        # `withheld` is the flux that the bound on the fractions takes from the paper's. It is zero in
        # smooth flow. `force` and `stiffness` come from the momentum that it carries.
        return ti.Struct(
            acceleration=vectors,
            withheld=lanes,
            force=vectors,
            stiffness=lanes,
            heat=lanes,
            stress=zero,
            gas=ti.Struct(acceleration=zero, force=zero, stiffness=0.0, heat=0.0),
        )

    @ti.func
    def flux(self, a: Ref, b: Ref, link: Ref, dust_a: Ref, dust_b: Ref) -> float:
        flux = 0.0
        if ti.static(self.options.scheme == "paper"):
            flux = paper_dissipation.root_rate(link.pair, link.diffusion_speed, dust_a, dust_b)
        else:
            flux = dissipation.bounded(phases.central_flux(link.pair, dust_a, dust_b), link, dust_a, dust_b)
        return flux

    @ti.func
    def add_species(
        self, par: Ref, a: Ref, b: Ref, link: Ref, dust_a: Ref, dust_b: Ref, flux: float, j: int, sums: Ref
    ) -> Ref:
        pair, withheld = link.pair, 0.0
        velocity_ab = a.velocity - b.velocity + dust_a.drift - dust_b.drift
        acceleration = phases.advection(pair, a.velocity - b.velocity, dust_a.drift, dust_b.drift)
        if ti.static(self.options.scheme == "paper"):
            acceleration += paper_dissipation.delta_v_smoothing(
                par, pair, a, b, velocity_ab - (a.gas_velocity - b.gas_velocity)
            )
        else:
            withheld = flux - phases.central_flux(pair, dust_a, dust_b)
            smoothing = paper_dissipation.momentum_smoothing(par, pair, a, b, dust_a, dust_b)
            carried = phases.carriage(withheld, ti.abs(withheld), velocity_ab)
            acceleration += smoothing.acceleration
            add_to_column(sums.force, j, carried.force)
            sums.withheld[j] += withheld
            sums.stiffness[j] += carried.rate
            sums.heat[j] += smoothing.heat + carried.heat
        add_to_column(sums.acceleration, j, acceleration)
        return ti.Vector([withheld, 0.0])

    @ti.func
    def add_gas(self, a: Ref, b: Ref, pair: Ref, totals: Ref, sums: Ref) -> None:
        drift_a, drift_b = a.gas_velocity - a.velocity, b.gas_velocity - b.velocity
        carried = phases.carriage(-totals[0], ti.abs(totals[0]), a.gas_velocity - b.gas_velocity)
        sums.stress += phases.stress_force(pair, a, b)
        sums.gas.acceleration += phases.advection(pair, a.velocity - b.velocity, drift_a, drift_b)
        sums.gas.force += carried.force
        sums.gas.stiffness += carried.rate
        advected = carried.rate + a.gas_fraction * pair.weight_a * drift_a.dot(pair.unit)
        sums.gas.heat += carried.heat + advected * (b.energy - a.energy)

    @ti.func
    def finish(self, par: Ref, slot: int, row: int, gas: Ref, sums: Ref) -> Ref:
        a, total = (
            self.fields.working[slot],
            ti.Struct(acceleration=sums.stress + sums.gas.force, heat=sums.gas.heat),
        )
        on_gas = gas.pressure / a.gas_fraction + sums.gas.acceleration
        on_gas += sums.gas.force / dissipation.inertia(a, a.gas_fraction, sums.gas.stiffness)
        if ti.static(self.options.scheme != "paper"):  # which leaves the viscosity out of Δv
            on_gas += gas.viscosity / a.gas_fraction
        for j in range(self.options.species):
            own, force = self.fields.dust[slot, j], column(sums.force, j)
            # A species that is absent everywhere does not limit the step, so it is not advected.
            on_dust = ti.select(self.fields.grains[j].trace < 1, column(sums.acceleration, j), 0.0)
            on_dust += force / dissipation.inertia(a, own.fraction, sums.stiffness[j])
            self.fields.dust_state[row, j].delta_v_rate = on_dust - on_gas
            total.acceleration += force + sums.withheld[j] * (own.drift + a.velocity - a.gas_velocity)
            total.heat += sums.heat[j]
        return total
