"""Pairs of neighbours, and the faces between them across which dust flows."""

from ...device.elementary import larger, smaller
from ...device.language import OpenRecord, ti
from ...physics.hydro.kernel import make_pair
from ...physics.records import Face, FaceTerms, Pair, Parameters, Predicted
from ..fields import Fields
from ..neighbours.lists import Lists
from ..neighbours.queries import Pool

PAIR = {"unit": 3, "normal_a": 3, "normal_b": 3}
PAIR |= dict.fromkeys(("distance", "inverse_distance", "weight_a", "weight_b", "weight"), 1)
TIMES = {"closing": 1, "whole": 1}


class Chunk(OpenRecord):
    """Some entries of a list, with batches of what has been worked out for each."""

    first: int
    count: int


@ti.func
def entry_of(chunk: Chunk, k: int) -> int:
    """The padding repeats the last entry, and must be given no weight."""
    return chunk.first + ti.min(k, chunk.count - 1)


@ti.func
def pair_times(a: Predicted, b: Predicted) -> FaceTerms:
    """A pair has its own leapfrog: it pays up to now, then up to halfway to its next visit."""
    unpaid = 0.5 * (smaller(a.since, b.since) - smaller(a.ahead, b.ahead))
    return ti.Struct(closing=larger(unpaid, 0.0), whole=larger(unpaid + 0.5 * smaller(a.next, b.next), 0.0))


class Faces:
    def __init__(self, fields: Fields, lists: Lists) -> None:
        self.fields, self.lists, self.model = fields, lists, fields.model
        self.points, self.predicted = fields.points, fields.predicted

    @ti.func
    def pair(self, pool: Pool, entry: int, slot: int, counts: int) -> Pair:
        """The pair of a list's entry. Padding does not count, and has no weight."""
        other = self.lists.slot(pool, entry)
        mass = self.points[other].mass
        separation = self.fields.separation(slot, other, self.lists.shift(pool, entry))
        a, b = self.predicted[slot], self.predicted[other]
        return make_pair(
            self.model.kernel, self.model.gradients.extent, a, b, ti.select(counts, mass, 0.0), separation
        )

    @ti.func
    def oriented(self, pool: Pool, entry: int, slot: int, counts: int) -> Pair:
        """A pair with its normals, which are known after the gradient pass."""
        pair, b = self.pair(pool, entry, slot, counts), self.predicted[self.lists.slot(pool, entry)]
        normal_a = self.model.gradients.normal(self.predicted[slot], pair.unit)
        return ti.Struct(
            normal_a=normal_a, normal_b=self.model.gradients.normal(b, pair.unit), **pair.entries
        )

    @ti.func
    def shared(self, par: Parameters, a: Predicted, b: Predicted, pair: Pair) -> FaceTerms:
        """The members that a `Face` has beyond those of its `Pair`."""
        times = pair_times(a, b)
        return ti.Struct(
            **times.entries, **self.model.transport.face_terms(par, a, b, pair, times.whole).entries
        )


@ti.func
def make_face(pair: Pair, shared: FaceTerms) -> Face:
    return ti.Struct(**pair.entries, **shared.entries)
