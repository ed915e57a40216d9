"""The default transport: the paper's flux, with the dust reconstructed to each pair's midpoint."""

from dataclasses import dataclass
from typing import Self

from ...device.language import Local, Static, Vec3, ti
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
from ..piece import Scratch, Stored
from .base import (
    DRIFT,
    Bounded,
    add_to_column,
    balance_phases,
    column,
    predict_drifts,
    predict_fractions,
    scheme_of,
    set_budgets,
)


@dataclass(frozen=True)
class SecondOrder(Bounded):
    """Where the limits withhold some flux, the dust falls behind its velocity, and its angular momentum
    drifts. So each particle sums that shortfall, and makes it up in its next step as `catch_up`.
    """

    heats: bool

    fields = (
        DRIFT,
        Stored("slope", "mass/length**4", "Gradient of the dust's density", 3, per_species=True, default=0.0),
        Stored(
            "catch_up", "length/time", "Drift that makes up a shortfall", 3, per_species=True, default=0.0
        ),
        Scratch("slope", "∇ρ_dj", 3, per_species=True, sent=True),
        Scratch("flow", "C ε_j (w_j + its catch-up)", 3, per_species=True),
        *Bounded.fields,
    )
    shared = Bounded.shared | {"smooth_flow": 3}
    shared |= dict.fromkeys(("density_share", "span", "follow", "swirl", "sonic", "quadratic", "distance"), 1)
    needs_normals = False

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls(scene.gas.adiabatic) if scheme_of(scene) == "conservative" and scene.reconstructs else None

    def numbers(self, scene: Scene) -> dict[str, float]:
        return {"beta": scene.dissipation.beta}

    @ti.func
    def predict(self, f: Store, par: Numbers, slot: int, row: int, times: Times) -> None:
        predict_fractions(f, slot, row, times)
        predict_drifts(f, slot, row, times)
        for j in range(f.model.species):
            f.dust[slot, j].slope = f.dust_state[row, j].slope

    @ti.func
    def survey_species(self, f: Store, slot: int, other: int, slope: Vec3, j: int, sums: Local) -> None:
        own = f.working[slot].density * f.dust[slot, j].fraction
        add_to_column(sums, j, (own - f.working[other].density * f.dust[other, j].fraction) * slope)

    @ti.func
    def conclude_species(self, f: Store, par: Numbers, slot: int, row: int, sums: Local) -> None:
        for j in range(f.model.species):
            slope = f.model.gradients.normal(f.working[slot], column(sums, j))
            f.dust[slot, j].slope = slope
            f.dust_state[row, j].slope = slope

    @ti.func
    def ration(self, f: Store, slot: int, row: int) -> None:
        set_budgets(f, slot, row)
        for j in range(f.model.species):
            flow = f.dust[slot, j].fraction * (f.dust[slot, j].drift + f.dust_state[row, j].catch_up)
            f.dust[slot, j].flow = f.model.gradients.normal(f.working[slot], flow)

    @ti.func
    def share(self, par: Numbers, a: Working, b: Working, pair: Pair, duration: float) -> Effect:
        bounds, flow = dissipation.flux_bounds(pair, a, b, duration), reconstruction.smooth_flow(a, b, pair)
        inverse_density, swirl = 2 / (a.density + b.density), smaller(a.swirl, b.swirl)
        return ti.Struct(
            density_share=a.density * inverse_density,
            span=pair.distance * inverse_density,
            smooth_flow=flow,
            follow=(1 + swirl) / (flow.norm_sqr() + TINY),  # or noise would pass for a share below 1
            swirl=swirl,
            sonic=pair.weight * 0.5 * (a.sound_speed + b.sound_speed),
            quadratic=pair.weight * par.beta,
            **bounds.entries,
        )

    @ti.func
    def zero_sums(self, lanes: Static) -> DustSums:
        zeros, vectors = ti.Vector.zero(float, lanes), ti.Matrix.zero(float, 3, lanes)
        gas = ti.Struct(force=ti.Vector.zero(float, 3), stiffness=0.0, heat=0.0)
        return ti.Struct(force=vectors, shortfall=vectors, stiffness=zeros, heat=zeros, gas=gas)

    @ti.func
    def flux(self, a: Working, b: Working, link: Link, dust_a: Lane, dust_b: Lane) -> float:
        return dissipation.bounded(reconstruction.face(link, dust_a, dust_b).limited, link, dust_a, dust_b)

    @ti.func
    def add_species(
        self,
        par: Numbers,
        a: Working,
        b: Working,
        link: Link,
        dust_a: Lane,
        dust_b: Lane,
        flux: float,
        j: int,
        sums: DustSums,
    ) -> Local:
        face = reconstruction.face(link, dust_a, dust_b)
        velocity_ab = a.velocity - b.velocity + dust_a.drift - dust_b.drift
        jump, mixing = reconstruction.velocity_jump(link, velocity_ab), face.roughness * ti.abs(flux)
        carried, recession = reconstruction.carriage(flux, mixing, velocity_ab, jump), jump.dot(link.unit)
        friction = reconstruction.friction(link, face, recession, dust_a, dust_b)
        add_to_column(sums.force, j, carried.force - friction * recession * link.unit)
        add_to_column(
            sums.shortfall, j, (face.free - flux) * face.inverse_mean * (0.5 * link.distance * link.unit)
        )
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
        """The catch-up is no faster than the drift, for which the step was chosen."""
        for j in range(f.model.species):
            shortfall, drift = column(sums.shortfall, j), f.dust[slot, j].drift.norm()
            share = f.working[slot].swirl * drift / ti.max(shortfall.norm(), drift, TINY)
            f.dust_state[row, j].catch_up = share * shortfall
        return balance_phases(f, slot, row, gas, sums)
