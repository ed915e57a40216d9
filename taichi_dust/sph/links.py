"""What all the phases of a pair share, worked out for a batch of neighbours at a time.

A link takes a square root and several divisions. In a loop of their own these vectorise across
neighbours, and the loop over species then starts with nothing to wait for.
"""

import itertools

from ..device.language import Local, ti
from ..neighbours.lists import Lists
from ..neighbours.records import Pool
from ..physics.elementary import larger, smaller
from ..physics.records import Effect, Link, Numbers, Pair, Working
from ..physics.smoothing import make_pair
from .fields import Fields

BATCH = 12
PAIR = {"unit": 3, "inverse_distance": 1, "weight_a": 1, "weight_b": 1, "weight": 1}
NORMALS = ("normal_a", "normal_b")  # where gradients are not corrected, both are the unit vector


@ti.func
def pair_times(a: Working, b: Working) -> Effect:
    """A pair has its own leapfrog: it pays up to now, then up to halfway to its next visit."""
    unpaid = 0.5 * (smaller(a.since, b.since) - smaller(a.ahead, b.ahead))
    return ti.Struct(closing=larger(unpaid, 0.0), whole=larger(unpaid + 0.5 * smaller(a.next, b.next), 0.0))


class Links:
    """A batch is a local matrix with a column for each link."""

    def __init__(self, fields: Fields, lists: Lists) -> None:
        self.fields, self.lists, self.model = fields, lists, fields.model
        self.points, self.working = fields.points, fields.working
        lengths = PAIR | {"closing": 1, "whole": 1} | self.model.transport.shared
        lengths |= dict.fromkeys(
            NORMALS * (self.model.gradients.corrects and self.model.transport.needs_normals), 3
        )
        layout = list(zip(lengths, itertools.accumulate(lengths.values(), initial=0), strict=False))
        self.scalars = [(name, first) for name, first in layout if lengths[name] == 1]
        self.vectors = [(name, first) for name, first in layout if lengths[name] == 3]
        self.vectors_recalled = list(
            (dict.fromkeys(NORMALS, dict(layout)["unit"]) | dict(self.vectors)).items()
        )
        self.rows = sum(lengths.values())

    @ti.func
    def pair(self, pool: Pool, entry: int, slot: int) -> Pair:
        other = self.lists.slot(pool, entry)
        point = self.points[other]
        separation = self.fields.separation(slot, other, self.lists.shift(pool, entry))
        return make_pair(self.model.kernel, self.working[slot], self.working[other], point.mass, separation)

    @ti.func
    def oriented(self, pool: Pool, entry: int, slot: int) -> Pair:
        """With its normals, which are known after the survey."""
        pair, b = self.pair(pool, entry, slot), self.working[self.lists.slot(pool, entry)]
        normal_a = self.model.gradients.normal(self.working[slot], pair.unit)
        return ti.Struct(
            normal_a=normal_a, normal_b=self.model.gradients.normal(b, pair.unit), **pair.entries
        )

    @ti.func
    def link(self, par: Numbers, a: Working, b: Working, pair: Pair) -> Link:
        times = pair_times(a, b)
        shared = self.model.transport.share(par, a, b, pair, times.whole)
        return ti.Struct(**pair.entries, **times.entries, **shared.entries)

    @ti.func
    def stash(self, batch: Local, k: int, link: Link) -> None:
        for name, row in ti.static(self.scalars):
            batch[row, k] = link[name]
        for name, row in ti.static(self.vectors):
            for axis in ti.static(range(3)):
                batch[row + axis, k] = link[name][axis]

    @ti.func
    def recall(self, batch: Local, k: int) -> Link:
        return ti.Struct(
            **{name: batch[row, k] for name, row in ti.static(self.scalars)},
            **{
                name: ti.Vector([batch[row, k], batch[row + 1, k], batch[row + 2, k]])
                for name, row in ti.static(self.vectors_recalled)
            },
        )
