"""The pass between density and forces: what a particle must know before it can exchange anything."""

from ..device.arrays import arrays
from ..device.batches import Batch, batch_size, padded
from ..device.language import Local, Static, ti
from ..neighbours.lists import Lists
from ..neighbours.records import Pool
from ..physics.elementary import larger, rank_of, ranked
from ..physics.records import HUGE, Numbers, Pair, Seen, Working
from .fields import Fields
from .links import Links, Run, entry_of

CPU_BATCH = 40


@ti.func
def _zeros(shape: Static) -> Local:
    return ti.Matrix.zero(float, *shape)  # a vector, if it has one axis


class Survey:
    def __init__(self, fields: Fields, lists: Lists) -> None:
        self.fields, self.lists, self.model, self.working = fields, lists, fields.model, fields.working
        self.links = Links(fields, lists)
        self.sums = [each for piece in self.model.pieces for each in piece.survey_sums.items()]
        self.by_species = [(type(piece).__name__, piece) for piece in self.model.having("survey_species")]
        self.species_sums = {name: 3 for name, _ in self.by_species}
        self.found = Batch({"slope": 3, "weight": 1, "density": 1}, batch_size(CPU_BATCH))
        self.others = Batch({"slot": 1}, self.found.size, int)

    @ti.func
    def look_around(self, par: Numbers, pool: Pool, slot: int, active: int) -> Seen:
        """Sum what the pieces and the step size need, and drop from the list all that do not interact."""
        a, span = self.working[slot], self.lists.spans[slot]
        seen = arrays(
            self.model.species,
            self.species_sums,
            signal_speed=0.0,
            closest_approach=0.0,
            step_limit=0.0,
            total_weight=0.0,
            divergence=0.0,
            **{name: _zeros(shape) for name, shape in ti.static(self.sums)},
        )
        fastest, closest, strictest = rank_of(a.sound_speed), 0, rank_of(HUGE)
        run = ti.Struct(first=span.first, count=0, others=self.others.blank(), found=self.found.blank())
        end, kept = span.first + span.count, span.first
        while run.first < end:
            run.count = ti.min(end - run.first, self.found.size)
            for k in range(padded(run.count, self.found.size)):  # which vectorises across neighbours
                other = self.lists.slot(pool, entry_of(run, k))
                b, pair = self.working[other], self.links.pair(pool, entry_of(run, k), slot, k < run.count)
                seen.total_weight += pair.weight
                seen.divergence += pair.weight_a * (a.velocity - b.velocity).dot(pair.unit)
                for piece in ti.static(self.model.having("survey")):
                    piece.survey(par, a, b, pair, seen)
                interacts = pair.weight > 0
                approach = larger((b.gas_velocity - a.gas_velocity).dot(pair.unit), 0.0)
                counted = 0.0 if ti.static(self.model.drift.ignores_shear) else approach
                signal = self._signal_speed(par, a, b, pair, counted)
                closest = ti.max(closest, rank_of(ti.select(interacts, approach, 0.0)))
                fastest = ti.max(fastest, rank_of(ti.select(interacts, signal, 0.0)))
                strictest = ti.min(strictest, rank_of(ti.select(interacts, b.step_limit, HUGE)))
                found = ti.Struct(slope=pair.weight_a * pair.unit, weight=pair.weight, density=b.density)
                self.found.put(run.found, k, found)
                self.others.put(run.others, k, ti.Struct(slot=other))
            if active:
                self._survey_species(slot, run, seen)
            for k in range(run.count):
                self.lists.move(pool, run.first + k, kept)
                kept += ti.cast(self.found.get(run.found, k).weight > 0, int)
            run.first += self.found.size
        self.lists.spans[slot].count = kept - span.first
        seen.signal_speed = ranked(fastest)
        seen.closest_approach = ranked(closest)
        seen.step_limit = ranked(strictest)
        of_gas = self.model.drift.signal(self.fields, slot, seen)
        seen.signal_speed = ranked(ti.max(rank_of(of_gas), rank_of(a.transport_speed)))
        self.working[slot].total_weight = seen.total_weight
        return seen

    @ti.func
    def conclude(self, par: Numbers, slot: int, row: int, seen: Seen) -> None:
        self.fields.state[row].expansion = seen.divergence / 3
        for piece in ti.static(self.model.having("conclude")):
            piece.conclude(self.fields, par, slot, row, seen)
        for name, piece in ti.static(self.by_species):
            piece.conclude_species(self.fields, par, slot, row, seen[name])

    @ti.func
    def ration(self, slot: int, row: int) -> None:
        for piece in ti.static(self.model.having("ration")):
            piece.ration(self.fields, slot, row)

    @ti.func
    def _survey_species(self, slot: int, run: Run, seen: Seen) -> None:
        for name, piece in ti.static(self.by_species):
            for j in range(self.fields.species()):
                for k in range(padded(run.count, self.found.size)):
                    other, found = self.others.get(run.others, k).slot, self.found.get(run.found, k)
                    piece.survey_species(self.fields, slot, other, found, j, seen[name])

    @ti.func
    def _signal_speed(self, par: Numbers, a: Working, b: Working, pair: Pair, approach: float) -> float:
        speed = larger(a.sound_speed, b.sound_speed) + approach
        if ti.static(not self.model.drift.ignores_shear):
            speed = larger(speed, 0.5 * b.transport_speed)
        for piece in ti.static(self.model.having("signal_speed")):
            speed = larger(speed, piece.signal_speed(par, a, b, pair, approach))
        return speed
