"""The `external_force` of the Python API."""

import inspect
from dataclasses import dataclass
from typing import Any

from ...device.language import Vec3, ti
from ..records import Parameters, ParticleFields
from ..term import Term


@dataclass(frozen=True)
class UsersForce(Term, new_hooks=True):
    function: Any

    @property
    def takes_phase(self) -> bool:
        return len(inspect.signature(self.function).parameters) > 3

    @ti.func
    def phase_force(self, f: ParticleFields, par: Parameters, slot: int, velocity: Vec3, phase: int) -> Vec3:
        position, force = f.points[slot].position, ti.Vector.zero(float, 3)
        if ti.static(self.takes_phase):
            force = self.function(position, velocity, f.clock[0].time, phase)
        else:
            force = self.function(position, velocity, f.clock[0].time)
        return force
