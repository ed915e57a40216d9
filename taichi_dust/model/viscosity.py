"""The gas's artificial viscosity."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

from ..device.language import ti
from ..physics import gas, reconstruction
from ..physics.elementary import larger, smaller
from ..physics.records import TINY, GasSums, Numbers, Pair, Seen, Store, Times, Working
from ..scene.model import Scene
from ..scene.setups import DiscSetup
from .piece import Declared, Piece, Scratch, Stored


@dataclass(frozen=True)
class ArtificialViscosity(Piece):
    reconstructed: bool  # whether it acts only on the velocity jump that the gradients do not explain

    fields: ClassVar[Declared] = (
        Stored("alpha", "1", "α of the artificial viscosity", default=lambda _, numbers: numbers["alpha"]),
        Scratch("alpha", "α"),
    )

    def numbers(self, scene: Scene) -> dict[str, float]:
        dissipation = scene.dissipation
        noise_damping = dissipation.noise_damping * self.reconstructed
        return {"alpha": dissipation.alpha, "beta": dissipation.beta, "noise_damping": noise_damping}

    if TYPE_CHECKING:

        def linear_part(self, own: Working, pair: Pair, recession: float, jump: float) -> float:
            """What the α term makes of v_g,ab·r̂, and of the part of it that is a jump."""

    @ti.func
    def predict(self, f: Store, par: Numbers, slot: int, row: int, times: Times) -> None:
        f.working[slot].alpha = f.state[row].alpha

    @ti.func
    def signal_speed(self, par: Numbers, a: Working, b: Working, pair: Pair, approach: float) -> float:
        return (
            larger(a.sound_speed, b.sound_speed) * ti.max(ti.max(par.alpha, a.alpha) + par.noise_damping, 1.0)
            + approach
        )

    @ti.func
    def pace(self, f: Store, par: Numbers, slot: int, row: int, seen: Seen) -> float:
        """Shear brings neighbours together too, but only compression makes the β term stiff."""
        a = f.working[slot]
        shock = ti.min(seen.closest_approach, f.model.kernel.support * a.h * ti.max(-seen.divergence, 0.0))
        speed = seen.signal_speed + ti.max(par.beta - 1, 0.0) * shock
        return speed * a.inverse_h / (f.model.drift.step_scale * par.courant)

    @ti.func
    def pair(self, par: Numbers, a: Working, b: Working, pair: Pair, sums: GasSums) -> None:
        recession = (a.gas_velocity - b.gas_velocity).dot(pair.unit)
        jump = recession
        if ti.static(self.reconstructed):
            # A shock needs the whole viscosity. In a sheared flow, noise alone raises the switch.
            shocked = smaller(larger(a.alpha, b.alpha), 1.0) * (1 - smaller(a.swirl, b.swirl))
            smooth = reconstruction.smooth_recession(a, b, pair)
            jump -= smooth * ti.select(smooth < 0, 1 - shocked, 1.0)
        approach = smaller(jump, 0.0)
        damped = par.noise_damping * jump
        linear_a = a.alpha * self.linear_part(a, pair, recession, jump) + damped
        linear_b = b.alpha * self.linear_part(b, pair, recession, jump) + damped
        on_a = gas.viscous_pressure(a, linear_a, par.beta * approach**2)
        on_b = gas.viscous_pressure(b, linear_b, par.beta * approach**2)
        if ti.static(
            self.reconstructed
        ):  # or a neighbour's stress would be stiff for the little gas in a clump
            on_a *= reconstruction.gas_supply(b, a)
            on_b *= reconstruction.gas_supply(a, b)
        sums.viscosity += (pair.weight_a * on_a + pair.weight_b * on_b) * pair.unit
        sums.heat -= pair.weight_a * on_a * recession

    @ti.func
    def _set_alpha(self, f: Store, slot: int, row: int, alpha: float) -> None:
        f.working[slot].alpha = alpha
        f.state[row].alpha = alpha


class SwitchedViscosity(ArtificialViscosity):
    """It acts on approaching pairs, with the switch of Cullen & Dehnen 2010."""

    fields = (
        *ArtificialViscosity.fields,
        Stored("gas_divergence", "1/time", "∇·v of the gas at the start of the step", default=0.0),
    )

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return (
            cls(scene.reconstructs) if scene.dissipation.enabled and not scene.uses_disc_viscosity else None
        )

    def numbers(self, scene: Scene) -> dict[str, float]:
        return super().numbers(scene) | {"alpha_max": scene.dissipation.alpha_max}

    @ti.func
    def linear_part(self, own: Working, pair: Pair, recession: float, jump: float) -> float:
        return smaller(jump, 0.0)

    @ti.func
    def conclude(self, f: Store, par: Numbers, slot: int, row: int, seen: Seen) -> None:
        a, divergence = f.working[slot], seen.gas_gradient.trace()
        change = f.state[row].gas_divergence - divergence
        steepening = ti.select(a.since > 0, change / ti.max(a.since, TINY), 0.0)
        self._set_alpha(f, slot, row, gas.viscosity_switch(par, a, seen.gas_gradient, steepening))
        f.state[row].gas_divergence = divergence


class DiscViscosity(ArtificialViscosity):
    """A constant α on every pair, which stands in for a disc's viscosity (Lodato & Price 2010)."""

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls(scene.reconstructs) if scene.dissipation.enabled and scene.uses_disc_viscosity else None

    def numbers(self, scene: Scene) -> dict[str, float]:
        """α_SS ≈ α ⟨h/H⟩/10."""
        numbers = super().numbers(scene)
        if (
            scene.dissipation.alpha_ss is not None
            and not self.reconstructed
            and isinstance(scene.setup, DiscSetup)
        ):
            from ..scene.discs import DiscProfile  # which loads SciPy

            numbers["alpha"] = (
                10
                * scene.dissipation.alpha_ss
                / DiscProfile(scene, scene.setup).resolution(scene.setup.particles)
            )
        return numbers

    @ti.func
    def linear_part(self, own: Working, pair: Pair, recession: float, jump: float) -> float:
        return recession * own.h * pair.inverse_distance

    @ti.func
    def conclude(self, f: Store, par: Numbers, slot: int, row: int, seen: Seen) -> None:
        self._set_alpha(f, slot, row, par.alpha)
