"""Equal and opposite impulses between particles that have different steps."""

from typing import Self

from ..device.language import Local, Vec3, ti
from ..physics.elementary import smaller
from ..physics.records import TINY, GasSums, Store, Working
from ..scene.model import Scene
from .core import SPEED
from .drift import follows_orbits
from .piece import Piece, Stored


@ti.func
def _shared_times(a: Working, b: Working) -> Local:
    """The times for which a pair's force acts now: before this moment, and after it."""
    before = smaller(a.since, b.since) - smaller(a.ahead, b.ahead)
    return 0.5 * ti.Vector([before, smaller(a.next, b.next)])


class PairImpulses(Piece):
    """The particle with the shorter step samples a pair's force more often, and the two sums differ.

    In a disc that is a torque. So the other adds up the difference, and takes it at its next kick. The sum
    turns with its frame meanwhile, which keeps the angular momentum.
    """

    fields = (
        Stored("impulse", SPEED, "Owed by neighbours with shorter steps, as at the start", 3, default=0.0),
    )

    @classmethod
    def chosen(cls, scene: Scene) -> Self | None:
        return cls() if follows_orbits(scene) and scene.time.stepping == "individual" else None

    @ti.func
    def add_impulse(self, a: Working, b: Working, force: Vec3, active: int, sums: GasSums) -> None:
        """What the pair's own leapfrog gives, beyond the particle's kick."""
        before, after = _shared_times(a, b) - active * _shared_times(a, a)
        sums.closing += before * force
        sums.opening += after * force

    @ti.func
    def settle(self, f: Store, slot: int, row: int, sums: GasSums) -> Vec3:
        """The acceleration that pays an active particle what it is owed for the step that ends."""
        a = f.working[slot]
        owed = f.model.drift.carried(f.model.drift.turn_of(a), f.state[row].impulse) + sums.closing
        f.state[row].impulse = sums.opening
        owed *= f.state[row].host_gm > 0  # a step from a checkpoint without hosts has kept no account
        return 2 * owed / ti.max(a.since + a.next, TINY)

    @ti.func
    def defer(self, f: Store, slot: int, row: int, sums: GasSums) -> None:
        """Keep a resting particle's share."""
        back = -f.model.drift.turn_of(f.working[slot])
        f.state[row].impulse = f.state[row].impulse + f.model.drift.carried(back, sums.closing + sums.opening)
