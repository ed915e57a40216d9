"""The friction that settles the gas in the relaxing stage."""

from dataclasses import dataclass
from typing import Self

from ...device.elementary import TINY
from ...device.language import Vec3, ti
from ...scene.scene import Scene
from ..records import GradientSums, Parameters, ParticleFields
from ..term import Term


@dataclass(frozen=True)
class Damping(Term):
    spares_rotation: bool

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        if scene.relax.damping_time and scene.relax.path is None and not scene.species:
            return cls(spares_rotation=scene.star is not None and not scene.star.column_radius)
        return None

    def parameters(self, scene: Scene) -> dict[str, float]:
        """The simulation sets the rate while it applies."""
        return {"damping_rate": 0.0}

    @ti.func
    def inverse_time_step(
        self, f: ParticleFields, par: Parameters, slot: int, row: int, sums: GradientSums
    ) -> float:
        """It adds to the viscosity's stiffness, for which longer steps leave less room."""
        return f.model.drift.step_scale * par.damping_rate / par.courant

    @ti.func
    def source(self, f: ParticleFields, par: Parameters, slot: int, row: int) -> Vec3:
        position, damped = f.points[slot].position, f.predicted[slot].velocity
        if ti.static(self.spares_rotation):
            around = ti.Vector([-position.y, position.x, 0.0])
            damped -= around * damped.dot(around) / ti.max(around.norm_sqr(), TINY)
        return -par.damping_rate * damped
