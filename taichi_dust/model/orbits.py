"""A better prediction of velocities along orbits."""

from typing import Self

from ..device.language import ti
from ..physics.records import Numbers, Store, Times
from ..scene.model import Scene
from .piece import Piece, Stored


class CurvedOrbits(Piece):
    """A velocity that is extrapolated along the tangent comes out too fast, and more so for a longer step.

    The viscosity would take that for a jump between time bins, and the disc would lose angular momentum.
    """

    fields = (
        Stored(
            "last_acceleration", "length/time**2", "Acceleration at the start of the step", 3, default=0.0
        ),
        Stored("jerk", "length/time**3", "Its rate of change over the step before", 3, default=0.0),
    )

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if scene.reconstructs and scene.has_point_masses else None

    @ti.func
    def predict(self, f: Store, par: Numbers, slot: int, row: int, times: Times) -> None:
        turn = 0.5 * times.since**2 * f.state[row].jerk
        f.working[slot].velocity = f.working[slot].velocity + turn
        f.working[slot].gas_velocity = f.working[slot].gas_velocity + turn

    @ti.func
    def relax(self, f: Store, par: Numbers, slot: int, row: int, duration: float) -> None:
        state, since = f.state[row], f.working[slot].since
        if since > 0:
            f.state[row].jerk = (state.acceleration - state.last_acceleration) / since
        f.state[row].last_acceleration = state.acceleration
