"""A source term with a field and a scene key of its own. docs/architecture.md walks through it."""

from taichi_dust.device.language import Vec3, ti
from taichi_dust.physics.records import Parameters, ParticleFields
from taichi_dust.physics.term import Stored, Term
from taichi_dust.scene.values import Section, Time


class AgeingKeys(Section):
    time: Time = 1.0
    """The push has unit strength at this age."""


class Ageing(Term):
    """Each particle counts its age, and is pushed along z in proportion."""

    section = ("ageing", AgeingKeys)
    fields = (Stored("age", "time", "Time since the start", default=0.0, dataset="Age"),)

    def parameters(self, scene):
        return {"ageing_time": scene.ageing.time}

    @ti.func
    def source(self, f: ParticleFields, par: Parameters, slot: int, row: int) -> Vec3:
        age = f.state[row].age + 0.5 * f.predicted[slot].since  # the field stands at the middle of the step
        return ti.Vector([0.0, 0.0, age / par.ageing_time])

    @ti.func
    def split_update(self, f: ParticleFields, par: Parameters, slot: int, row: int, duration: float) -> None:
        f.state[row].age = f.state[row].age + duration
