"""Artificial conductivity, which smooths the thermal energy at a contact."""

from dataclasses import dataclass
from typing import Self

from ...device.language import ti
from ...scene.scene import Scene
from ..records import GasSums, Pair, Parameters, Predicted
from ..term import Term


@ti.func
def pressure_jump_speed(a: Predicted, b: Predicted) -> float:
    """v_sig,u of eq:qac_u."""
    jump = a.specific_pressure * a.density - b.specific_pressure * b.density
    return ti.sqrt(2 * ti.abs(jump) / (a.density + b.density))


@dataclass(frozen=True)
class ArtificialConductivity(Term, new_hooks=True):
    under_gravity: bool  # where a pressure difference is no sign of a discontinuity

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        under_gravity = scene.star is not None or scene.has("self_gravity")
        return cls(under_gravity) if scene.gas.adiabatic and scene.dissipation.enabled else None

    def parameters(self, scene: Scene) -> dict[str, float]:
        return {"conductivity": scene.dissipation.conductivity}

    @ti.func
    def speed(self, par: Parameters, a: Predicted, b: Predicted, pair: Pair) -> float:
        """α_u v_sig,u."""
        signal = 0.0
        if ti.static(self.under_gravity):
            signal = ti.abs((a.velocity - b.velocity).dot(pair.unit))
        else:
            signal = pressure_jump_speed(a, b)
        return par.conductivity * signal

    @ti.func
    def signal_speed(self, par: Parameters, a: Predicted, b: Predicted, pair: Pair, approach: float) -> float:
        return 1.5 / a.gas_fraction * self.speed(par, a, b, pair)

    @ti.func
    def add_force(self, par: Parameters, a: Predicted, b: Predicted, pair: Pair, sums: GasSums) -> None:
        """eq:qac_u."""
        sums.heat -= pair.weight * self.speed(par, a, b, pair) * (a.energy - b.energy)
