"""The gradient pass, between the density and force loops: gradients, switches and signal speeds."""

from ...device.arrays import arrays
from ...device.batches import Batch, batch_size, padded
from ...device.elementary import HUGE, from_sort_key, larger, smaller, sort_key
from ...device.language import Local, Static, ti
from ...physics.records import GradientSums, Pair, Parameters, Predicted
from ..fields import Fields
from ..neighbours.lists import Lists
from ..neighbours.queries import Pool
from .faces import Chunk, Faces, entry_of

CPU_BATCH = 60


@ti.func
def _zeros(shape: Static) -> Local:
    return ti.Matrix.zero(float, *shape)  # a vector, if it has one axis


@ti.func
def signal_share(kernel: Static, a: Predicted, pair: Pair) -> float:
    """A signal from beyond a's own kernel has further to come, so it limits a's step less.

    Without this, one stray particle whose kernel covers a disc would shorten every step in it.
    """
    return smaller(kernel.support * a.h * pair.inverse_distance, 1.0)


class GradientPass:
    def __init__(self, fields: Fields, lists: Lists) -> None:
        self.fields, self.lists, self.model, self.predicted = fields, lists, fields.model, fields.predicted
        self.faces = Faces(fields, lists)
        self.sums = [each for term in self.model.terms for each in term.gradient_sums.items()]
        self.by_species = [(type(term).__name__, term) for term in self.model.having("add_species_gradient")]
        self.species_sums = {name: 3 for name, _ in self.by_species}
        self.found = Batch({"slope": 3, "weight": 1, "density": 1}, batch_size(CPU_BATCH))
        self.weights = Batch({"weight": 1}, self.found.size)
        self.others = Batch({"slot": 1}, self.found.size, int)

    @ti.func
    def sum_neighbours(self, par: Parameters, pool: Pool, slot: int) -> GradientSums:
        """Sum what the terms and the step size need, and drop from the list all that do not interact."""
        if ti.static(self.model.gradients.extent < 1):
            self._drop_outermost(pool, slot)
        a, span = self.predicted[slot], self.lists.spans[slot]
        sums = arrays(
            self.model.species,
            self.species_sums,
            signal_speed=0.0,
            closest_approach=0.0,
            step_limit=0.0,
            total_weight=0.0,
            divergence=0.0,
            **{name: _zeros(shape) for name, shape in ti.static(self.sums)},
        )
        fastest, closest, strictest = sort_key(a.sound_speed), 0, sort_key(HUGE)
        chunk = ti.Struct(first=span.first, count=0, others=self.others.blank(), found=self.found.blank())
        end, kept = span.first + span.count, span.first
        while chunk.first < end:
            chunk.count = ti.min(end - chunk.first, self.found.size)
            for k in range(padded(chunk.count, self.found.size)):  # which vectorises across neighbours
                other = self.lists.slot(pool, entry_of(chunk, k))
                b, pair = (
                    self.predicted[other],
                    self.faces.pair(pool, entry_of(chunk, k), slot, k < chunk.count),
                )
                sums.total_weight += pair.weight
                sums.divergence += pair.weight_a * (a.velocity - b.velocity).dot(pair.unit)
                for term in ti.static(self.model.having("add_gradient")):
                    term.add_gradient(par, a, b, pair, sums)
                interacts = pair.weight > 0
                approach = larger((b.gas_velocity - a.gas_velocity).dot(pair.unit), 0.0)
                counted = 0.0 if ti.static(self.model.drift.ignores_shear) else approach
                signal = self._signal_speed(par, a, b, pair, counted)
                share = ti.select(interacts, 1.0, 0.0) * signal_share(self.model.kernel, a, pair)
                closest = ti.max(closest, sort_key(share * approach))
                fastest = ti.max(fastest, sort_key(share * signal))
                strictest = ti.min(strictest, sort_key(ti.select(interacts, b.step_limit, HUGE)))
                found = ti.Struct(slope=pair.weight_a * pair.unit, weight=pair.weight, density=b.density)
                self.found.put(chunk.found, k, found)
                self.others.put(chunk.others, k, ti.Struct(slot=other))
            self._add_species_gradients(slot, chunk, sums)
            for k in range(chunk.count):
                self.lists.move(pool, chunk.first + k, kept)
                kept += ti.cast(self.found.get(chunk.found, k).weight > 0, int)
            chunk.first += self.found.size
        self.lists.spans[slot].count = kept - span.first
        sums.signal_speed = from_sort_key(fastest)
        sums.closest_approach = from_sort_key(closest)
        sums.step_limit = from_sort_key(strictest)
        of_gas = self.model.drift.signal(self.fields, slot, sums)
        sums.signal_speed = from_sort_key(ti.max(sort_key(of_gas), sort_key(a.transport_speed)))
        self.predicted[slot].total_weight = sums.total_weight
        return sums

    @ti.func
    def sum_weights(self, pool: Pool, slot: int) -> None:
        """All that an inactive particle needs. It too drops those that do not interact."""
        span, total = self.lists.spans[slot], 0.0
        chunk = ti.Struct(first=span.first, count=0, weights=self.weights.blank())
        end, kept = span.first + span.count, span.first
        while chunk.first < end:
            chunk.count = ti.min(end - chunk.first, self.weights.size)
            for k in range(padded(chunk.count, self.weights.size)):
                weight = self.faces.pair(pool, entry_of(chunk, k), slot, k < chunk.count).weight
                self.weights.put(chunk.weights, k, ti.Struct(weight=weight))
                total += weight
            for k in range(chunk.count):
                self.lists.move(pool, chunk.first + k, kept)
                kept += ti.cast(self.weights.get(chunk.weights, k).weight > 0, int)
            chunk.first += self.weights.size
        self.lists.spans[slot].count, self.predicted[slot].total_weight = kept - span.first, total

    @ti.func
    def _drop_outermost(self, pool: Pool, slot: int) -> None:
        """The density needs them, but they have no weight in a pair."""
        span, own = self.lists.spans[slot], self.predicted[slot].inverse_h
        kept, most = span.first, ti.static(1.001 * self.model.gradients.extent * self.model.kernel.support)
        for entry in range(span.first, span.first + span.count):
            other = self.lists.slot(pool, entry)
            separation = self.fields.separation(slot, other, self.lists.shift(pool, entry))
            q_sqr = separation.norm_sqr() * smaller(own, self.predicted[other].inverse_h) ** 2
            self.lists.move(pool, entry, kept)
            kept += ti.select(q_sqr < most**2, 1, 0)
        self.lists.spans[slot].count = kept - span.first

    @ti.func
    def end_gradient(self, par: Parameters, slot: int, row: int, sums: GradientSums) -> None:
        self.fields.state[row].expansion = sums.divergence / 3
        for term in ti.static(self.model.having("end_gradient")):
            term.end_gradient(self.fields, par, slot, row, sums)
        for name, term in ti.static(self.by_species):
            term.end_species_gradient(self.fields, par, slot, row, sums[name])

    @ti.func
    def set_limiter(self, slot: int, row: int) -> None:
        for term in ti.static(self.model.having("set_limiter")):
            term.set_limiter(self.fields, slot, row)

    @ti.func
    def _add_species_gradients(self, slot: int, chunk: Chunk, sums: GradientSums) -> None:
        for name, term in ti.static(self.by_species):
            for j in range(self.fields.species()):
                for k in range(padded(chunk.count, self.found.size)):
                    other, found = self.others.get(chunk.others, k).slot, self.found.get(chunk.found, k)
                    term.add_species_gradient(self.fields, slot, other, found, j, sums[name])

    @ti.func
    def _signal_speed(
        self, par: Parameters, a: Predicted, b: Predicted, pair: Pair, approach: float
    ) -> float:
        speed = larger(a.sound_speed, b.sound_speed) + approach
        if ti.static(not self.model.drift.ignores_shear):
            speed = larger(speed, 0.5 * b.transport_speed)
        for term in ti.static(self.model.having("signal_speed")):
            speed = larger(speed, term.signal_speed(par, a, b, pair, approach))
        return speed
