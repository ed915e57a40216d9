"""β cooling (Gammie 2001), towards the temperature that the stars would set."""

from typing import Annotated

from ...base.errors import InputError
from ...device.language import ti
from ...physics import gas
from ...physics.elementary import decay
from ...physics.records import Numbers, Store
from ...scene.model import Scene
from ...scene.values import NonNegative, Number, Positive, Section
from ..eos import heating_distance
from ..piece import Piece


class CoolingKeys(Section):
    beta: Annotated[Number, Positive] = 3.0
    """The cooling time, in units of 1/Ω."""
    background: Annotated[Number, NonNegative] = 1.0
    """The temperature that it tends to, over that which `[gas]` describes. Phantom's is 0."""


class Cooling(Piece):
    section = ("cooling", CoolingKeys)
    is_external = True

    @classmethod
    def check(cls, scene: Scene) -> None:
        if cls.chosen(scene) and not (scene.gas.adiabatic and scene.star):
            raise InputError('cooling: it needs gas.eos = "adiabatic", and a [star] to set Ω.')

    def numbers(self, scene: Scene) -> dict[str, float]:
        return {f"cooling_{name}": value for name, value in getattr(scene, "cooling")}  # noqa: B009

    @ti.func
    def relax(self, f: Store, par: Numbers, slot: int, row: int, duration: float) -> None:
        """du/dt = −(u − u_0) Ω/β, solved exactly."""
        position = f.points[slot].position
        speed = gas.power_law_sound_speed(par, heating_distance(f, par, position))
        floor = par.sound_speed_floor**2
        background = ti.max(par.cooling_background * speed**2, floor) / (par.gamma * (par.gamma - 1))
        left = decay(f.model.gravity.orbital_frequency(f, par, position) * duration / par.cooling_beta)
        f.state[row].energy = background + (f.state[row].energy - background) * left
        f.state[row].heating = f.state[row].heating * left
