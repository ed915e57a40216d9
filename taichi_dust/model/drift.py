"""How a particle moves between its kicks."""

from typing import TYPE_CHECKING, ClassVar, Self

from ..device.language import Mat3, Vec3, ti
from ..physics import leapfrog
from ..physics.records import Effect, Numbers, Seen, State, Store, Times, Working
from ..scene.model import Scene
from .piece import Piece


def follows_orbits(scene: Scene) -> bool:
    return scene.reconstructs and scene.has_point_masses


@ti.func
def carried_tensor(f: Store, slot: int, tensor: Mat3) -> Mat3:
    """A particle's tensor from the start of its step, turned with its frame."""
    return f.model.drift.carried_tensor(f.model.drift.turn_of(f.working[slot]), tensor)


class Drift(Piece):
    """`motion` and `carried` also run on the host."""

    ignores_shear: ClassVar[bool]  # whether the signal speed leaves out neighbours' approach and drift
    crossing_factor: ClassVar[float]  # on a species' drift speed. It keeps the bound on fluxes idle.
    step_scale: ClassVar[float]  # on the Courant limit, and on that of every force but gravity

    if TYPE_CHECKING:

        def motion(self, state: State, times: Times) -> Effect:
            """The `travel` since the start of the step, the `velocity`, and the `turn` of its frame."""

        def carried(self, turn: Vec3, vector: Vec3) -> Vec3:
            """A vector from the start of the step, in a frame that has turned since."""

        def carried_tensor(self, turn: Vec3, tensor: Mat3) -> Mat3: ...

        def note_turn(self, f: Store, slot: int, turn: Vec3) -> None:
            """Keep it in the working record, for `turn_of`."""

        def turn_of(self, own: Working) -> Vec3: ...

        def top_speed(self, state: State, step: float) -> float:
            """A bound on the speed during a step."""

        def follows(self, state: State, body: int) -> int:
            """Whether the drift takes this body's pull into account."""

        def signal(self, f: Store, slot: int, seen: Seen) -> float:
            """The gas's speed in the Courant condition."""

        def redirect(self, f: Store, par: Numbers, slot: int, row: int) -> None:
            """End one drift and begin the next, once the acceleration is known and before the kick."""

    @ti.func
    def recoil(self, f: Store, par: Numbers, slot: int, row: int, body: int) -> Vec3:
        """The change of velocity that `redirect` has just put down to a live body."""
        return ti.Vector.zero(float, 3)


class StraightDrift(Drift):
    """The plain leapfrog's."""

    ignores_shear = False
    crossing_factor = 2.5
    step_scale = 1.0

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return None if follows_orbits(scene) else cls()

    @ti.func
    def motion(self, state: State, times: Times) -> Effect:
        travel = leapfrog.travel(state, times)
        return ti.Struct(travel=travel, velocity=leapfrog.velocity(state, times), turn=0 * travel)

    @ti.func
    def carried(self, turn: Vec3, vector: Vec3) -> Vec3:
        return vector

    @ti.func
    def carried_tensor(self, turn: Vec3, tensor: Mat3) -> Mat3:
        return tensor

    @ti.func
    def note_turn(self, f: Store, slot: int, turn: Vec3) -> None:
        pass

    @ti.func
    def turn_of(self, own: Working) -> Vec3:
        return ti.Vector.zero(float, 3)

    @ti.func
    def top_speed(self, state: State, step: float) -> float:
        return state.velocity.norm() + 0.5 * step * state.acceleration.norm()

    @ti.func
    def follows(self, state: State, body: int) -> int:
        return 0

    @ti.func
    def signal(self, f: Store, slot: int, seen: Seen) -> float:
        return seen.signal_speed

    @ti.func
    def redirect(self, f: Store, par: Numbers, slot: int, row: int) -> None:
        pass
