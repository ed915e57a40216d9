"""A disc's real viscosity, ν = α c_s²/Ω (Shakura & Sunyaev 1973)."""

from typing import Self

from ..device.language import ti
from ..physics import gas, gradients
from ..physics.records import TINY, GasSums, Numbers, Pair, Seen, Store, Times, Working
from ..scene.model import Scene
from .drift import carried_tensor
from .piece import Piece, Scratch, Stored

DIFFUSION_FACTOR = 3.0  # with a Courant factor of 0.3, Δt < 0.1 h²/ν


class NavierStokes(Piece):
    fields = (
        Stored("traction", "length**2/time**2", "The viscous stress over ρ, times C", 9, default=0.0),
        Scratch("traction", "τ C/ρ", 9),
    )

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if scene.has_real_viscosity else None

    def numbers(self, scene: Scene) -> dict[str, float]:
        return {"alpha_ss": scene.dissipation.alpha_ss or 0.0}

    @ti.func
    def predict(self, f: Store, par: Numbers, slot: int, row: int, times: Times) -> None:
        traction = carried_tensor(f, slot, gradients.square(f.state[row].traction))
        f.working[slot].traction = gradients.pack_square(traction)

    @ti.func
    def conclude(self, f: Store, par: Numbers, slot: int, row: int, seen: Seen) -> None:
        """The particle's own terms exert the stress M C τ C M, which is symmetric, and so has no torque."""
        a = f.working[slot]
        stress = a.gas_fraction * self._viscosity(f, par, slot) * gas.rate_of_strain(seen.gas_gradient)
        traction = f.model.gradients.fidelity(a, seen) @ stress @ f.model.gradients.correction(a)
        f.working[slot].traction = gradients.pack_square(traction)
        f.state[row].traction = f.working[slot].traction

    @ti.func
    def pace(self, f: Store, par: Numbers, slot: int, row: int, seen: Seen) -> float:
        return DIFFUSION_FACTOR * self._viscosity(f, par, slot) * f.working[slot].inverse_h ** 2 / par.courant

    @ti.func
    def pair(self, par: Numbers, a: Working, b: Working, pair: Pair, sums: GasSums) -> None:
        on_a = pair.weight_a * (gradients.square(a.traction) @ pair.unit)
        sums.viscosity -= on_a + pair.weight_b * (gradients.square(b.traction) @ pair.unit)
        sums.heat += on_a.dot(a.gas_velocity - b.gas_velocity)

    @ti.func
    def _viscosity(self, f: Store, par: Numbers, slot: int) -> float:
        frequency = f.model.gravity.orbital_frequency(f, par, f.points[slot].position)
        return par.alpha_ss * f.working[slot].sound_speed ** 2 / ti.max(frequency, TINY)
