"""What all the phases of a pair share, worked out for a batch of neighbours at a time.

A link takes a square root and several divisions. In a loop of their own these vectorise across
neighbours, and the loop over species then starts with nothing to wait for.
"""

import taichi as ti

from ..neighbours.lists import Lists
from ..physics import dissipation, gas
from ..physics.elementary import larger, smaller
from ..physics.smoothing import make_pair
from ..physics.types import Ref
from .fields import Fields

BATCH = 12
# A batch is a local matrix with a column for each link. Its first three rows hold the unit vector.
PAIR_ROWS = tuple(enumerate(("inverse_distance", "weight_a", "weight_b", "weight"), start=3))
LINK_ROWS = tuple(
    enumerate(("closing", "whole", "outward", "inward", "density_share", "diffusion_speed"), start=7)
)
ROWS = 13


@ti.func
def pair_times(a: Ref, b: Ref) -> Ref:
    """A pair has its own leapfrog: it pays up to now, then up to halfway to its next visit."""
    unpaid = 0.5 * (smaller(a.since, b.since) - smaller(a.ahead, b.ahead))
    return ti.Struct(closing=larger(unpaid, 0.0), whole=larger(unpaid + 0.5 * smaller(a.next, b.next), 0.0))


@ti.data_oriented
class Links:
    def __init__(self, fields: Fields, lists: Lists) -> None:
        self.lists, self.kernel = lists, fields.options.kernel
        self.points, self.working = fields.points, fields.working
        self.diffuses = fields.options.adiabatic or fields.options.scheme == "paper"

    @ti.func
    def make(self, par: Ref, pool: Ref, entry: int, slot: int) -> Ref:
        other = self.lists.slot(pool, entry)
        a, b, point = self.working[slot], self.working[other], self.points[other]
        separation = self.points[slot].position - point.position - self.lists.shift(pool, entry)
        pair = make_pair(self.kernel, a, b, point.mass, separation)
        times = pair_times(a, b)
        diffusion_speed = 0.0
        if ti.static(self.diffuses):
            diffusion_speed = gas.conduction_speed(par, a, b, pair)
        return ti.Struct(
            pair=pair,
            closing=times.closing,
            whole=times.whole,
            outward=dissipation.flux_bound(pair, a, b, times.whole),
            inward=dissipation.flux_bound(pair, b, a, times.whole),
            density_share=2 * a.density / (a.density + b.density),
            diffusion_speed=diffusion_speed,
        )


@ti.func
def stash(batch: Ref, k: int, link: Ref) -> None:
    for axis in ti.static(range(3)):
        batch[axis, k] = link.pair.unit[axis]
    for row, name in ti.static(PAIR_ROWS):
        batch[row, k] = link.pair[name]
    for row, name in ti.static(LINK_ROWS):
        batch[row, k] = link[name]


@ti.func
def recall(batch: Ref, k: int) -> Ref:
    unit = ti.Vector([batch[axis, k] for axis in ti.static(range(3))])
    pair = ti.Struct(unit=unit, **{name: batch[row, k] for row, name in ti.static(PAIR_ROWS)})
    return ti.Struct(pair=pair, **{name: batch[row, k] for row, name in ti.static(LINK_ROWS)})
