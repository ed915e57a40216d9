"""The loop over one particle's neighbours that gives every rate but the drag and the sources.

Dust moves by transfers between pairs. A pair is visited whenever either particle is active, and both
book the same transfer, so each species' mass is conserved across time bins. Each particle gathers its
own side, which needs no atomic operation.
"""

from ..device.arrays import arrays
from ..device.batches import Batch, batch_size, padded
from ..device.language import ti
from ..model.core import HELD
from ..neighbours.lists import Lists
from ..neighbours.records import Pool
from ..physics import gas
from ..physics.elementary import rank_of, ranked
from ..physics.records import HUGE, DustSums, GasSums, Link, Numbers, Working
from .fields import Fields
from .links import PAIR, TIMES, Links, Run, entry_of, linked

CPU_BATCH = 28
TRANSFERS = {"rate": 1, "closing": 1, "whole": 1}  # each species' sum of fluxes, and what they book


@ti.func
def _no_force() -> GasSums:
    zero = ti.Vector.zero(float, 3)
    return ti.Struct(pressure=zero, viscosity=zero, heat=0.0, closing=zero, opening=zero)


class Forces:
    """The CPU takes a run of neighbours through several short loops, each of which it vectorises.

    One long loop would wait on its own chain of arithmetic. On a GPU a run is a single neighbour.
    """

    def __init__(self, fields: Fields, lists: Lists) -> None:
        self.fields, self.lists, self.model = fields, lists, fields.model
        self.working, self.state, self.dust_state = fields.working, fields.state, fields.dust_state
        self.links, self.transport = Links(fields, lists), (transport := fields.model.transport)
        self.size = batch_size(CPU_BATCH)
        self.others = Batch({"slot": 1, "row": 1}, self.size, int)
        self.pairs, self.shares = Batch(PAIR, self.size), Batch(TIMES | self.transport.shared, self.size)
        self.totals = Batch({"over_species": 2}, self.size)
        self.dust = Batch(fields.lane_members, self.size)
        self.sides, self.faces = (Batch(each, self.size) for each in (transport.sided, transport.faced))
        self.impulses = self.model.having("add_impulse")
        self.species_sums = TRANSFERS | self.transport.species_sums

    @ti.func
    def evaluate(self, par: Numbers, pool: Pool, slot: int, row: int) -> None:
        """Write an active particle's rates into its state, and book its transfers."""
        on_gas, span = _no_force(), self.lists.spans[slot]
        sums = arrays(self.model.species, self.species_sums, **self.transport.zero_sums().entries)
        run = self._run_from(span.first)
        end = span.first + ti.select(self.state[row].status & HELD, 0, span.count)
        while run.first < end:
            run.count = ti.min(end - run.first, self.size)
            self._find_pairs(pool, slot, run)
            self._add_gas_terms(par, slot, run, 1, on_gas)
            if ti.static(self.model.species):
                self._add_dust_terms(par, slot, row, run, sums)
            run.first += self.size

        acceleration, heat = on_gas.pressure + on_gas.viscosity, on_gas.heat
        for piece in ti.static(self.impulses):
            acceleration += piece.settle(self.fields, slot, row, on_gas)
        if ti.static(self.model.species):
            for j in range(self.fields.species()):
                booked = self.dust_state[row, j].stock
                self.dust_state[row, j].initial = booked + sums.closing[j]
                self.dust_state[row, j].stock = booked + sums.whole[j]
                self.dust_state[row, j].rate = sums.rate[j]
            from_dust = self.transport.finish(self.fields, par, slot, row, on_gas, sums)
            acceleration += from_dust.acceleration
            heat += from_dust.heat
        self.state[row].acceleration = acceleration
        if ti.static(self.model.eos.takes_heat):
            self.state[row].heating = heat / self.working[slot].gas_fraction

    @ti.func
    def book_passive(self, par: Numbers, pool: Pool, slot: int, row: int) -> float:
        """Book what a resting particle exchanges with its active neighbours. Returns their shortest step."""
        span, shortest, sums = self.lists.spans[slot], rank_of(HUGE), arrays(self.model.species, TRANSFERS)
        on_gas, run, end = _no_force(), self._run_from(span.first), span.first + span.count
        while run.first < end:
            run.count = ti.min(end - run.first, self.size)
            self._find_pairs(pool, slot, run)
            for k in range(padded(run.count, self.size)):
                b = self._neighbour(run, k)
                shortest = ti.min(shortest, rank_of(ti.select(b.next > 0, b.next, HUGE)))
            self._add_gas_terms(par, slot, run, 0, on_gas)
            if ti.static(self.model.species):
                for j in range(self.fields.species()):
                    self._find_fluxes(slot, row, run, j, sums)
            run.first += self.size
        if not self.state[row].status & HELD:
            for piece in ti.static(self.impulses):
                piece.defer(self.fields, slot, row, on_gas)
            for j in range(self.fields.species()):
                self.dust_state[row, j].stock = self.dust_state[row, j].stock + sums.whole[j]
        return ranked(shortest)

    @ti.func
    def _run_from(self, first: int) -> Run:
        return ti.Struct(
            first=first,
            count=0,
            others=self.others.blank(),
            pairs=self.pairs.blank(),
            shares=self.shares.blank(),
            totals=self.totals.blank(),
            dust=self.dust.blank(),
            sides=self.sides.blank(),
            faces=self.faces.blank(),
        )

    @ti.func
    def _neighbour(self, run: Run, k: int) -> Working:
        return self.working[self.others.get(run.others, k).slot]

    @ti.func
    def _link(self, run: Run, k: int) -> Link:
        return linked(self.pairs.get(run.pairs, k), self.shares.get(run.shares, k))

    @ti.func
    def _find_pairs(self, pool: Pool, slot: int, run: Run) -> None:
        for k in range(padded(run.count, self.size)):
            other = self.lists.slot(pool, entry_of(run, k))
            self.others.put(run.others, k, ti.Struct(slot=other, row=self.lists.grid.row_of[other]))
            self.pairs.put(run.pairs, k, self.links.oriented(pool, entry_of(run, k), slot, k < run.count))

    @ti.func
    def _share(self, par: Numbers, a: Working, b: Working, run: Run, k: int) -> None:
        if ti.static(self.model.species):
            self.shares.put(run.shares, k, self.links.shared(par, a, b, self.pairs.get(run.pairs, k)))
            self.totals.put(run.totals, k, ti.Struct(over_species=ti.Vector.zero(float, 2)))

    @ti.func
    def _add_gas_terms(self, par: Numbers, slot: int, run: Run, active: int, sums: GasSums) -> None:
        a = self.working[slot]
        for k in range(padded(run.count, self.size)):
            b, pair = self._neighbour(run, k), self.pairs.get(run.pairs, k)
            self._share(par, a, b, run, k)
            one = _no_force()
            one.pressure = gas.pressure_force(a, b, pair)
            for piece in ti.static(self.model.having("pair")):
                piece.pair(par, a, b, pair, one)
            sums.pressure += one.pressure
            sums.viscosity += one.viscosity
            sums.heat += one.heat
            for piece in ti.static(self.impulses):
                piece.add_impulse(a, b, one.pressure + one.viscosity, active, sums)

    @ti.func
    def _find_fluxes(self, slot: int, row: int, run: Run, j: int, sums: DustSums) -> None:
        a, dust_a = self.working[slot], self.fields.lane(slot, row, j)
        for k in range(padded(run.count, self.size)):
            other = self.others.get(run.others, k)
            dust_b = self.fields.lane(other.slot, other.row, j)
            self.dust.put(run.dust, k, dust_b)
            self.sides.put(run.sides, k, self.transport.sides(self._link(run, k), dust_a, dust_b))
        for k in range(padded(run.count, self.size)):
            b, link, dust_b = self._neighbour(run, k), self._link(run, k), self.dust.get(run.dust, k)
            face = self.transport.face(a, b, link, dust_a, dust_b, self.sides.get(run.sides, k))
            self.faces.put(run.faces, k, face)
            sums.rate[j] += face.flux
            sums.closing[j] += face.flux * link.closing
            sums.whole[j] += face.flux * link.whole

    @ti.func
    def _add_dust_terms(self, par: Numbers, slot: int, row: int, run: Run, sums: DustSums) -> None:
        a = self.working[slot]
        for j in range(self.fields.species()):
            self._find_fluxes(slot, row, run, j, sums)
            dust_a = self.fields.lane(slot, row, j)
            for k in range(padded(run.count, self.size)):
                b, link, dust_b = self._neighbour(run, k), self._link(run, k), self.dust.get(run.dust, k)
                face, totals = self.faces.get(run.faces, k), self.totals.get(run.totals, k)
                more = self.transport.add_species(par, a, b, link, dust_a, dust_b, face, j, sums)
                self.totals.put(run.totals, k, ti.Struct(over_species=totals.over_species + more))
        for k in range(padded(run.count, self.size)):
            totals = self.totals.get(run.totals, k).over_species
            self.transport.add_gas(a, self._neighbour(run, k), self._link(run, k), totals, sums)
