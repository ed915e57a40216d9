"""Artificial conductivity, which smooths the thermal energy at a contact."""

from dataclasses import dataclass
from typing import Self

from ..device.language import ti
from ..physics import gas
from ..physics.records import GasSums, Numbers, Pair, Working
from ..scene.model import Scene
from .piece import Piece


@dataclass(frozen=True)
class Conduction(Piece):
    under_gravity: bool  # where a pressure difference is no sign of a discontinuity

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls(scene.star is not None) if scene.gas.adiabatic and scene.dissipation.enabled else None

    def numbers(self, scene: Scene) -> dict[str, float]:
        return {"conductivity": scene.dissipation.conductivity}

    @ti.func
    def speed(self, par: Numbers, a: Working, b: Working, pair: Pair) -> float:
        """α_u v_sig,u."""
        signal = 0.0
        if ti.static(self.under_gravity):
            signal = ti.abs((a.velocity - b.velocity).dot(pair.unit))
        else:
            signal = gas.pressure_jump_speed(a, b)
        return par.conductivity * signal

    @ti.func
    def signal_speed(self, par: Numbers, a: Working, b: Working, pair: Pair, approach: float) -> float:
        return 1.5 / a.gas_fraction * self.speed(par, a, b, pair)

    @ti.func
    def pair(self, par: Numbers, a: Working, b: Working, pair: Pair, sums: GasSums) -> None:
        """eq:qac_u."""
        sums.heat -= pair.weight * self.speed(par, a, b, pair) * (a.energy - b.energy)
