"""Leaving a uniform pressure out of the force."""

from typing import Self

from ..base.errors import InputError
from ..device.language import ti
from ..physics.records import Numbers, Store
from ..scene.model import Scene
from .piece import Piece


class BackgroundPressure(Piece):
    """It has no gradient, but it makes a lattice resist shear, or melt. That hides slow linear modes."""

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if scene.sph.background_pressure else None

    @classmethod
    def check(cls, scene: Scene) -> None:
        is_closed = all(scene.domain.periodic) or (
            scene.setup.kind in ("box", "wave", "streaming") and not scene.domain.min
        )
        if cls.chosen(scene) and (scene.gas.adiabatic or not is_closed):
            raise InputError(
                "sph.background_pressure: it needs an isothermal gas, in a box that is periodic all round."
            )

    def numbers(self, scene: Scene) -> dict[str, float]:
        return {"background_pressure": scene.sph.background_pressure}

    @ti.func
    def complete(self, f: Store, par: Numbers, slot: int, row: int) -> None:
        a = f.working[slot]
        f.working[slot].specific_pressure = a.specific_pressure - par.background_pressure / a.density
