"""The terminal velocity approximation: dust diffuses up the pressure gradient, and has no inertia."""

from dataclasses import dataclass
from typing import Self

from ...device.language import Local, ti
from ...physics import dissipation, terminal_velocity
from ...physics.records import TINY, DustSums, Effect, GasSums, Lane, Link, Numbers, Store, Times, Working
from ...scene.model import Scene
from ..piece import Scratch
from .base import Bounded, drag_target, predict_fractions

DIFFUSION_FACTOR = 1 / 0.3  # with a Courant factor of 0.3, Δt < 0.09 h²/diffusivity


@dataclass(frozen=True)
class Terminal(Bounded):
    limited: bool
    diffuses: bool

    has_inertia = False
    fields = (Scratch("mobility", "ε_j (t_j − Σ_k ε_k t_k)", per_species=True), *Bounded.fields)

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        method = scene.dust.method
        return (
            cls(method == "tva_limited", bool(getattr(scene, "turbulence", None)))
            if scene.species and method != "full"
            else None
        )

    @ti.func
    def predict(self, f: Store, par: Numbers, slot: int, row: int, times: Times) -> None:
        predict_fractions(f, slot, row, times)

    @ti.func
    def complete(self, f: Store, par: Numbers, slot: int, row: int) -> None:
        a, mean_time, fastest = f.working[slot], 0.0, 0.0
        for j in range(f.species()):
            fraction = f.dust[slot, j].fraction
            f.dust[slot, j].mobility = fraction * self._stopping_time(f, par, slot, j)
            mean_time += f.dust[slot, j].mobility
            if fraction > f.grains[j].trace:
                fastest = ti.max(fastest, f.dust_state[row, j].delta_v.norm_sqr())
        for j in range(f.species()):
            f.dust[slot, j].mobility = f.dust[slot, j].mobility - f.dust[slot, j].fraction * mean_time
        diffusion = DIFFUSION_FACTOR * mean_time * a.sound_speed**2 / ti.max(a.h, TINY)
        diffusion *= f.model.drift.step_scale  # which is for signals, and would make diffusion unstable
        f.working[slot].transport_speed = ti.max(diffusion, f.model.drift.crossing_factor * ti.sqrt(fastest))

    @ti.func
    def zero_sums(self) -> Effect:
        return ti.Struct(heat=0.0)

    @ti.func
    def flux(self, a: Working, b: Working, link: Link, dust_a: Lane, dust_b: Lane) -> float:
        flux = terminal_velocity.diffusive_flux(link, a, b, dust_a, dust_b)
        if ti.static(self.diffuses):
            flux += terminal_velocity.turbulent_flux(link, a, b, dust_a, dust_b)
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
        return ti.Vector([face.flux, 0.0])

    @ti.func
    def add_gas(self, a: Working, b: Working, link: Link, totals: Local, sums: DustSums) -> None:
        sums.heat += 0.5 * totals[0] * (a.energy - b.energy)

    @ti.func
    def finish(self, f: Store, par: Numbers, slot: int, row: int, gas: GasSums, sums: DustSums) -> Effect:
        for j in range(f.species()):
            f.dust_state[row, j].delta_v = (
                drag_target(f, slot, j) - self._stopping_time(f, par, slot, j) * gas.pressure
            )
            f.dust_state[row, j].delta_v_rate = ti.Vector.zero(float, 3)
        return ti.Struct(acceleration=ti.Vector.zero(float, 3), heat=sums.heat)

    @ti.func
    def _stopping_time(self, f: Store, par: Numbers, slot: int, j: int) -> float:
        rate = f.model.drag_law.rate(f, par, slot, j, 0.0)
        return terminal_velocity.stopping_time(self.limited, rate, f.working[slot])
