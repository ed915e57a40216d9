"""The `external_force` of the Python API."""

from dataclasses import dataclass
from typing import Any

from ...device.language import Vec3, ti
from ...physics.records import Numbers, Store
from ..piece import Piece


@dataclass(frozen=True)
class UsersForce(Piece):
    """It acts on every phase alike, so Δv does not feel it."""

    function: Any

    @ti.func
    def source(self, f: Store, par: Numbers, slot: int, row: int) -> Vec3:
        return self.function(f.points[slot].position, f.working[slot].velocity, f.clock[0].time)
