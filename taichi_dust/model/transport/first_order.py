"""The paper's central flux, with upwind dissipation where a switch finds the dust rough."""

from dataclasses import dataclass
from typing import Self

from ...device.arrays import add_to_column
from ...device.language import Local, ti
from ...physics import dissipation, phases
from ...physics.elementary import larger, smaller
from ...physics.records import DustSums, Effect, GasSums, Lane, Link, Numbers, Pair, Store, Times, Working
from ...scene.model import Scene
from ..piece import Scratch, Stored
from .base import DRIFT, Bounded, balance_phases, predict_drifts, predict_fractions, scheme_of


@dataclass(frozen=True)
class FirstOrder(Bounded):
    """Each flux of mass carries its own phase's momentum and energy."""

    heats: bool

    fields = (
        DRIFT,
        Stored("switch", "1", "σ, the switch of the dust's dissipation", per_species=True, default=0.0),
        Scratch("switch", "σ", per_species=True),
        *Bounded.fields,
    )
    shared = Bounded.shared | {"density_share": 1}
    species_sums = {"force": 3} | dict.fromkeys(("stiffness", "heat", "net_jump", "gross_jump"), 1)

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return (
            cls(scene.gas.adiabatic)
            if scheme_of(scene) == "conservative" and not scene.reconstructs
            else None
        )

    def numbers(self, scene: Scene) -> dict[str, float]:
        return {"beta": scene.dissipation.beta}

    @ti.func
    def predict(self, f: Store, par: Numbers, slot: int, row: int, times: Times) -> None:
        predict_fractions(f, slot, row, times)
        predict_drifts(f, slot, row, times)
        for j in range(f.species()):
            f.dust[slot, j].switch = f.dust_state[row, j].switch

    @ti.func
    def share(self, par: Numbers, a: Working, b: Working, pair: Pair, duration: float) -> Effect:
        bounds = dissipation.flux_bounds(pair, a, b, duration)
        return ti.Struct(density_share=2 * a.density / (a.density + b.density), **bounds.entries)

    @ti.func
    def flux(self, a: Working, b: Working, link: Link, dust_a: Lane, dust_b: Lane) -> float:
        jump = dissipation.density_jump(link.density_share, dust_a, dust_b)
        flux = phases.central_flux(link, dust_a, dust_b) + dissipation.upwind_flux(link, jump, dust_a, dust_b)
        return dissipation.bounded(flux, link, dust_a, dust_b)

    @ti.func
    def add_species(
        self,
        par: Numbers,
        a: Working,
        b: Working,
        link: Link,
        dust_a: Lane,
        dust_b: Lane,
        face: Effect,
        j: int,
        sums: DustSums,
    ) -> Local:
        velocity_ab = a.velocity - b.velocity + dust_a.drift - dust_b.drift
        recession = (
            (a.velocity - b.velocity).dot(link.unit)
            + dust_a.drift.dot(link.unit)
            - dust_b.drift.dot(link.unit)
        )
        mixing = larger(dust_a.switch, dust_b.switch) * ti.abs(face.flux)
        carried = phases.carriage(face.flux, mixing, velocity_ab)
        friction = dissipation.friction(
            par, link, 0.5 * (a.sound_speed + b.sound_speed), recession, dust_a, dust_b
        )
        add_to_column(sums.force, j, carried.force - friction * recession * link.unit)
        sums.stiffness[j] += ti.abs(carried.rate) + friction
        if ti.static(self.heats):
            sums.heat[j] += carried.heat + 0.5 * friction * recession**2
        jump = link.weight * dissipation.density_jump(link.density_share, dust_a, dust_b)
        sums.net_jump[j] += jump
        sums.gross_jump[j] += ti.abs(jump)
        return ti.Vector([face.flux, mixing])

    @ti.func
    def add_gas(self, a: Working, b: Working, link: Link, totals: Local, sums: DustSums) -> None:
        mixing = smaller(totals[1], ti.abs(totals[0]))
        carried = phases.carriage(-totals[0], mixing, a.gas_velocity - b.gas_velocity)
        sums.gas.force += carried.force
        sums.gas.stiffness += ti.abs(carried.rate)
        sums.gas.heat += carried.heat + carried.rate * (b.energy - a.energy)

    @ti.func
    def finish(self, f: Store, par: Numbers, slot: int, row: int, gas: GasSums, sums: DustSums) -> Effect:
        for j in range(f.species()):
            f.dust_state[row, j].switch = dissipation.next_switch(
                f.working[slot], f.dust[slot, j], sums.net_jump[j], sums.gross_jump[j]
            )
        return balance_phases(f, slot, row, gas, sums)
