"""The default transport: the paper's flux, with the dust reconstructed to each pair's midpoint."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ...device.arrays import add_to_column, column
from ...device.language import Local, ti
from ...physics import dissipation, reconstruction
from ...physics.elementary import smaller
from ...physics.records import (
    TINY,
    DustSums,
    Effect,
    GasSums,
    Lane,
    Link,
    Numbers,
    Pair,
    Store,
    Times,
    Working,
)
from ...scene.model import Scene
from ..piece import Declared, Stored
from .base import DRIFT, Bounded, balance_phases, predict_drifts, predict_fractions, scheme_of


@dataclass(frozen=True)
class SecondOrder(Bounded):
    heats: bool

    fields: ClassVar[Declared] = (
        DRIFT,
        Stored("slope", "mass/length**4", "∇ρ_dj", 3, per_species=True, default=0.0, surveyed=True),
        *Bounded.fields,
    )
    shared = Bounded.shared | dict.fromkeys(("area_a", "area_b", "velocity_ab", "smooth_flow"), 3)
    shared |= dict.fromkeys(("density_share", "span", "follow", "swirl", "sonic", "quadratic"), 1)
    shared |= dict.fromkeys(("supply_a", "supply_b"), 1)
    sided = dict.fromkeys(("central", "crossing", "donor", "step", "rise", "total"), 1)
    faced = dict.fromkeys(("flux", "roughness", "crossing"), 1)
    species_sums = {"force": 3, "moved": 3, "stiffness": 1, "heat": 1}  # noqa: RUF012

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        wanted = scheme_of(scene) == "conservative" and scene.reconstructs and cls.suits(scene)
        return cls(scene.gas.adiabatic) if wanted else None

    @classmethod
    def suits(cls, scene: Scene) -> bool:
        return not scene.sph.background_pressure

    def numbers(self, scene: Scene) -> dict[str, float]:
        return {"beta": scene.dissipation.beta}

    @ti.func
    def predict(self, f: Store, par: Numbers, slot: int, row: int, times: Times) -> None:
        predict_fractions(f, slot, row, times)
        predict_drifts(f, slot, row, times)

    @ti.func
    def survey_species(self, f: Store, slot: int, other: int, found: Effect, j: int, sums: Local) -> None:
        own = f.working[slot].density * f.dust[slot, j].fraction
        add_to_column(sums, j, (own - found.density * f.dust[other, j].fraction) * found.slope)

    @ti.func
    def conclude_species(self, f: Store, par: Numbers, slot: int, row: int, sums: Local) -> None:
        for j in range(f.species()):
            f.surveyed[row, j].slope = f.model.gradients.normal(f.working[slot], column(sums, j))

    @ti.func
    def share(self, par: Numbers, a: Working, b: Working, pair: Pair, duration: float) -> Effect:
        bounds, flow = dissipation.flux_bounds(pair, a, b, duration), reconstruction.smooth_flow(a, b, pair)
        inverse_density = 2 / (a.density + b.density)
        return ti.Struct(
            density_share=a.density * inverse_density,
            span=pair.distance * inverse_density,
            area_a=pair.weight_a * pair.normal_a,
            area_b=pair.weight_b * pair.normal_b,
            supply_a=reconstruction.gas_supply(a, b),
            supply_b=reconstruction.gas_supply(b, a),
            velocity_ab=a.velocity - b.velocity,
            smooth_flow=flow,
            follow=1 / (flow.norm_sqr() + TINY),
            swirl=smaller(a.swirl, b.swirl),
            sonic=pair.weight * 0.5 * (a.sound_speed + b.sound_speed),
            quadratic=pair.weight * par.beta,
            **bounds.entries,
        )

    @ti.func
    def sides(self, link: Link, dust_a: Lane, dust_b: Lane) -> Effect:
        return reconstruction.sides(link, dust_a, dust_b)

    @ti.func
    def face(self, a: Working, b: Working, link: Link, dust_a: Lane, dust_b: Lane, sides: Effect) -> Effect:
        face = reconstruction.face(link, sides)
        face.flux = dissipation.bounded(face.flux, link, dust_a, dust_b)
        return face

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
        flux, velocity_ab = face.flux, link.velocity_ab + (dust_a.drift - dust_b.drift)
        jump, mixing = reconstruction.velocity_jump(link, velocity_ab), face.roughness * ti.abs(flux)
        carried, recession = reconstruction.carriage(flux, mixing, velocity_ab, jump), jump.dot(link.unit)
        friction = reconstruction.friction(link, face, recession, dust_a, dust_b)
        add_to_column(sums.force, j, carried.force - friction * recession * link.unit)
        add_to_column(sums.moved, j, flux * (0.5 * link.distance * link.unit))
        sums.stiffness[j] += ti.abs(carried.rate) + 0.5 * friction
        if ti.static(self.heats):
            sums.heat[j] += carried.heat + 0.5 * friction * recession * velocity_ab.dot(link.unit)
        return ti.Vector([flux, mixing])

    @ti.func
    def add_gas(self, a: Working, b: Working, link: Link, totals: Local, sums: DustSums) -> None:
        velocity_ab, mixing = a.gas_velocity - b.gas_velocity, smaller(totals[1], ti.abs(totals[0]))
        jump = reconstruction.velocity_jump(link, velocity_ab)
        carried = reconstruction.carriage(-totals[0], mixing, velocity_ab, jump)
        sums.gas.force += carried.force
        sums.gas.stiffness += ti.abs(carried.rate)
        sums.gas.heat += carried.heat + carried.rate * (b.energy - a.energy)

    @ti.func
    def finish(self, f: Store, par: Numbers, slot: int, row: int, gas: GasSums, sums: DustSums) -> Effect:
        """The gas slips the opposite way to the dust, so it feels the opposite force."""
        a = f.working[slot]
        for j in range(f.species()):
            own = f.dust[slot, j]
            force = reconstruction.slip_force(a, column(sums.moved, j) - own.fraction * own.drift)
            add_to_column(sums.force, j, force)
            sums.gas.force -= force
            sums.gas.heat -= force.dot(own.drift + a.velocity - a.gas_velocity)
        return balance_phases(f, slot, row, gas, sums)
