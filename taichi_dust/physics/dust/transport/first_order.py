"""The paper's central flux, with upwind dissipation where a switch finds the dust rough."""

from dataclasses import dataclass
from typing import Self

from ....device.arrays import add_to_column
from ....device.elementary import TINY, larger, smaller
from ....device.language import Local, ti
from ....scene.scene import Scene
from ...records import (
    DustSums,
    Effect,
    Face,
    GasSums,
    Pair,
    Parameters,
    ParticleFields,
    Predicted,
    Species,
    Times,
)
from ...term import Scratch, Stored
from .fluxes import FULL_ROUGHNESS, NOISE_FLOOR, central_flux, momentum_flux
from .positivity_limiter import PositivityLimited, flux_limits, limited_flux
from .scheme import DRIFT, balance_phases, predict_drifts, predict_fractions, scheme_of

SWITCH_DECAY = 0.2  # the switch falls over h/(0.2 × signal speed)


@ti.func
def drift_speed(pair: Pair, dust_a: Species, dust_b: Species) -> float:
    """How fast the species crosses between two particles. The lesser ignores an empty one's velocity."""
    return smaller(ti.abs(dust_a.drift.dot(pair.unit)), ti.abs(dust_b.drift.dot(pair.unit)))


@ti.func
def density_jump(share_a: float, dust_a: Species, dust_b: Species) -> float:
    """(ρ_da − ρ_db)/ρ̄, given ρ_a/ρ̄."""
    return share_a * dust_a.fraction - (2 - share_a) * dust_b.fraction


@ti.func
def upwind_flux(pair: Pair, jump: float, dust_a: Species, dust_b: Species) -> float:
    return -pair.weight * larger(dust_a.switch, dust_b.switch) * drift_speed(pair, dust_a, dust_b) * jump


@ti.func
def dust_friction(
    par: Parameters, pair: Pair, mean_sound_speed: float, v_dot_r: float, dust_a: Species, dust_b: Species
) -> float:
    """The species' own viscosity: ε_ja f_dj = −friction (v_dj,ab·r̂) r̂, for approaching pairs.

    The sound speed fades out with the drift: dust that follows the gas feels the gas's viscosity.
    """
    linear = larger(dust_a.switch, dust_b.switch) * smaller(
        mean_sound_speed, 4 * drift_speed(pair, dust_a, dust_b)
    )
    signal = ti.select(v_dot_r < 0, linear - par.beta * v_dot_r, 0.0)
    return pair.weight * smaller(dust_a.fraction, dust_b.fraction) * signal


@ti.func
def next_switch(a: Predicted, dust_a: Species, net_jump: float, gross_jump: float) -> float:
    """Jumps cancel across a smooth profile and add up at a kink, a spike or the edge of the dust."""
    floor = 2 * NOISE_FLOOR * dust_a.fraction * a.total_weight
    roughness = ti.abs(net_jump) / (gross_jump + floor + TINY)
    target = ti.min((roughness / FULL_ROUGHNESS) ** 2, 1.0)
    fading = 1 + SWITCH_DECAY * a.sound_speed * a.since * a.inverse_h
    return ti.max(target, dust_a.switch / fading)


@dataclass(frozen=True)
class FirstOrder(PositivityLimited):
    """Each flux of mass carries its own phase's momentum and energy."""

    heats: bool

    fields = (
        DRIFT,
        Stored("switch", "1", "σ, the switch of the dust's dissipation", per_species=True, default=0.0),
        Scratch("switch", "σ", per_species=True),
        *PositivityLimited.fields,
    )
    face_members = PositivityLimited.face_members | {"density_share": 1}
    species_sums = {"force": 3} | dict.fromkeys(("stiffness", "heat", "net_jump", "gross_jump"), 1)

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return (
            cls(scene.gas.adiabatic)
            if scheme_of(scene) == "conservative" and not scene.reconstructs
            else None
        )

    def parameters(self, scene: Scene) -> dict[str, float]:
        return {"beta": scene.dissipation.beta}

    @ti.func
    def predict(self, f: ParticleFields, par: Parameters, slot: int, row: int, times: Times) -> None:
        predict_fractions(f, slot, row, times)
        predict_drifts(f, slot, row, times)
        for j in range(f.species()):
            f.dust[slot, j].switch = f.dust_state[row, j].switch

    @ti.func
    def face_terms(self, par: Parameters, a: Predicted, b: Predicted, pair: Pair, duration: float) -> Effect:
        bounds = flux_limits(pair, a, b, duration)
        return ti.Struct(density_share=2 * a.density / (a.density + b.density), **bounds.entries)

    @ti.func
    def flux(self, a: Predicted, b: Predicted, face: Face, dust_a: Species, dust_b: Species) -> float:
        jump = density_jump(face.density_share, dust_a, dust_b)
        flux = central_flux(face, dust_a, dust_b) + upwind_flux(face, jump, dust_a, dust_b)
        return limited_flux(flux, face, dust_a, dust_b)

    @ti.func
    def add_species(
        self,
        par: Parameters,
        a: Predicted,
        b: Predicted,
        face: Face,
        dust_a: Species,
        dust_b: Species,
        midpoint: Effect,
        j: int,
        sums: DustSums,
    ) -> Local:
        velocity_ab = a.velocity - b.velocity + dust_a.drift - dust_b.drift
        v_dot_r = (
            (a.velocity - b.velocity).dot(face.unit)
            + dust_a.drift.dot(face.unit)
            - dust_b.drift.dot(face.unit)
        )
        mixing = larger(dust_a.switch, dust_b.switch) * ti.abs(midpoint.flux)
        carried = momentum_flux(midpoint.flux, mixing, velocity_ab, velocity_ab)
        friction = dust_friction(par, face, 0.5 * (a.sound_speed + b.sound_speed), v_dot_r, dust_a, dust_b)
        add_to_column(sums.force, j, carried.force - friction * v_dot_r * face.unit)
        sums.stiffness[j] += ti.abs(carried.rate) + friction
        if ti.static(self.heats):
            sums.heat[j] += carried.heat + 0.5 * friction * v_dot_r**2
        jump = face.weight * density_jump(face.density_share, dust_a, dust_b)
        sums.net_jump[j] += jump
        sums.gross_jump[j] += ti.abs(jump)
        return ti.Vector([midpoint.flux, mixing])

    @ti.func
    def add_gas(self, a: Predicted, b: Predicted, face: Face, totals: Local, sums: DustSums) -> None:
        mixing = smaller(totals[1], ti.abs(totals[0]))
        velocity_ab = a.gas_velocity - b.gas_velocity
        carried = momentum_flux(-totals[0], mixing, velocity_ab, velocity_ab)
        sums.gas.force += carried.force
        sums.gas.stiffness += ti.abs(carried.rate)
        sums.gas.heat += carried.heat + carried.rate * (b.energy - a.energy)

    @ti.func
    def finish(
        self, f: ParticleFields, par: Parameters, slot: int, row: int, gas: GasSums, sums: DustSums
    ) -> Effect:
        for j in range(f.species()):
            f.dust_state[row, j].switch = next_switch(
                f.predicted[slot], f.dust[slot, j], sums.net_jump[j], sums.gross_jump[j]
            )
        return balance_phases(f, slot, row, gas, sums)
