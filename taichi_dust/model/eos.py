"""Equations of state. Each gives the sound speed, and the pressure is ρ_g c_s²/γ."""

from typing import TYPE_CHECKING, ClassVar, Self

from ..device.language import ti
from ..physics import gas
from ..physics.records import GasSums, Numbers, Pair, Working
from ..scene.model import Scene
from .piece import Piece


class EquationOfState(Piece):
    name: ClassVar[str]
    takes_heat: ClassVar[bool] = False

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if scene.gas.eos == cls.name else None

    def numbers(self, scene: Scene) -> dict[str, float]:
        return {
            "gamma": scene.gas.effective_gamma,
            "sound_speed": scene.sound_speed,
            "sound_speed_index": scene.gas.effective_index,
            "reference_radius": scene.gas.reference_radius,
        }

    if TYPE_CHECKING:

        def sound_speed(self, par: Numbers, distance: float, energy: float) -> float: ...


class Isothermal(EquationOfState):
    name = "isothermal"

    @ti.func
    def sound_speed(self, par: Numbers, distance: float, energy: float) -> float:
        return par.sound_speed


class LocallyIsothermal(EquationOfState):
    name = "locally_isothermal"

    @ti.func
    def sound_speed(self, par: Numbers, distance: float, energy: float) -> float:
        return gas.power_law_sound_speed(par, distance)


class Adiabatic(EquationOfState):
    name = "adiabatic"
    takes_heat = True

    @ti.func
    def sound_speed(self, par: Numbers, distance: float, energy: float) -> float:
        return gas.adiabatic_sound_speed(par.gamma, energy)

    @ti.func
    def pair(self, par: Numbers, a: Working, b: Working, pair: Pair, sums: GasSums) -> None:
        sums.heat += gas.pressure_work(a, b, pair)
