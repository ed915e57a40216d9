"""The pressure's force and work, and the option to leave a uniform pressure out of the force."""

from typing import Self

from ...core.errors import InputError
from ...device.language import Vec3, ti
from ...scene.scene import Scene
from ..records import Pair, Parameters, ParticleFields, Predicted
from ..term import Term


@ti.func
def pressure_force(a: Predicted, b: Predicted, pair: Pair) -> Vec3:
    """This pair's part of −∇P/ρ (eq:final_momentum)."""
    on_a, on_b = pair.weight_a * a.specific_pressure, pair.weight_b * b.specific_pressure
    return on_a * pair.normal_a + on_b * pair.normal_b


@ti.func
def pressure_work(a: Predicted, b: Predicted, pair: Pair) -> float:
    """This pair's part of −P ∇·v_g/ρ (eq:final_energy)."""
    return -pair.weight_a * a.specific_pressure * (a.gas_velocity - b.gas_velocity).dot(pair.normal_a)


class BackgroundPressure(Term):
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

    def parameters(self, scene: Scene) -> dict[str, float]:
        return {"background_pressure": scene.sph.background_pressure}

    @ti.func
    def end_density(self, f: ParticleFields, par: Parameters, slot: int, row: int) -> None:
        a = f.predicted[slot]
        f.predicted[slot].specific_pressure = a.specific_pressure - par.background_pressure / a.density
