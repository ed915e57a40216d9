"""What all the phases of a pair share."""

from ..device.language import Record, ti
from ..neighbours.lists import Lists
from ..neighbours.records import Pool
from ..physics.elementary import larger, smaller
from ..physics.records import Effect, Link, Numbers, Pair, Working
from ..physics.smoothing import make_pair
from .fields import Fields

PAIR = {"unit": 3, "normal_a": 3, "normal_b": 3}
PAIR |= dict.fromkeys(("distance", "inverse_distance", "weight_a", "weight_b", "weight"), 1)
TIMES = {"closing": 1, "whole": 1}


class Run(Record):
    """Some entries of a list, with batches of what has been worked out for each."""

    first: int
    count: int


@ti.func
def entry_of(run: Run, k: int) -> int:
    """The padding repeats the last entry, and must be given no weight."""
    return run.first + ti.min(k, run.count - 1)


@ti.func
def pair_times(a: Working, b: Working) -> Effect:
    """A pair has its own leapfrog: it pays up to now, then up to halfway to its next visit."""
    unpaid = 0.5 * (smaller(a.since, b.since) - smaller(a.ahead, b.ahead))
    return ti.Struct(closing=larger(unpaid, 0.0), whole=larger(unpaid + 0.5 * smaller(a.next, b.next), 0.0))


class Links:
    def __init__(self, fields: Fields, lists: Lists) -> None:
        self.fields, self.lists, self.model = fields, lists, fields.model
        self.points, self.working = fields.points, fields.working

    @ti.func
    def pair(self, pool: Pool, entry: int, slot: int, counts: int) -> Pair:
        """One that does not count has no weight."""
        other = self.lists.slot(pool, entry)
        mass = self.points[other].mass
        separation = self.fields.separation(slot, other, self.lists.shift(pool, entry))
        a, b = self.working[slot], self.working[other]
        return make_pair(self.model.kernel, a, b, ti.select(counts, mass, 0.0), separation)

    @ti.func
    def oriented(self, pool: Pool, entry: int, slot: int, counts: int) -> Pair:
        """With its normals, which are known after the survey."""
        pair, b = self.pair(pool, entry, slot, counts), self.working[self.lists.slot(pool, entry)]
        normal_a = self.model.gradients.normal(self.working[slot], pair.unit)
        return ti.Struct(
            normal_a=normal_a, normal_b=self.model.gradients.normal(b, pair.unit), **pair.entries
        )

    @ti.func
    def shared(self, par: Numbers, a: Working, b: Working, pair: Pair) -> Effect:
        """What turns a pair into a link."""
        times = pair_times(a, b)
        return ti.Struct(**times.entries, **self.model.transport.share(par, a, b, pair, times.whole).entries)


@ti.func
def linked(pair: Pair, shared: Effect) -> Link:
    return ti.Struct(**pair.entries, **shared.entries)
