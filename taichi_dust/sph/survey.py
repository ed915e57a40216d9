"""The pass between density and forces: what a particle must know before it can exchange anything."""

from ..device.language import Local, Static, ti
from ..neighbours.lists import Lists
from ..neighbours.records import Pool
from ..physics.elementary import larger, rank_of, ranked
from ..physics.records import HUGE, Numbers, Pair, Seen, Working
from .fields import Fields
from .links import Links


@ti.func
def _zeros(shape: Static) -> Local:
    return ti.Matrix.zero(float, *shape)


class Survey:
    def __init__(self, fields: Fields, lists: Lists) -> None:
        self.fields, self.lists, self.model, self.working = fields, lists, fields.model, fields.working
        self.links = Links(fields, lists)
        self.sums = [each for piece in self.model.pieces for each in piece.survey_sums.items()]

    @ti.func
    def look_around(self, par: Numbers, pool: Pool, slot: int) -> Seen:
        """Sum what the pieces and the step size need."""
        a, span = self.working[slot], self.lists.spans[slot]
        seen = ti.Struct(
            signal_speed=0.0,
            closest_approach=0.0,
            step_limit=0.0,
            total_weight=0.0,
            divergence=0.0,
            **{name: _zeros(shape) for name, shape in ti.static(self.sums)},
        )
        fastest, closest, strictest = rank_of(ti.max(a.sound_speed, a.transport_speed)), 0, rank_of(HUGE)
        for entry in range(span.first, span.first + span.count):
            b, pair = self.working[self.lists.slot(pool, entry)], self.links.pair(pool, entry, slot)
            seen.total_weight += pair.weight
            seen.divergence += pair.weight_a * (a.velocity - b.velocity).dot(pair.unit)
            for piece in ti.static(self.model.having("survey")):
                piece.survey(par, a, b, pair, seen)
            interacts = pair.weight > 0
            approach = larger((b.gas_velocity - a.gas_velocity).dot(pair.unit), 0.0)
            signal = self._signal_speed(par, a, b, pair, approach)
            closest = ti.max(closest, rank_of(ti.select(interacts, approach, 0.0)))
            fastest = ti.max(fastest, rank_of(ti.select(interacts, signal, 0.0)))
            strictest = ti.min(strictest, rank_of(ti.select(interacts, b.step_limit, HUGE)))
        seen.signal_speed = ranked(fastest)
        seen.closest_approach = ranked(closest)
        seen.step_limit = ranked(strictest)
        self.working[slot].total_weight = seen.total_weight
        return seen

    @ti.func
    def conclude(self, par: Numbers, slot: int, row: int, seen: Seen) -> None:
        self.fields.state[row].expansion = seen.divergence / 3
        for piece in ti.static(self.model.having("conclude")):
            piece.conclude(self.fields, par, slot, row, seen)

    @ti.func
    def ration(self, slot: int, row: int) -> None:
        for piece in ti.static(self.model.having("ration")):
            piece.ration(self.fields, slot, row)

    @ti.func
    def _signal_speed(self, par: Numbers, a: Working, b: Working, pair: Pair, approach: float) -> float:
        speed = larger(larger(a.sound_speed, b.sound_speed) + approach, 0.5 * b.transport_speed)
        for piece in ti.static(self.model.having("signal_speed")):
            speed = larger(speed, piece.signal_speed(par, a, b, pair, approach))
        return speed
