"""The loop over one particle's neighbours that gives every rate but the drag and the sources.

Dust moves by transfers between pairs. A pair is visited whenever either particle is active, and both
book the same transfer, so each species' mass is conserved across time bins. Each particle gathers its
own side, which needs no atomic operation.
"""

from ..device.arrays import array, arrays
from ..device.backend import on_cpu
from ..device.batches import Batch, padded
from ..device.language import Record, ti
from ..model.core import HELD
from ..neighbours.lists import Lists
from ..neighbours.records import Pool
from ..physics import gas
from ..physics.elementary import smaller
from ..physics.records import HUGE, DustSums, GasSums, Lane, Link, Numbers, Working
from .fields import Fields
from .links import PAIR, TIMES, Links, linked

CPU_BATCH = 28
TRANSFERS = {"rate": 1, "closing": 1, "whole": 1}  # each species' sum of fluxes, and what they book


class Run(Record):
    """Some entries of a list, with a batch of their `pairs`, of their `shares` and of their `totals`."""

    first: int
    count: int


class Forces:
    """The CPU takes a run of neighbours through several short loops, since a long one would not vectorise."""

    def __init__(self, fields: Fields, lists: Lists) -> None:
        self.fields, self.lists, self.model = fields, lists, fields.model
        self.working, self.state, self.dust_state = fields.working, fields.state, fields.dust_state
        self.links, self.transport = Links(fields, lists), fields.model.transport
        size = CPU_BATCH if on_cpu() else 1
        self.pairs, self.shares = Batch(PAIR, size), Batch(TIMES | self.transport.shared, size)
        self.totals = Batch({"over_species": 2}, size)
        self.species_sums = TRANSFERS | self.transport.species_sums

    @ti.func
    def evaluate(self, par: Numbers, pool: Pool, slot: int, row: int) -> None:
        """Write an active particle's rates into its state, and book its transfers."""
        zero, span = ti.Vector.zero(float, 3), self.lists.spans[slot]
        on_gas = ti.Struct(pressure=zero, viscosity=zero, heat=0.0)
        sums = arrays(self.model.lanes, self.species_sums, **self.transport.zero_sums().entries)
        run = ti.Struct(
            first=span.first,
            count=0,
            pairs=self.pairs.blank(),
            shares=self.shares.blank(),
            totals=self.totals.blank(),
        )
        end = span.first + ti.select(self.state[row].status & HELD, 0, span.count)
        while run.first < end:
            run.count = ti.min(end - run.first, self.pairs.size)
            self._add_gas_terms(par, pool, slot, run, on_gas)
            if ti.static(self.model.species):
                self._add_dust_terms(par, pool, slot, run, sums)
            run.first += self.pairs.size

        acceleration, heat = on_gas.pressure + on_gas.viscosity, on_gas.heat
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
        """Book a resting particle's transfers with its active neighbours. Returns their shortest step."""
        a, span, shortest = self.working[slot], self.lists.spans[slot], HUGE
        booked = array(self.model.lanes)
        for entry in range(span.first, span.first + span.count):
            pair, other = self.links.oriented(pool, entry, slot, 1), self.lists.slot(pool, entry)
            if pair.weight > 0:
                b = self.working[other]
                shortest = smaller(shortest, ti.select(b.next > 0, b.next, HUGE))
                if ti.static(self.model.species):
                    link = linked(pair, self.links.shared(par, a, b, pair))
                    for j in range(self.fields.lanes()):
                        flux = self.transport.flux(a, b, link, self._lane(slot, j), self._lane(other, j))
                        booked[j] += link.whole * flux
        if not self.state[row].status & HELD:
            for j in range(self.fields.species()):
                self.dust_state[row, j].stock = self.dust_state[row, j].stock + booked[j]
        return shortest

    @ti.func
    def _entry(self, run: Run, k: int) -> int:
        """The padding repeats the last entry, with no weight."""
        return run.first + ti.min(k, run.count - 1)

    @ti.func
    def _neighbour(self, pool: Pool, run: Run, k: int) -> Working:
        return self.working[self.lists.slot(pool, self._entry(run, k))]

    @ti.func
    def _lane(self, slot: int, j: int) -> Lane:
        return self.fields.lane(slot, self.lists.grid.row_of[slot], j)

    @ti.func
    def _link(self, run: Run, k: int) -> Link:
        return linked(self.pairs.get(run.pairs, k), self.shares.get(run.shares, k))

    @ti.func
    def _add_gas_terms(self, par: Numbers, pool: Pool, slot: int, run: Run, sums: GasSums) -> None:
        """These loops vectorise across neighbours."""
        a, filled = self.working[slot], padded(run.count, self.pairs.size)
        for k in range(filled):
            self.pairs.put(run.pairs, k, self.links.oriented(pool, self._entry(run, k), slot, k < run.count))
        for k in range(filled):
            b, pair = self._neighbour(pool, run, k), self.pairs.get(run.pairs, k)
            sums.pressure += gas.pressure_force(a, b, pair)
            for piece in ti.static(self.model.having("pair")):
                piece.pair(par, a, b, pair, sums)

    @ti.func
    def _add_dust_terms(self, par: Numbers, pool: Pool, slot: int, run: Run, sums: DustSums) -> None:
        """The middle loop vectorises across species."""
        a, filled = self.working[slot], padded(run.count, self.pairs.size)
        for k in range(filled):
            shared = self.links.shared(par, a, self._neighbour(pool, run, k), self.pairs.get(run.pairs, k))
            self.shares.put(run.shares, k, shared)
            self.totals.put(run.totals, k, ti.Struct(over_species=ti.Vector.zero(float, 2)))
        for k in range(run.count):
            link, other = self._link(run, k), self.lists.slot(pool, run.first + k)
            if link.weight > 0:
                b, totals = self.working[other], ti.Vector.zero(float, 2)
                for j in range(self.fields.lanes()):
                    dust_a, dust_b = self._lane(slot, j), self._lane(other, j)
                    flux = self.transport.flux(a, b, link, dust_a, dust_b)
                    sums.rate[j] += flux
                    sums.closing[j] += flux * link.closing
                    sums.whole[j] += flux * link.whole
                    totals += self.transport.add_species(par, a, b, link, dust_a, dust_b, flux, j, sums)
                self.totals.put(run.totals, k, ti.Struct(over_species=totals))
        for k in range(filled):
            totals = self.totals.get(run.totals, k).over_species
            self.transport.add_gas(a, self._neighbour(pool, run, k), self._link(run, k), totals, sums)
